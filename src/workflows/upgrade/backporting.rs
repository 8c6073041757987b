//! One go through a backport: to its end, or to the first conflict that has no answer yet.
//!
//! Each commit goes in as a pick. One that is to be a patch file is picked in a recipe that exists only
//! for this, and is written from there.

use super::pass::{Halt, Pass, halt_in};
use super::summary::status_of;
use crate::build::inputs::LockUse;
use crate::build::report::{ChangeReport, StepStatus};
use crate::build::steps::{Guide, OnConflict};
use crate::build::{Outcomes, Run};
use crate::error::{Question, Result};
use crate::git::Oid;
use crate::graph::TargetId;
use crate::merge::{MergeBase, Merged};
use crate::rewrite::Rewrite;
use crate::support::HashMap;
use crate::workflows::backport::{
    Backported, add_patch_files, add_picks, add_trial, recipes_below,
};
use crate::workflows::open::{
    BackportPlan, Need, PlannedCommit, Prerequisites, ReleasePlan, UpgradeStop, Upgraded,
    UpgradedChange,
};

/// A release in the project that is tried.
struct Tried<'a> {
    plan: &'a ReleasePlan,
    id: TargetId,
    /// The recipe that picks what is to become patch files.
    trial: Option<TargetId>,
}

impl Tried<'_> {
    /// With the recipe that has it.
    fn change<'o>(
        &self,
        outcomes: &'o Outcomes,
        it: &PlannedCommit,
    ) -> Option<(TargetId, &'o ChangeReport)> {
        let id = match it.need {
            Need::Patch { .. } => self.trial?,
            _ => self.id,
        };
        let mut changes = outcomes[&id].report.steps.iter().flat_map(|it| &it.changes);
        Some((id, changes.find(|change| change.source == Some(it.commit))?))
    }
}

pub fn carry(pass: &mut Pass<'_>, plan: &BackportPlan) -> Result<Halt> {
    let mut releases = plan.releases.clone();
    loop {
        pass.draft = pass.untouched.clone();
        add_picks(&mut pass.draft, &releases)?;
        let (trial, names) = with_trials(pass, &releases)?;
        let project = trial.project()?;
        let mut tried = Vec::new();
        for (plan, name) in releases.iter().zip(names) {
            let id = project.graph.named(&plan.recipe)?;
            let trial = name.map(|it| project.graph.named(&it)).transpose()?;
            tried.push(Tried { plan, id, trial });
        }
        let changing = tried
            .iter()
            .filter(|it| it.plan.commits.iter().any(|it| it.need.topic().is_some()));
        let changing: Vec<_> = changing
            .flat_map(|it| it.trial.into_iter().chain([it.id]))
            .collect();
        let guide = Guide {
            decisions: pass.task.decisions.clone(),
            ..Guide::default()
        };
        let mut request = pass.request(&project, changing.clone(), guide);
        if plan.prerequisites == Prerequisites::Add {
            let mut stopping = request.clone();
            stopping.steps.on_conflict = OnConflict::Stop;
            let outcomes = trial.run(&project, stopping)?.evaluate()?;
            let more: Vec<_> = tried
                .iter()
                .map(|it| with_prerequisites(it, &outcomes))
                .collect();
            if more
                .iter()
                .zip(&releases)
                .any(|(new, old)| new.commits.len() > old.commits.len())
            {
                releases = more;
                continue;
            }
        }
        request.inputs.lock = LockUse::Quiet;
        let run = trial.run(&project, request)?;
        let outcomes = pass.evaluate(&run)?;
        let fewer: Vec<_> = tried
            .iter()
            .map(|it| without_orphans(it, &outcomes))
            .collect();
        if fewer
            .iter()
            .zip(&releases)
            .any(|(new, old)| new.commits != old.commits)
        {
            releases = fewer;
            continue;
        }
        if let Some(halt) = take_in(pass, &run, &outcomes, &tried)? {
            return Ok(Some(halt));
        }
        if pass.on_conflict != OnConflict::Count && pass.is_final() {
            write_patch_files(pass, plan, &outcomes, &tried)?;
        }
        let original = &pass.draft.original.graph;
        let is_affected = |&id: &TargetId| {
            let below = recipes_below(pass.draft.original, id);
            original
                .with_prerequisites([id])
                .iter()
                .chain(&below)
                .any(|it| {
                    changing
                        .iter()
                        .any(|&other| project.graph[other].address == original[*it].address)
                })
        };
        pass.affected = original.target_ids().filter(is_affected).collect();
        return match pass.is_final() && pass.on_conflict != OnConflict::Count {
            true => build_all(pass),
            false => Ok(None),
        };
    }
}

