//! Annotations and the job summary, under GitHub Actions.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::output::Output;
use super::views::{doubts, grid};
use crate::build::report::{RecipeReport, StepStatus};
use crate::build::{Outcomes, Project};
use crate::error::Warning;
use crate::graph::{Graph, Target};
use crate::support::files;
use crate::workflows::grid::Proof;

/// GitHub drops the whole summary of a step that has written more.
const SUMMARY_BYTES: usize = 1 << 20;

/// A note on a line of the Recipefile.
struct Annotation {
    level: &'static str,
    line: usize,
    text: String,
}

impl Annotation {
    fn new(level: &'static str, line: usize, message: &str, help: Option<&str>) -> Self {
        let text = format!("{message}\n{}", help.unwrap_or_default());
        Self {
            level,
            line,
            text: text.trim_end().to_owned(),
        }
    }
}

/// Whether standard output is for a program, even without `--json`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stdout {
    Free,
    Taken,
}

pub fn report(out: &Output, project: &Project, outcomes: &Outcomes, stdout: Stdout) {
    if !out.in_github_actions {
        return;
    }
    let commands = workflow_commands(out, project, outcomes);
    // The runner reads both streams.
    if out.json || stdout == Stdout::Taken {
        out.raw_aside(&commands);
    } else {
        out.raw(commands);
    }

    if let Some(path) = std::env::var_os("GITHUB_STEP_SUMMARY")
        && let Err(cause) = append_summary(Path::new(&path), project, outcomes)
    {
        out.warn(&Warning::NoJobSummary {
            cause: cause.to_string(),
        });
    }
}

/// The lines that make the runner show the annotations.
fn workflow_commands(out: &Output, project: &Project, outcomes: &Outcomes) -> String {
    let workspace = match std::env::var_os("GITHUB_WORKSPACE") {
        Some(folder) => PathBuf::from(folder),
        None => project.dir.clone(),
    };
    let recipefile = files::relative(&workspace, &project.settings.recipefile);
    let file = escaped_property(out, &recipefile.to_string_lossy());
    let graph = &project.graph;
    let mut commands = String::new();
    for (&id, outcome) in outcomes {
        let title = escaped_property(out, &outcome.report.name);
        for Annotation { level, line, text } in annotations(graph, &graph[id], &outcome.report) {
            let text = escaped_data(out, &text);
            commands += &format!("::{level} file={file},line={line},title={title}::{text}\n");
        }
    }
    commands
}

fn annotations(graph: &Graph, target: &Target, report: &RecipeReport) -> Vec<Annotation> {
    let recipe_line = || target.name.span.line();
    let mut annotations = Vec::new();

    let of_steps = report.steps.iter().flat_map(|it| &it.warnings);
    for warning in report.warnings.iter().chain(of_steps) {
        annotations.push(Annotation::new(
            "warning",
            recipe_line(),
            &warning.to_string(),
            None,
        ));
    }
    for doubt in report.open_doubts() {
        let line = topic_line(graph, target, &doubt.matter.topic).unwrap_or_else(recipe_line);
        let text = doubts::explanation(doubt).join("\n");
        annotations.push(Annotation::new(
            "error",
            line,
            &doubts::headline(doubt),
            Some(&text),
        ));
    }

    for step in &report.steps {
        let Some(problem) = &step.problem else {
            continue;
        };
        let level = match step.status {
            StepStatus::Skipped => "warning",
            _ => "error",
        };
        let line = topic_line(graph, target, step.title()).unwrap_or_else(recipe_line);
        let help = problem.words().help;
        annotations.push(Annotation::new(
            level,
            line,
            &problem.to_string(),
            help.as_deref(),
        ));
    }

    let a_step_says_why = report.steps.iter().any(|step| step.is_stuck());
    if !a_step_says_why && let Some(problem) = &report.problem {
        let help = problem.words().help;
        annotations.push(Annotation::new(
            "error",
            recipe_line(),
            &problem.to_string(),
            help.as_deref(),
        ));
    }
    annotations
}

fn topic_line(graph: &Graph, target: &Target, topic: &str) -> Option<usize> {
    let mut names = target.topics().map(|id| &graph[id].name);
    let name = names.find(|name| name.as_str() == topic)?;
    Some(name.span.line())
}

fn escaped_data(out: &Output, text: &str) -> String {
    out.defused(text).replace('%', "%25").replace('\n', "%0A")
}

fn escaped_property(out: &Output, text: &str) -> String {
    escaped_data(out, text)
        .replace(':', "%3A")
        .replace(',', "%2C")
}

fn append_summary(path: &Path, project: &Project, outcomes: &Outcomes) -> io::Result<()> {
    let grid = crate::workflows::grid::of(project, outcomes, Proof::Present);
    let summary = grid::markdown(&grid, grid::Patches::Notable) + "\n";
    let mut file = File::options().append(true).create(true).open(path)?;
    let room = SUMMARY_BYTES.saturating_sub(file.metadata()?.len() as usize);
    file.write_all(cut_to(summary, room).as_bytes())
}

/// As many whole lines as fit, and a note if those are not all.
fn cut_to(mut summary: String, room: usize) -> String {
    const NOTE: &str = "\nThe rest does not fit here. `recipe status` shows all.\n";
    if summary.len() <= room {
        return summary;
    }
    let Some(room) = room.checked_sub(NOTE.len()) else {
        return String::new();
    };
    let last_newline = memchr::memrchr(b'\n', &summary.as_bytes()[..room]);
    summary.truncate(last_newline.map_or(0, |at| at + 1));
    summary + NOTE
}
