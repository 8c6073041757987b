use std::collections::BTreeMap;

use clap::Args;

use super::Revisions;
use crate::build::{Mode, Run};
use crate::cli::Exit;
use crate::cli::context::Context;
use crate::cli::output::{BAD, GOOD, Line, NOTABLE, QUIET, STRONG};
use crate::cli::views::{shortened, widest};
use crate::error::Result;
use crate::support::text::count;
use crate::workflows::inspect::{self, FileStat, Group};

#[derive(Args)]
pub struct Log {
    /// The recipe
    recipe: String,
    #[command(flatten)]
    revisions: Revisions,
    /// Add the shortlog and diffstat of a pull request
    #[arg(long)]
    stat: bool,
}

impl Log {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let target = project.graph.named(&self.recipe)?;
        let run = Run::new(
            &project,
            self.revisions
                .request(context, &project, Mode::Plan, [target])
                .results_only(),
        )?;
        let log = inspect::log(&run, target, self.stat)?;
        out.json(&log);
        let mut lines = Vec::new();
        for group in &log.topics {
            lines.push(Line::styled(STRONG, &group.topic).and(
                QUIET,
                format_args!("  {}, {}", group.kind, group.status.name()),
            ));
            lines.extend(group.commits.iter().map(|it| {
                Line::styled(NOTABLE, format_args!("  {}  ", it.commit.short())).then(&it.subject)
            }));
        }
        if let Some(files) = &log.files {
            lines.extend(shortlog(&log.topics).into_iter().chain(diffstat(files)));
        }
        out.show(lines);
        Ok(Exit::Done)
    }
}

fn shortlog(groups: &[Group]) -> Vec<Line> {
    let mut by_author: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    groups
        .iter()
        .flat_map(|group| &group.commits)
        .for_each(|it| by_author.entry(&it.author).or_default().push(&it.subject));
    let mut lines = vec![Line::default()];
    for (author, subjects) in by_author {
        lines.push(format!("{author} ({}):", subjects.len()).into());
        lines.extend(
            subjects
                .iter()
                .map(|subject| format!("      {subject}").into())
                .chain([Line::default()]),
        );
    }
    lines
}

fn diffstat(files: &[FileStat]) -> Vec<Line> {
    const BAR: usize = 20;
    let width = widest(files.iter().map(|file| &file.path)).min(48);
    let most = files
        .iter()
        .map(|file| file.added + file.removed)
        .max()
        .unwrap_or(0)
        .max(BAR);
    let line = |file: &FileStat| {
        let [plus, minus] = [file.added, file.removed].map(|lines| (lines * BAR).div_ceil(most));
        let number = if file.binary {
            "Bin".to_owned()
        } else {
            (file.added + file.removed).to_string()
        };
        Line::from(format!(
            " {:width$} | {number:>5} ",
            shortened(&file.path, width)
        ))
        .and(GOOD, "+".repeat(plus))
        .and(BAD, "-".repeat(minus))
    };
    let (added, removed) = files.iter().fold((0, 0), |sum, file| {
        (sum.0 + file.added, sum.1 + file.removed)
    });
    let total = format!(
        " {} changed, {}(+), {}(-)",
        count(files.len(), "file"),
        count(added, "insertion"),
        count(removed, "deletion")
    );
    files.iter().map(line).chain([total.into()]).collect()
}