/// The draft with the answers so far, and for each release the name of its trial.
fn with_trials<'a>(
    pass: &Pass<'a>,
    releases: &[ReleasePlan],
) -> Result<(Rewrite<'a>, Vec<Option<String>>)> {
    let mut draft = pass.draft.clone();
    draft.writes.extend(pass.task.resolutions.clone());
    let mut names = Vec::new();
    for release in releases {
        let files = release
            .commits
            .iter()
            .filter(|it| matches!(it.need, Need::Patch { .. }));
        let commits: Vec<_> = files.map(|it| it.commit).collect();
        let id = draft.project()?.graph.named(&release.recipe)?;
        names.push(
            (!commits.is_empty())
                .then(|| add_trial(&mut draft, id, &commits))
                .transpose()?,
        );
    }
    Ok((draft, names))
}

/// Its plan, without the follow-ups of what has been skipped.
fn without_orphans(release: &Tried<'_>, outcomes: &Outcomes) -> ReleasePlan {
    let mut plan = release.plan.clone();
    let mut gone = Vec::new();
    for it in plan
        .commits
        .iter_mut()
        .filter(|it| it.need.topic().is_some())
    {
        if !it.follows_only.is_empty() && it.follows_only.iter().all(|it| gone.contains(it)) {
            it.need = Need::NotAffected;
            gone.push(it.commit);
        } else if release
            .change(outcomes, it)
            .is_some_and(|(_, it)| status_of(it) == Upgraded::Skipped)
        {
            gone.push(it.commit);
        }
    }
    plan
}

/// Its plan, with the commits that would end its first conflict.
fn with_prerequisites(release: &Tried<'_>, outcomes: &Outcomes) -> ReleasePlan {
    let mut plan = release.plan.clone();
    let stuck = plan
        .commits
        .iter()
        .enumerate()
        .filter(|(_, it)| it.need.topic().is_some())
        .find_map(|(at, it)| {
            let (id, _) = release
                .change(outcomes, it)
                .filter(|(_, it)| it.status == StepStatus::Conflict)?;
            Some((
                at,
                outcomes[&id].report.steps.iter().find(|it| it.is_stuck())?,
            ))
        });
    if let Some((at, step)) = stuck.filter(|(_, step)| step.clean_after_missing == Some(true)) {
        let need = plan.commits[at].need.clone();
        let missing =
            step.causes.iter().flatten().filter(|it| {
                it.missing && plan.commits.iter().all(|other| other.commit != it.commit)
            });
        let more: Vec<_> = missing
            .map(|it| PlannedCommit {
                commit: it.commit,
                need: need.clone(),
                follows_only: Vec::new(),
            })
            .collect();
        plan.commits.splice(at..at, more);
    }
    plan
}

