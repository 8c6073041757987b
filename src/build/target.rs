//! Evaluates one target: its inputs, its result (from the cache if nothing changed), and what that
//! means for its branch.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::inputs::{fork_bases, looks_for_forks};
use super::publish::{self, Permission};
use super::reasons::explain;
use super::report::{Status, StepReport, StepStatus};
use super::schedule::Done;
use super::steps::{Builder, Tip};
use super::warning::Warning;
use super::{Mode, Open, Outcome, Run, locking, ranges};
use crate::error::{Error, Kind, Result};
use crate::git::{Oid, Repo, too_shallow};
use crate::graph::{Start, Step, Target, TargetId};
use crate::recipefile::History;
use crate::state::{Input, StampedRange};
use crate::support::key::Key;
use crate::support::text;

/// A finished recipe, as the cache holds it.
#[derive(Serialize, Deserialize)]
struct Finished {
    tip: Tip,
    steps: Vec<StepReport>,
    warnings: Vec<Warning>,
    objects: Vec<Oid>,
    ranges: Vec<StampedRange>,
    landed_tips: Vec<Oid>,
}

pub fn evaluate(run: &Run<'_>, id: TargetId, done: &Done) -> Outcome {
    let graph = &run.project.graph;
    let mut outcome = Outcome::new(&graph[id]);
    let mut below: Vec<_> = graph
        .prerequisites(id)
        .filter_map(|other| Some((other, &done.get(other)?.report)))
        .collect();
    below.sort_by_key(|(other, _)| *other);
    if let Some((_, stuck)) = below.iter().find(|(_, report)| !report.status.is_ok()) {
        return Outcome::blocked(
            run,
            id,
            &format!(
                "it is built from `{}`, which is {}",
                stuck.name,
                describe(stuck.status)
            ),
        );
    }
    if let Some((_, pending)) = below.iter().find(|(_, report)| report.commit.is_none()) {
        outcome.report.status = Status::Stale;
        outcome
            .report
            .reasons
            .push(format!("`{}` has a script to run first", pending.name));
        outcome.report.steps = graph[id]
            .steps
            .iter()
            .map(|step| StepReport {
                status: StepStatus::Pending,
                ..super::steps::blank(graph, step)
            })
            .collect();
    } else if let Err(mut error) = fill_in(run, id, done, &mut outcome) {
        if matches!(error.kind, Kind::Missing(_))
            && run
                .project
                .repo(graph[id].scope)
                .is_ok_and(|repo| repo.is_shallow() && !repo.is_partial())
        {
            error = too_shallow();
        } else if matches!(error.kind, Kind::Missing(_))
            && run
                .project
                .repo(graph[id].scope)
                .is_ok_and(Repo::is_partial)
        {
            error = error.help(
                "this is a partial clone; run without `--offline`, so that it can be fetched",
            );
        }
        outcome.tip = None;
        outcome.report.commit = None;
        outcome.report.tree = None;
        outcome.stop(Status::Failed, error);
    }
    if run.request.strict && outcome.report.status.is_ok() {
        fail_on_warnings(&mut outcome);
    }
    outcome
}

fn fail_on_warnings(outcome: &mut Outcome) {
    let count = outcome.report.all_warnings().len();
    if count > 0 {
        let message = format!(
            "`{}` has {}, and `--strict` allows none",
            outcome.report.name,
            text::count(count, "warning")
        );
        outcome.stop(
            Status::Failed,
            Error::failed(message).help("see to each of them, or leave out `--strict`"),
        );
    }
}

fn describe(status: Status) -> &'static str {
    match status {
        Status::Conflict => "in conflict",
        Status::Failed => "failing",
        other => other.name(),
    }
}

