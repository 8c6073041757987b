use clap::Args;
use serde_json::json;

use super::arguments::{Revisions, Selection};
use crate::build::inputs::{LockUse, RemoteTips};
use crate::build::plan::{Branches, Signatures, Warnings};
use crate::build::publish::push::{self, Pushed};
use crate::build::steps::Explained;
use crate::build::steps::{Checks, RunMode};
use crate::build::{OnFailure, Outcome, Outcomes, Project, Request, Run};
use crate::cli::context::Context;
use crate::cli::exit::Exit;
use crate::cli::views::summary;
use crate::cli::{diagnostics, github};
use crate::error::{CommandError, Error, Kind, Result};

/// What `build` and `plan` both take.
#[derive(Args)]
pub struct RunArgs {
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
    /// Sign the commits that are made, as git's config says
    #[arg(long)]
    sign: bool,
    /// Skip the checks
    #[arg(long)]
    no_check: bool,
    /// Take the Kth of N shares of the recipes; stacked ones stay together
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<Shard>,
}

#[derive(Clone, Copy)]
struct Shard {
    /// From 1.
    number: usize,
    count: usize,
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    if let Some((number, count)) = text.split_once('/')
        && let (Ok(number), Ok(count)) = (number.parse(), count.parse())
        && (1..=count).contains(&number)
    {
        return Ok(Shard { number, count });
    }
    Err("write it as K/N, with K from 1 to N")
}

impl RunArgs {
    pub(super) fn request(
        &self,
        context: &Context,
        project: &Project,
        mode: RunMode,
    ) -> Result<Request> {
        let request = Request::plan(project, self.selection.targets(project)?);
        let mut request = self.revisions.apply(context, request);
        request.steps.mode = mode;
        let out = &context.out;
        if out.verbose == 0 && !out.json && !out.in_github_actions {
            request.steps.explained = Some(Explained::at_most(summary::MOST_EXPLAINED));
        }
        if let Some(Shard { number, count }) = self.shard {
            request.targets = project.graph.shard(&request.targets, number - 1, count);
        }
        if self.force {
            request.plan.branches = Branches::Replace;
        }
        if self.locked {
            request.inputs.lock = LockUse::Require;
        }
        if self.strict {
            request.plan.warnings = Warnings::Fail;
        }
        if self.sign {
            request.plan.signatures = match mode {
                RunMode::Plan => Signatures::Foresee,
                RunMode::Build => Signatures::Make,
            };
            // A fresh clone keeps the signatures that have been published.
            request.inputs.remote_tips = RemoteTips::All;
        }
        if self.no_check {
            request.steps.checks = Checks::Skip;
        }
        Ok(request)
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
    let result = Run::new(project, request).and_then(|run| {
        let mut outcomes = run.evaluate()?;
        finish(&run, &mut outcomes)?;
        Ok(outcomes)
    });
    if let Err(error) = &result
        && error.kind != Kind::Usage
    {
        let mut failed = Outcomes::new();
        for id in targets {
            failed.insert(id, Outcome::failed(&project.graph[id], error.clone()));
        }
        let more = json!({"error": diagnostics::to_json(error)});
        context.out.json(&summary::report(&failed, more));
    }
    result
}

#[derive(Args)]
pub struct Build {
    #[command(flatten)]
    options: RunArgs,
    /// Other tools have this, so it gets an answer
    #[arg(long, short = 'n', hide = true)]
    dry_run: bool,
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
        if self.dry_run {
            return Err(Error::new(CommandError::NoDryRun));
        }
        let project = context.project()?;
        let out = &context.out;
        let mut request = self.options.request(context, &project, RunMode::Build)?;
        if self.fail_fast {
            request.on_failure = OnFailure::Stop;
        }
        if self.bisect {
            request.steps.checks = Checks::Bisect;
        }
        if self.push {
            // A remote that does not exist should show before the work, not after.
            for &id in &request.targets {
                project.push_remote(id)?;
            }
        }
        let mut pushes = Ok(Vec::new());
        let outcomes = evaluate(context, &project, request, |run, outcomes| {
            run.publish(outcomes)?;
            summary::print(out, outcomes, summary::Tense::Done);
            github::report(out, &project, outcomes, github::Stdout::Free);
            if self.push {
                pushes = self.push_built(run, outcomes);
            }
            Ok(())
        })?;
        if !self.push {
            out.json(&summary::report(&outcomes, json!({})));
            return Ok(summary::exit(&outcomes));
        }
        let pushes = pushes?;
        summary::print_pushes(out, &pushes);
        out.json(&summary::report(&outcomes, json!({"pushes": pushes})));
        let of_pushes = Exit::failed_if(!pushes.iter().all(Pushed::is_ok));
        Ok(summary::exit(&outcomes).max(of_pushes))
    }

    fn push_built(&self, run: &Run<'_>, outcomes: &Outcomes) -> Result<Vec<Pushed>> {
        let mut built: Vec<_> = outcomes.keys().copied().collect();
        built.retain(|id| outcomes[id].report.status.is_ok());
        let options = push::PushOptions {
            topics: self.topics,
            ..Default::default()
        };
        let pushes = push::push(run.project, &built, Ok(&run.inputs), options)?;
        push::share_results(run.project, outcomes, &pushes);
        Ok(pushes)
    }
}