/// Notes how each commit went, from the newest release to the oldest, up to the first conflict.
fn take_in(
    pass: &mut Pass<'_>,
    run: &Run<'_>,
    outcomes: &Outcomes,
    releases: &[Tried<'_>],
) -> Result<Halt> {
    let project = run.project;
    let store = &project.repo(pass.draft.scope)?.store;
    // The last version of each commit that a person has had a hand in.
    let mut adapted: HashMap<Oid, (TargetId, &ChangeReport)> = HashMap::default();
    for release in releases {
        let is_changing = outcomes.contains_key(&release.id);
        let mut involved = project
            .graph
            .with_prerequisites(release.trial.into_iter().chain([release.id]));
        involved.retain(|_| is_changing && pass.on_conflict == OnConflict::Stop);
        let stuck = involved
            .into_iter()
            .find(|id| outcomes[id].report.steps.iter().any(|it| it.is_stuck()));
        for it in &release.plan.commits {
            let found = it.need.topic().and_then(|_| release.change(outcomes, it));
            let change = found.map(|(_, change)| change);
            let mut status = match (&it.need, change) {
                (Need::Present, _) => Upgraded::Landed,
                (Need::NotAffected, _) => Upgraded::NotAffected,
                (Need::Declined, _) => Upgraded::Skipped,
                (Need::Along { .. }, _) => Upgraded::Unchanged,
                (_, Some(change)) if change.status == StepStatus::Skipped => Upgraded::Skipped,
                (_, change) => change.map_or(Upgraded::Pending, status_of),
            };
            if let Some((id, change)) = found {
                let mut doubts = outcomes[&id].report.open_doubts();
                if status != Upgraded::Conflict
                    && doubts.any(|it| {
                        it.subject.as_ref() == Some(&change.subject)
                            && !matches!(it.question, Question::Proposed { .. })
                    })
                {
                    status = Upgraded::Doubt;
                } else if status == Upgraded::Resolved {
                    adapted.insert(it.commit, (release.id, change));
                }
            }
            pass.summary.changes.push(UpgradedChange {
                topic: release.plan.recipe.clone(),
                subject: store.commit(it.commit)?.subject(),
                file: None,
                commit: Some(it.commit),
                status,
                paths: change.map(|it| it.paths.clone()).unwrap_or_default(),
                proposed: change.and_then(|it| it.proposed.clone()),
                trees: change.and_then(|it| it.trees),
            });
        }
        if release.trial.is_none() {
            // Its proposals stay in files that are marked.
            pass.marked.insert(release.plan.recipe.clone());
        }
        if let Some(id) = stuck {
            let mut stop = halt_in(outcomes, id)?;
            stop.recipe.clone_from(&release.plan.recipe);
            stop.is_rewritten = Some(id) == release.trial;
            stop.message = format!("{}: {}", release.plan.recipe, stop.message);
            // The recipe may have been stuck before it got to the commits.
            let mut changes = outcomes[&id].report.steps.iter().flat_map(|it| &it.changes);
            let first = changes.find(|it| it.status == StepStatus::Conflict);
            let audience = |id| project.graph.audience_of(id);
            if let Some(&(author, newer)) = first.and_then(|it| adapted.get(&it.source?))
                && audience(author).includes(&audience(release.id))
            {
                try_version(run, pass, &mut stop, newer)?;
            }
            return Ok(Some(stop));
        }
    }
    Ok(None)
}

/// A newer release is more like this one than the mainline is, so its version may fit, or conflict less.
fn try_version(
    run: &Run<'_>,
    pass: &Pass<'_>,
    stop: &mut UpgradeStop,
    newer: &ChangeReport,
) -> Result<()> {
    let merger = run.merger(pass.draft.scope)?;
    let store = &merger.repo.store;
    let (Some([before, after]), None) = (newer.trees, &newer.proposed) else {
        return Ok(());
    };
    let head = store.tree_of(stop.opening.head)?;
    match merger.merge(MergeBase::Tree(before), head, after)? {
        Merged::Clean(tree) if tree != head && merger.fit(before, head, after)?.doubt.is_none() => {
            stop.adapted = Some((tree, newer.note.clone()));
        }
        Merged::Conflict(conflict)
            if stop.opening.guessed.is_empty()
                && conflict.clashes(store)?.len() <= stop.opening.clashes.len() =>
        {
            stop.opening.show(store, &stop.recipe, &conflict)?;
            stop.message +=
                "\nthe worktree has the version of the newer release, which conflicts too";
        }
        _ => {}
    }
    Ok(())
}

fn write_patch_files(
    pass: &mut Pass<'_>,
    plan: &BackportPlan,
    outcomes: &Outcomes,
    releases: &[Tried<'_>],
) -> Result<()> {
    for release in releases.iter().filter(|it| it.trial.is_some()) {
        for of_topic in release
            .plan
            .commits
            .iter()
            .filter(|it| matches!(it.need, Need::Patch { .. }))
            .collect::<Vec<_>>()
            .chunk_by(|a, b| a.need == b.need)
        {
            let made = of_topic.iter().filter_map(|it| {
                let (_, change) = release.change(outcomes, it)?;
                Some(Backported {
                    original: it.commit,
                    commit: change.commit?,
                    is_adapted: change.status == StepStatus::Resolved,
                })
            });
            let id = pass.draft.project()?.graph.named(&release.plan.recipe)?;
            let topic = of_topic[0].need.topic().unwrap_or_default();
            let added = add_patch_files(
                &mut pass.draft,
                id,
                topic,
                &made.collect::<Vec<_>>(),
                plan.name.as_deref(),
            )?;
            pass.summary
                .notes
                .extend(added.iter().map(|it| format!("{it} is new")));
        }
    }
    Ok(())
}

/// Builds every recipe that changes from what has been written, and those above them.
fn build_all(pass: &mut Pass<'_>) -> Result<Halt> {
    let project = pass.project()?;
    let mut request = pass.request(&project, pass.affected.clone(), Guide::default());
    request.inputs.lock = LockUse::Quiet;
    let run = pass.draft.run(&project, request)?;
    let outcomes = pass.evaluate(&run)?;
    for (&id, outcome) in &outcomes {
        let report = &outcome.report;
        pass.used.extend(
            report
                .answers()
                .chain(report.steps.iter().flat_map(|it| &it.resolutions))
                .cloned(),
        );
        pass.summary.warn_of(report.all_warnings());
        for step in report.steps.iter().filter(|it| {
            it.is_stuck()
                || it
                    .changes
                    .iter()
                    .any(|it| it.status == StepStatus::Conflict)
        }) {
            pass.summary
                .add_step(&project.address(pass.draft.scope, step.title()), step);
            pass.summary
                .notes
                .push(format!("{} conflicts in {}", step.title(), report.name));
            if pass.on_conflict == OnConflict::Stop {
                return halt_in(&outcomes, id).map(Some);
            }
        }
    }
    Ok(None)
}
