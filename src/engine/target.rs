//! Evaluates one target: its inputs, its result (from the cache if nothing changed), and what that
//! means for its branch.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::inputs::{fork_bases, looks_for_forks};
use super::publish::{self, Motion};
use super::report::{RecipeReport, Status, StepReport, StepStatus};
use super::schedule::Done;
use super::steps::{Builder, Opening, Tip};
use super::{Mode, Open, Run, locking};
use crate::error::{Error, Kind, Result};
use crate::git::{Oid, Repo, too_shallow};
use crate::graph::{Start, Step, Target, TargetId};
use crate::recipefile::History;
use crate::state::{Input, Stamp, StampedChange};
use crate::support::key::Key;
use crate::support::text;

pub struct Outcome {
    pub report: RecipeReport,
    /// Why it failed. A conflict or a failed check is in the report.
    pub error: Option<Error>,
    /// The commit that the steps started from, and the result before `history="append"` joined it.
    pub(super) base: Option<Tip>,
    pub(super) rebuilt: Option<Tip>,
    pub(super) tip: Option<Tip>,
    pub(super) inputs: Vec<Input>,
    /// New objects that the result needs.
    pub(super) needed: Vec<Oid>,
    /// New objects that only the cache refers to.
    pub(super) spare: Vec<Oid>,
    pub(super) motion: Motion,
    /// The first conflict, or the step that was asked for, ready to be shown in a worktree.
    pub(super) opening: Option<Box<Opening>>,
}

/// A finished recipe, as the cache holds it.
#[derive(Serialize, Deserialize)]
struct Finished {
    tip: Tip,
    steps: Vec<StepReport>,
    objects: Vec<Oid>,
}

impl Outcome {
    fn new(target: &Target) -> Self {
        let report = RecipeReport {
            name: target.address.clone(),
            branch: target.branch.clone(),
            status: Status::Blocked,
            commit: None,
            tree: None,
            previous: None,
            reasons: Vec::new(),
            message: None,
            help: None,
            steps: Vec::new(),
        };
        let (inputs, needed, spare, motion) = Default::default();
        Self {
            report,
            error: None,
            base: None,
            rebuilt: None,
            tip: None,
            inputs,
            needed,
            spare,
            motion,
            opening: None,
        }
    }

    pub(super) fn blocked(run: &Run<'_>, target: TargetId, why: &str) -> Self {
        let mut outcome = Self::new(&run.project.graph[target]);
        outcome.report.message = Some(why.to_owned());
        outcome
    }

    pub fn failed(target: &Target, error: Error) -> Self {
        let mut outcome = Self::new(target);
        outcome.stop(Status::Failed, error);
        outcome
    }

