//! Annotations and the job summary, under GitHub Actions.

use std::io::Write;

use super::output::Output;
use super::views::grid;
use super::views::summary::WARNINGS_SHOWN;
use crate::build::report::StepStatus;
use crate::build::{Outcomes, Project, warning};
use crate::support::files;
use crate::workflows::grid::Proof;

fn data(out: &Output, text: &str) -> String {
    out.defused(text).replace('%', "%25").replace('\n', "%0A")
}

fn property(out: &Output, text: &str) -> String {
    data(out, text).replace(':', "%3A").replace(',', "%2C")
}

pub fn report(out: &Output, project: &Project, outcomes: &Outcomes, stdout_is_taken: bool) {
    if !out.in_github_actions {
        return;
    }
    let workspace =
        std::env::var_os("GITHUB_WORKSPACE").map_or_else(|| project.dir.clone(), Into::into);
    let file = property(
        out,
        &files::relative(&workspace, &project.settings.recipefile).to_string_lossy(),
    );
    let mut annotations = String::new();
    for (&id, outcome) in outcomes {
        let target = &project.graph[id];
        let report = &outcome.report;
        let mut annotate = |level: &str, line: usize, message: &str, help: &Option<String>| {
            let title = property(out, &report.name);
            let text = data(
                out,
                [message, help.as_deref().unwrap_or_default()]
                    .join("\n")
                    .trim_end(),
            );
            annotations += &format!("::{level} file={file},line={line},title={title}::{text}\n");
        };
        let of_steps = report.steps.iter().flat_map(|step| &step.warnings);
        for text in warning::grouped(
            report.warnings.iter().chain(of_steps).cloned().collect(),
            WARNINGS_SHOWN,
        ) {
            annotate("warning", target.name.span.line(), &text, &None);
        }
        for (step, message) in report
            .steps
            .iter()
            .filter_map(|step| Some((step, step.message.as_ref()?)))
        {
            let topic = target
                .topics()
                .map(|topic| &project.graph[topic].name)
                .find(|name| name.as_str() == step.title());
            annotate(
                if step.status == StepStatus::Skipped {
                    "warning"
                } else {
                    "error"
                },
                topic.unwrap_or(&target.name).span.line(),
                message,
                &step.help,
            );
        }
        if let Some(message) = report
            .message
            .as_ref()
            .filter(|_| !report.steps.iter().any(|step| step.is_stuck()))
        {
            annotate("error", target.name.span.line(), message, &report.help);
        }
    }
    // The runner reads both streams.
    if stdout_is_taken {
        out.raw_aside(&annotations)
    } else {
        out.raw(annotations)
    }

    if let Some(path) = std::env::var_os("GITHUB_STEP_SUMMARY") {
        let summary = grid::markdown(
            &crate::workflows::grid::of(project, outcomes, Proof::Present),
            false,
        ) + "\n";
        let written = std::fs::File::options()
            .append(true)
            .create(true)
            .open(path)
            .and_then(|mut file| file.write_all(summary.as_bytes()));
        written.unwrap_or_else(|cause| {
            out.warn(format_args!("cannot write the job summary: {cause}"))
        });
    }
}