fn fill_in(run: &Run<'_>, id: TargetId, done: &Done, outcome: &mut Outcome) -> Result<()> {
    let project = run.project;
    let target = &run.project.graph[id];
    let repo = project.repo(target.scope)?;
    let old = repo.get_ref(&target.branch)?;
    outcome.report.previous = old;
    outcome.inputs = inputs(run, target, done)?;
    let base = Tip::of(&repo.store, commit_of(run, target.start, done)?)?;
    outcome.base = Some(base);

    let key = key(run, target, &outcome.inputs, done)?;
    let is_whole = |finished: &Finished| finished.objects.iter().all(|&id| repo.store.contains(id));
    let mut status = Status::Stale;
    let mut ran_checks = false;
    let rebuilt;
    if let Some(mut finished) = run
        .caches
        .recipes
        .get::<Finished>(key)
        .filter(|it| !matches!(run.request.open, Some(Open::Topic(..))) && is_whole(it))
    {
        for step in finished
            .steps
            .iter_mut()
            .filter(|step| step.status != StepStatus::Skipped)
        {
            step.cached = true;
            step.changes
                .iter_mut()
                .for_each(|change| change.cached = true);
        }
        rebuilt = Some(finished.tip);
        outcome.report.steps = finished.steps;
        outcome.report.warnings = finished.warnings;
        outcome.needed = finished.objects;
        outcome.ranges = finished.ranges;
        outcome.landed_tips = finished.landed_tips;
    } else {
        let mut builder = Builder::new(run, id, done)?;
        let built = builder.build(base, &mut outcome.report.steps);
        outcome.landed_tips = builder.landed_tips();
        run.caches.steps.keep_for(&target.address, &builder.keys);
        outcome.needed = builder.needed;
        outcome.spare = builder.spare;
        outcome.opening = builder.opening;
        outcome.report.warnings = builder.warnings;
        outcome.ranges = builder.ranges;
        rebuilt = built?;
        let steps = &outcome.report.steps;
        ran_checks = steps.iter().any(|step| {
            step.command.is_some() && !step.cached && step.status != StepStatus::Skipped
        });
        if let Some(tip) = rebuilt.filter(|_| builder.is_repeatable) {
            let finished = Finished {
                tip,
                steps: steps.clone(),
                warnings: outcome.report.warnings.clone(),
                objects: outcome.needed.clone(),
                ranges: outcome.ranges.clone(),
                landed_tips: outcome.landed_tips.clone(),
            };
            run.caches.recipes.put(key, &finished);
            run.caches.recipes.keep_for(&target.address, &[key]);
        }
        if steps.iter().any(|step| step.status == StepStatus::Conflict) {
            status = Status::Conflict;
        } else if steps.iter().any(|step| step.status == StepStatus::Failed) {
            status = Status::Failed;
        }
    }

    warn_of_unsure_tags(run, target, outcome);

    let mut reasons = Vec::new();
    if let Some(rebuilt) = rebuilt {
        let earlier = if old.is_some()
            || target.history == History::Rewind
            || run.request.results_only && target.history != History::Append
        {
            old
        } else {
            run.inputs.remote_tip(id)?
        };
        let tip =
            match publish::continue_history(run, target, earlier, rebuilt, &mut outcome.needed)? {
                Permission::Granted(tip) => tip,
                Permission::Refused(refusal) => {
                    outcome.stop(Status::Refused, refusal);
                    return Ok(());
                }
            };
        outcome.tip = Some(tip);
        outcome.report.commit = Some(tip.commit);
        outcome.report.tree = Some(tip.tree);
        locking::check_tree(run, target, tip.tree)?;
        ranges::check(run, target, outcome)?;
        if old == Some(tip.commit) {
            let is_lost = |id: &Oid| repo.store.is_fresh(*id) && !repo.store.is_on_disk(*id);
            if outcome.needed.iter().any(is_lost) {
                reasons.push("objects are missing".to_owned());
            }
            if ran_checks {
                reasons.push("a check has not passed on this tree".to_owned());
            }
            status = if reasons.is_empty() {
                Status::Fresh
            } else {
                status
            };
        }
    }
    if status != Status::Fresh && reasons.is_empty() {
        reasons = explain(run, outcome);
    }
    outcome.report.status = status;
    outcome.report.reasons = reasons;
    if let Some(tip) = outcome.tip.filter(|_| !run.request.results_only) {
        match publish::ref_move(run, target, old, tip.commit)? {
            Permission::Granted(ref_move) => outcome.ref_move = ref_move,
            Permission::Refused(refusal) => outcome.stop(Status::Refused, refusal),
        }
    }
    Ok(())
}

fn warn_of_unsure_tags(run: &Run<'_>, target: &Target, outcome: &mut Outcome) {
    let scope = &run.project.file.scopes[target.scope];
    for input in &outcome.inputs {
        if let Some(glob) = run.inputs.unsure.get(&scope.address(&input.name)) {
            outcome.report.warnings.push(Warning::other(format_args!(
                "this clone has only some of origin's tags, and could not ask it for the highest that matches `{glob}`"
            )));
        }
    }
}