    pub(super) fn stop(&mut self, status: Status, error: Error) {
        (self.report.status, self.report.message, self.report.help) =
            (status, Some(error.to_string()), error.help.clone());
        self.error = Some(error);
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = Oid> {
        self.needed.iter().chain(&self.spare).copied()
    }

    /// The result, or an error that says why there is none.
    pub(super) fn require(&self) -> Result<Tip> {
        let report = &self.report;
        self.tip.ok_or_else(|| match (report.steps.iter().find(|step| step.is_stuck()), &self.error) {
            (_, Some(error)) => error.clone(),
            (Some(step), _) => Error::failed(step.message.as_deref().unwrap_or_default())
                .context(&report.name)
                .help(step.help.as_deref().unwrap_or("run `recipe plan`")),
            _ if report.status == Status::Stale => {
                Error::failed(format_args!("`{}` has a script that has not run yet", report.name))
                    .help("run `recipe build` first")
            }
            _ => Error::failed(report.message.as_deref().unwrap_or_default())
                .context(&report.name)
                .help("run `recipe plan`"),
        })
    }

    pub(super) fn stamp(&self) -> Option<Stamp> {
        let (tip, report) = (self.tip?, &self.report);
        let mut patches = Vec::new();
        for (step, topic) in report
            .steps
            .iter()
            .filter(|it| it.status != StepStatus::Skipped)
            .filter_map(|step| Some((step, step.topic.as_ref()?)))
        {
            let stamped = |subject: &str, commit, file| StampedChange {
                topic: topic.clone(),
                subject: subject.to_owned(),
                commit,
                file,
            };
            patches.extend(
                step.changes
                    .iter()
                    .map(|change| stamped(&change.subject, change.commit, change.file.clone())),
            );
            patches.extend(
                (step.kind == "merge" && step.changes.is_empty())
                    .then(|| stamped(&format!("Merge {topic}"), step.commit, None)),
            );
        }
        let (name, branch, inputs) = (report.name.clone(), report.branch.clone(), self.inputs.clone());
        Some(Stamp {
            version: Stamp::VERSION,
            name,
            branch,
            commit: tip.commit,
            tree: tip.tree,
            base: self.base?.commit,
            inputs,
            patches,
        })
    }
}

pub fn evaluate(run: &Run<'_>, id: TargetId, done: &Done) -> Outcome {
    let graph = &run.project.graph;
    let mut outcome = Outcome::new(&graph[id]);
    let mut below: Vec<_> =
        graph.prerequisites(id).filter_map(|other| Some((other, &done.get(other)?.report))).collect();
    below.sort_by_key(|(other, _)| *other);
    if let Some((_, stuck)) = below.iter().find(|(_, report)| !report.status.is_ok()) {
        return Outcome::blocked(
            run,
            id,
            &format!("it is built from `{}`, which is {}", stuck.name, describe(stuck.status)),
        );
    }
    if let Some((_, pending)) = below.iter().find(|(_, report)| report.commit.is_none()) {
        outcome.report.status = Status::Stale;
        outcome.report.reasons.push(format!("`{}` has a script to run first", pending.name));
        outcome.report.steps = graph[id]
            .steps
            .iter()
            .map(|step| StepReport { status: StepStatus::Pending, ..super::steps::blank(graph, step) })
            .collect();
    } else if let Err(mut error) = fill_in(run, id, done, &mut outcome) {
        if matches!(error.kind, Kind::Missing(_))
            && run.project.repo(graph[id].scope).is_ok_and(|repo| repo.is_shallow() && !repo.is_partial())
        {
            error = too_shallow();
        } else if matches!(error.kind, Kind::Missing(_))
            && run.project.repo(graph[id].scope).is_ok_and(Repo::is_partial)
        {
            error = error.help("this is a partial clone; run without `--offline`, so that it can be fetched");
        }
        (outcome.tip, outcome.report.commit, outcome.report.tree) = (None, None, None);
        outcome.stop(Status::Failed, error);
    }
    outcome
}

fn describe(status: Status) -> &'static str {
    match status {
        Status::Conflict => "in conflict",
        Status::Failed => "failing",
        other => other.name(),
    }
}

