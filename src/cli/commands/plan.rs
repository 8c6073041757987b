use clap::Args;
use serde_json::json;

use super::build;
use crate::build::report::{Status, StepStatus};
use crate::build::{Mode, Outcomes, Request, Run};
use crate::cli::context::Context;
use crate::cli::views::summary;
use crate::cli::{Exit, github};
use crate::error::Result;
use crate::graph::TargetId;

#[derive(Args)]
pub struct Plan {
    #[command(flatten)]
    options: build::Options,
    /// Exit with 3 if there is work to do
    #[arg(long)]
    exit_code: bool,
    /// Print the recipes that need a build as a GitHub Actions matrix
    #[arg(long)]
    matrix: bool,
}

impl Plan {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let request = Request {
            published: self.matrix,
            ..self.options.request(context, &project, Mode::Plan)?
        };
        let mut jobs = None;
        let outcomes = build::evaluate(context, &project, request, |run, outcomes| {
            jobs = self.matrix.then(|| matrix(run, outcomes));
            Ok(())
        })?;
        github::report(out, &project, &outcomes, out.json || self.matrix);
        let mut exit = summary::exit(&outcomes);
        if let Some(jobs) = jobs {
            out.json_line(&jobs);
            // A recipe in conflict gets a job like any other, and fails there without stopping the rest.
            outcomes
                .values()
                .filter(|it| !it.report.status.is_ok())
                .for_each(|it| {
                    out.warn(format_args!(
                        "{}: {}",
                        it.report.name,
                        it.report.status.name()
                    ))
                });
            exit = if exit == Exit::Failed && !self.exit_code {
                Exit::Done
            } else {
                exit
            };
        } else {
            summary::print(out, &outcomes, true);
            out.json(&summary::report(&outcomes, json!({})));
        }
        let has_work = outcomes
            .values()
            .any(|outcome| outcome.report.status == Status::Stale);
        Ok(if exit == Exit::Done && self.exit_code && has_work {
            Exit::WorkToDo
        } else {
            exit
        })
    }
}

/// One job for each group of recipes that are built from each other.
fn matrix(run: &Run<'_>, outcomes: &Outcomes) -> serde_json::Value {
    let project = run.project;
    // A CI clone has no local branches, so there it is the remote that counts.
    let needs_build = |id: &TargetId| {
        let report = &outcomes[id].report;
        let is_published = report.previous.is_none()
            && report.commit.is_some()
            && run.published_tip(*id).is_ok_and(|tip| tip == report.commit);
        report.status != Status::Fresh
            && !(is_published
                && report
                    .steps
                    .iter()
                    .all(|step| step.status != StepStatus::Pending))
    };
    let groups = project
        .graph
        .independent_groups(&outcomes.keys().copied().collect::<Vec<_>>());
    let names = groups.into_iter().map(|group| {
        group
            .into_iter()
            .filter(needs_build)
            .map(|id| &project.graph[id].address)
            .cloned()
            .collect::<Vec<_>>()
    });
    json!({"include": names.filter(|names| !names.is_empty()).map(|names| json!({"recipe": names.join(" ")})).collect::<Vec<_>>()})
}