pub(super) fn commit_of(run: &Run<'_>, source: Start, done: &Done) -> Result<Oid> {
    match source {
        Start::Base(base) => run.inputs.base(base),
        Start::Recipe(below) => done
            .get(below)
            .and_then(|outcome| outcome.report.commit)
            .ok_or_else(|| Error::failed("a recipe below has no result")),
    }
}

/// One list gives both the cache key and the reasons for a rebuild.
fn inputs(run: &Run<'_>, target: &Target, done: &Done) -> Result<Vec<Input>> {
    let project = run.project;
    let graph = &run.project.graph;
    let input = |kind: &str, name: &str, id: String| Input {
        kind: kind.to_owned(),
        name: name.to_owned(),
        id,
        branches: BTreeMap::new(),
    };
    let mut inputs = vec![input(
        "base",
        graph.name_of(target.start),
        commit_of(run, target.start, done)?.to_string(),
    )];
    for step in &target.steps {
        inputs.push(match step {
            Step::Join(source) => input(
                "merge",
                graph.name_of(*source),
                commit_of(run, *source, done)?.to_string(),
            ),
            Step::Check(command) => {
                let key = run.inputs.describe(Key::build("check"), command).finish();
                input(
                    "check",
                    &text::without_credentials(&command.line),
                    key.to_string(),
                )
            }
            Step::Topic(verb, topic) => match run.inputs.topic(*topic) {
                Ok(found) => Input {
                    branches: found.branches.clone(),
                    ..input(verb.name(), &graph[*topic].name, found.id.clone())
                },
                Err(error) if graph[*topic].optional && error.is_about_input() => input(
                    verb.name(),
                    &graph[*topic].name,
                    Key::of(b"missing").to_string(),
                ),
                Err(error) => return Err(error),
            },
        });
    }
    let committer = project.committer(target.scope).to_string();
    inputs.push(input(
        "committer",
        &committer,
        Key::of(committer.as_bytes()).to_string(),
    ));
    Ok(inputs)
}

/// The values of `RECIPE_NAME` and `RECIPE_BASE`.
pub(super) fn names<'a>(run: &Run<'a>, target: &'a Target) -> [&'a str; 2] {
    [&target.name, &run.project.graph[target.root].node.name]
}

/// Covers the inputs, and all else that could change the result or the report.
fn key(run: &Run<'_>, target: &Target, inputs: &[Input], done: &Done) -> Result<Key> {
    let project = run.project;
    let graph = &run.project.graph;
    let skips_checks = (run.request.skip_checks || run.request.mode == Mode::Trees)
        && inputs.iter().any(|input| input.kind == "check");
    let mut key = Key::build("recipe")
        .with(&target.address)
        .with_all(names(run, target))
        .with([u8::from(skips_checks)])
        .with(run.resolutions.key);
    key = key.with_all(
        inputs
            .iter()
            .flat_map(|input| [&input.kind, &input.name, &input.id]),
    );
    for topic in target.topics() {
        let needs = graph.needs(topic, target.root).iter().flat_map(|&need| {
            [
                graph[need].name.as_str(),
                run.inputs.topic(need).map_or("", |it| &it.id),
            ]
        });
        key = key
            .with([u8::from(graph[topic].optional)])
            .with(graph[topic].status.map_or("", |it| it.name()))
            .with_all(needs)
            .with(ranges::rule_of(graph, topic, target.root));
        for &need in graph.needs(topic, target.root) {
            key = key.with_all(run.inputs.tips_of_need(graph, need).unwrap_or_default());
        }
    }
    key = key.with_all(
        target
            .start
            .recipe()
            .and_then(|below| done.get(below))
            .iter()
            .flat_map(|it| &it.report.steps)
            .map(|step| step.status.name()),
    );
    for below in target
        .sources()
        .filter_map(|source| done.get(source.recipe()?))
    {
        key = key.with_all(&below.landed_tips);
    }
    key = key.with(run.inputs.base(target.root)?);
    // Whether a fix-up is a stray depends on the other recipes' topics.
    if run.resolutions.all.iter().any(|it| it.is_fixup()) {
        key = key.with_all(
            graph
                .topics
                .iter()
                .map(|topic| project.file.scopes[topic.scope].address(&topic.name)),
        );
    }
    if target
        .steps
        .iter()
        .any(|step| looks_for_forks(project, step))
    {
        key = key.with_all(
            fork_bases(project, target.scope)
                .map(|base| run.inputs.base(base))
                .collect::<Result<Vec<_>>>()?,
        );
    }
    Ok(key.finish())
}