fn fill_in(run: &Run<'_>, id: TargetId, done: &Done, outcome: &mut Outcome) -> Result<()> {
    let (project, target) = (run.project, &run.project.graph[id]);
    let repo = project.repo(target.scope)?;
    let old = repo.get_ref(&target.branch)?;
    outcome.report.previous = old;
    outcome.inputs = inputs(run, target, done)?;
    let base = Tip::of(&repo.store, commit_of(run, target.start, done)?)?;
    outcome.base = Some(base);

    let key = key(run, target, &outcome.inputs, done)?;
    let is_whole = |finished: &Finished| finished.objects.iter().all(|&id| repo.store.contains(id));
    let (mut status, mut ran_checks) = (Status::Stale, false);
    if let Some(mut finished) = run
        .caches
        .recipes
        .get::<Finished>(key)
        .filter(|it| !matches!(run.request.open, Some(Open::Topic(..))) && is_whole(it))
    {
        for step in finished.steps.iter_mut().filter(|step| step.status != StepStatus::Skipped) {
            step.cached = true;
            step.changes.iter_mut().for_each(|change| change.cached = true);
        }
        (outcome.rebuilt, outcome.report.steps, outcome.needed) =
            (Some(finished.tip), finished.steps, finished.objects);
    } else {
        let mut builder = Builder::new(run, id, done)?;
        let built = builder.build(base, &mut outcome.report.steps);
        run.caches.steps.keep_for(&target.address, &builder.keys);
        (outcome.needed, outcome.spare, outcome.opening) = (builder.needed, builder.spare, builder.opening);
        outcome.rebuilt = built?;
        let steps = &outcome.report.steps;
        ran_checks = steps
            .iter()
            .any(|step| step.command.is_some() && !step.cached && step.status != StepStatus::Skipped);
        if let Some(tip) = outcome.rebuilt.filter(|_| builder.is_repeatable) {
            run.caches
                .recipes
                .put(key, &Finished { tip, steps: steps.clone(), objects: outcome.needed.clone() });
            run.caches.recipes.keep_for(&target.address, &[key]);
        }
        if steps.iter().any(|step| step.status == StepStatus::Conflict) {
            status = Status::Conflict;
        } else if steps.iter().any(|step| step.status == StepStatus::Failed) {
            status = Status::Failed;
        }
    }

    let mut reasons = Vec::new();
    if let Some(rebuilt) = outcome.rebuilt {
        let earlier = if old.is_some()
            || target.history == History::Rewind
            || run.request.results_only && target.history != History::Append
        {
            old
        } else {
            run.inputs.remote_tip(id)?
        };
        let tip = match continue_history(run, target, earlier, rebuilt, &mut outcome.needed)? {
            Ok(tip) => tip,
            Err(refusal) => {
                outcome.stop(Status::Refused, refusal);
                return Ok(());
            }
        };
        (outcome.tip, outcome.report.commit, outcome.report.tree) =
            (Some(tip), Some(tip.commit), Some(tip.tree));
        locking::check_tree(run, target, tip.tree)?;
        if old == Some(tip.commit) {
            let is_lost = |id: &Oid| repo.store.is_fresh(*id) && !repo.store.is_on_disk(*id);
            reasons.extend(outcome.needed.iter().any(is_lost).then(|| "objects are missing".to_owned()));
            reasons.extend(ran_checks.then(|| "a check has not passed on this tree".to_owned()));
            status = if reasons.is_empty() { Status::Fresh } else { status };
        }
    }
    if status != Status::Fresh && reasons.is_empty() {
        reasons = explain(run, outcome);
    }
    (outcome.report.status, outcome.report.reasons) = (status, reasons);
    if let Some(tip) = outcome.tip.filter(|_| !run.request.results_only) {
        match publish::motion(run, target, old, tip.commit)? {
            Ok(motion) => outcome.motion = motion,
            Err(refusal) => outcome.stop(Status::Refused, refusal),
        }
    }
    Ok(())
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
    let (project, graph) = (run.project, &run.project.graph);
    let input = |kind: &str, name: &str, id: String| Input {
        kind: kind.to_owned(),
        name: name.to_owned(),
        id,
        branches: BTreeMap::new(),
    };
    let mut inputs =
        vec![input("base", graph.name_of(target.start), commit_of(run, target.start, done)?.to_string())];
    for step in &target.steps {
        inputs.push(match step {
            Step::Join(source) => {
                input("merge", graph.name_of(*source), commit_of(run, *source, done)?.to_string())
            }
            Step::Check(command) => {
                let key = run.inputs.describe(Key::build("check"), command, names(run, target)).finish();
                input("check", &text::without_credentials(&command.line), key.to_string())
            }
            Step::Topic(verb, topic) => match run.inputs.topic(*topic) {
                Ok(found) => Input {
                    branches: found.branches.clone(),
                    ..input(verb.name(), &graph[*topic].name, found.id.clone())
                },
                Err(_) if graph[*topic].optional => {
                    input(verb.name(), &graph[*topic].name, Key::of(b"missing").to_string())
                }
                Err(error) => return Err(error),
            },
        });
    }
    let committer = project.committer(target.scope).to_string();
    inputs.push(input("committer", &committer, Key::of(committer.as_bytes()).to_string()));
    Ok(inputs)
}

/// The values of `RECIPE_NAME` and `RECIPE_BASE`.
pub(super) fn names<'a>(run: &Run<'a>, target: &'a Target) -> [&'a str; 2] {
    [&target.name, &run.project.graph[target.root].node.name]
}

