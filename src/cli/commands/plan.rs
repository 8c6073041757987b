use clap::Args;
use serde_json::json;

use super::build;
use crate::build::inputs::RemoteTips;
use crate::build::report::{RecipeReport, Status, StepStatus};
use crate::build::steps::RunMode;
use crate::build::{Outcomes, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::github;
use crate::cli::views::summary;
use crate::error::{Result, Warning};
use crate::graph::TargetId;

#[derive(Args)]
pub struct PlanArgs {
    #[command(flatten)]
    options: build::RunArgs,
    /// Exit with 3 if there is work to do
    #[arg(long)]
    exit_code: bool,
    /// Print the recipes that need a build as a GitHub Actions matrix
    #[arg(long)]
    matrix: bool,
}

impl PlanArgs {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let mut request = self.options.request(context, &project, RunMode::Plan)?;
        if self.matrix {
            request.inputs.remote_tips = RemoteTips::All;
        }
        let mut jobs = None;
        let outcomes = build::evaluate(context, &project, request, |run, outcomes| {
            jobs = self.matrix.then(|| matrix(run, outcomes));
            Ok(())
        })?;
        let stdout = if self.matrix {
            github::Stdout::Taken
        } else {
            github::Stdout::Free
        };
        github::report(out, &project, &outcomes, stdout);
        if let Some(jobs) = jobs {
            out.json_line(&jobs);
            for report in outcomes.values().map(|outcome| &outcome.report) {
                if !report.status.is_ok() {
                    out.warn(&Warning::RecipeNotOk {
                        recipe: report.name.to_string(),
                        status: report.status.name().to_string(),
                    });
                }
            }
        } else {
            summary::print(out, &outcomes, summary::Tense::Planned);
            out.json(&summary::report(&outcomes, json!({})));
        }
        Ok(self.exit(&outcomes))
    }

    fn exit(&self, outcomes: &Outcomes) -> Exit {
        let has_work = outcomes
            .values()
            .any(|it| it.report.status == Status::Stale);
        match summary::exit(outcomes) {
            // A recipe in conflict gets a job like any other, and fails there without stopping the rest.
            Exit::Failed if self.matrix && !self.exit_code => Exit::Done,
            Exit::Done if self.exit_code && has_work => Exit::WorkToDo,
            exit => exit,
        }
    }
}

/// GitHub Actions refuses a matrix with more.
const MOST_JOBS: usize = 256;

/// One job for each group of recipes that are built from each other, as far as there are jobs.
fn matrix(run: &Run<'_>, outcomes: &Outcomes) -> serde_json::Value {
    let mut groups = Vec::new();
    for group in run.project.graph.independent_groups(&run.request.targets) {
        let mut names = Vec::new();
        for id in group {
            let report = &outcomes[&id].report;
            let is_done = report.status == Status::Fresh || is_published(run, id, report);
            if !is_done || outcomes[&id].awaits_signatures() {
                names.push(report.name.as_str());
            }
        }
        if !names.is_empty() {
            groups.push(names.join(" "));
        }
    }
    let mut jobs = vec![Vec::new(); groups.len().min(MOST_JOBS)];
    for (index, group) in groups.into_iter().enumerate() {
        jobs[index % MOST_JOBS].push(group);
    }
    let jobs: Vec<_> = jobs
        .iter()
        .map(|it| json!({"recipe": it.join(" ")}))
        .collect();
    json!({"include": jobs})
}

/// A CI clone has no local branches, so there it is the remote that counts.
fn is_published(run: &Run<'_>, id: TargetId, report: &RecipeReport) -> bool {
    report.previous.is_none()
        && report.commit.is_some()
        && run
            .inputs
            .remote_tip(id)
            .is_ok_and(|tip| tip == report.commit)
        && report
            .steps
            .iter()
            .all(|it| it.status != StepStatus::Pending)
}
