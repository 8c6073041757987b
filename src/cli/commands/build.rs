use clap::Args;
use serde_json::json;

use super::{Revisions, Selection};
use crate::build::publish::push;
use crate::build::{Mode, Outcomes, Project, Request, Run, publish};
use crate::cli::context::Context;
use crate::cli::views::summary;
use crate::cli::{Exit, diagnostics, github};
use crate::error::{Kind, Result};

/// What `build` and `plan` both take.
#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    revisions: Revisions,
    /// Replace a branch even if it has commits that recipe did not put there
    #[arg(long)]
    force: bool,
    /// Fail if Recipefile.lock is missing or outdated
    #[arg(long)]
    locked: bool,
    /// Fail a recipe that has a warning
    #[arg(long)]
    strict: bool,
    /// Skip the checks
    #[arg(long)]
    no_check: bool,
    /// Take the Kth of N shares of the recipes; stacked ones stay together
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<(usize, usize)>,
}

fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let pair = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
    pair.filter(|(index, count)| (1..=*count).contains(index))
        .ok_or("write it as K/N, with K from 1 to N")
}

impl Options {
    pub(super) fn request(
        &self,
        context: &Context,
        project: &Project,
        mode: Mode,
    ) -> Result<Request> {
        let mut request =
            self.revisions
                .request(context, project, mode, self.selection.targets(project)?);
        if let Some((index, count)) = self.shard {
            request.targets = project.graph.shard(&request.targets, index - 1, count);
        }
        Ok(Request {
            force: self.force,
            locked: self.locked,
            strict: self.strict,
            skip_checks: self.no_check,
            ..request
        })
    }
}

/// Evaluates a request, and then lets `finish` act on the outcomes. If the run fails as a whole,
/// the JSON report still has every recipe.
pub(super) fn evaluate(
    context: &Context,
    project: &Project,
    request: Request,
    finish: impl FnOnce(&Run<'_>, &mut Outcomes) -> Result<()>,
) -> Result<Outcomes> {
    let targets = request.targets.clone();
    let attempt = || {
        let run = Run::new(project, request)?;
        let mut outcomes = run.evaluate()?;
        finish(&run, &mut outcomes).map(|()| outcomes)
    };
    attempt().inspect_err(|error| {
        if error.kind != Kind::Usage {
            let failed = targets
                .into_iter()
                .map(|id| {
                    (
                        id,
                        crate::build::Outcome::failed(&project.graph[id], error.clone()),
                    )
                })
                .collect();
            context.out.json(&summary::report(
                &failed,
                json!({"error": diagnostics::to_json(error)}),
            ));
        }
    })
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    options: Options,
    /// Start no further recipe once one has failed
    #[arg(long)]
    fail_fast: bool,
    /// If a check fails, find the first topic with which it does
    #[arg(long, conflicts_with = "no_check")]
    bisect: bool,
    /// Push the branches that were built, and share results with the cache remote
    #[arg(long, conflicts_with = "offline")]
    push: bool,
    /// With --push, push the topic branches too
    #[arg(long, requires = "push")]
    topics: bool,
}

impl Build {
    pub fn run(self, context: &Context) -> Result<Exit> {
        let project = context.project()?;
        let out = &context.out;
        let request = Request {
            fail_fast: self.fail_fast,
            bisect: self.bisect,
            ..self.options.request(context, &project, Mode::Build)?
        };
        // A remote that does not exist should show before the work, not after.
        request
            .targets
            .iter()
            .filter(|_| self.push)
            .try_for_each(|&id| project.push_remote(id).map(drop))?;
        let outcomes = evaluate(context, &project, request, publish::publish)?;
        summary::print(out, &outcomes, false);
        github::report(out, &project, &outcomes, out.json);
        if !self.push {
            out.json(&summary::report(&outcomes, json!({})));
            return Ok(summary::exit(&outcomes));
        }
        let built: Vec<_> = outcomes
            .iter()
            .filter(|(_, outcome)| outcome.report.status.is_ok())
            .map(|(id, _)| *id)
            .collect();
        let pushes = push::push(
            &project,
            &built,
            push::Options {
                topics: self.topics,
                ..Default::default()
            },
        )?;
        push::share_results(&project);
        summary::print_pushes(out, &pushes);
        out.json(&summary::report(&outcomes, json!({"pushes": pushes})));
        Ok(summary::exit(&outcomes).max(Exit::unless(!pushes.iter().all(push::Pushed::is_ok))))
    }
}