/// Covers the inputs, and all else that could change the result or the report.
fn key(run: &Run<'_>, target: &Target, inputs: &[Input], done: &Done) -> Result<Key> {
    let (project, graph) = (run.project, &run.project.graph);
    let skips_checks = (run.request.skip_checks || run.request.mode == Mode::Trees)
        && inputs.iter().any(|input| input.kind == "check");
    let mut key = Key::build("recipe")
        .with(&target.address)
        .with_all(names(run, target))
        .with([u8::from(skips_checks)])
        .with(run.resolutions.key);
    key = key.with_all(inputs.iter().flat_map(|input| [&input.kind, &input.name, &input.id]));
    for topic in target.topics() {
        let needs = graph
            .needs(topic, target.root)
            .iter()
            .flat_map(|&need| [graph[need].name.as_str(), run.inputs.topic(need).map_or("", |it| &it.id)]);
        key = key
            .with([u8::from(graph[topic].optional)])
            .with(graph[topic].status.map_or("", |it| it.name()))
            .with_all(needs);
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
    if target.steps.iter().any(|step| looks_for_forks(project, step)) {
        key = key.with_all(
            fork_bases(project, target.scope)
                .map(|base| run.inputs.base(base))
                .collect::<Result<Vec<_>>>()?,
        );
    }
    Ok(key.finish())
}

/// The tip that the branch gets under its `history`, or why it gets none.
fn continue_history(
    run: &Run<'_>,
    target: &Target,
    old: Option<Oid>,
    rebuilt: Tip,
    objects: &mut Vec<Oid>,
) -> Result<Result<Tip>> {
    let repo = run.project.repo(target.scope)?;
    let is_moot = run.request.results_only && target.history == History::FastForward;
    let Some(old) = old.filter(|&old| target.history != History::Rewind && old != rebuilt.commit && !is_moot)
    else {
        return Ok(Ok(rebuilt));
    };
    let old = Tip::of(&repo.store, old)?;
    // Asking for merge bases makes a shallow clone deep enough to tell.
    let bases = repo.merge_bases(old.commit, &[rebuilt.commit])?;
    if bases == [old.commit] || target.history == History::FastForward && run.request.force {
        Ok(Ok(rebuilt))
    } else if target.history == History::FastForward {
        let message = format!(
            "the result does not descend from {}, and `history=\"ff-only\"` forbids rewinding `{}`",
            old.commit.short(),
            target.short_branch()
        );
        Ok(Err(Error::failed(message).help("only add to the end of the recipe, use `history=\"append\"`, or rewind it this once with `--force`")))
    } else if bases == [rebuilt.commit] && old.tree == rebuilt.tree {
        Ok(Ok(old))
    } else {
        let joined = super::steps::join_history(
            &repo.store,
            &run.project.committer(target.scope),
            &target.name,
            old,
            rebuilt,
        )?;
        objects.push(joined.commit);
        Ok(Ok(joined))
    }
}

/// How the inputs differ from those in the stamp.
fn explain(run: &Run<'_>, outcome: &Outcome) -> Vec<String> {
    let report = &outcome.report;
    let Some(stamp) = Stamp::read(&run.project.state, &report.name) else {
        return vec![
            if report.previous.is_some() { "it has no stamp" } else { "it was never built" }.to_owned(),
        ];
    };
    let noun = |input: &Input| match input.kind.as_str() {
        "merge" | "apply" | "squash" => format!("topic {}", input.name),
        "check" => format!("check `{}`", input.name),
        "committer" => "the committer".to_owned(),
        kind => format!("{kind} {}", input.name),
    };
    let by_noun =
        |inputs: &[Input]| inputs.iter().map(|input| (noun(input), input.clone())).collect::<Vec<_>>();
    let (before, now) = (by_noun(&stamp.inputs), by_noun(&outcome.inputs));
    let (was, is): (BTreeMap<_, _>, BTreeMap<_, _>) =
        (before.iter().cloned().collect(), now.iter().cloned().collect());
    let mut reasons = Vec::new();
    for (noun, input) in &now {
        reasons.extend(match was.get(noun) {
            None => Some(format!("{noun} was added")),
            Some(old) if old.kind != input.kind => Some(format!("{noun} now goes in by {}", input.kind)),
            Some(old) if old.id == input.id => None,
            Some(old) if Oid::from_hex(&input.id).is_some() || old.branches != input.branches => {
                Some(format!("{noun} moved"))
            }
            Some(_) => Some(format!("{noun} changed")),
        });
    }
    reasons.extend(
        before
            .iter()
            .filter(|(noun, _)| !is.contains_key(noun))
            .map(|(noun, _)| format!("{noun} was removed")),
    );
    if reasons.is_empty() && !before.iter().map(|it| &it.0).eq(now.iter().map(|it| &it.0)) {
        reasons.push("the steps were reordered".to_owned());
    }
    match report.previous {
        None => reasons.push("the branch is missing".to_owned()),
        Some(tip) if tip != stamp.commit => reasons.push("the branch was moved".to_owned()),
        Some(_) if !reasons.is_empty() => {}
        Some(_) if report.steps.iter().any(|step| step.status == StepStatus::Pending) => {
            reasons.push("a command has to run".to_owned())
        }
        Some(_)
            if report.status == Status::Failed
                || report.steps.iter().any(|step| step.status == StepStatus::Failed) =>
        {
            reasons.push("a command had to run".to_owned())
        }
        Some(_) => reasons.push("a resolution, a script's result or a fork point changed".to_owned()),
    }
    reasons
}
