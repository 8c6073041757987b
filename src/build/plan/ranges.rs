//! Notices that a branch has gained or lost old commits since the last build.
//!
//! A base that fast-forwards over the first commits of a branch, or that is rewound from under
//! it, leaves no trace in the history. Only the stamp knows, so this gives doubts and no ids.

use crate::build::doubt::Doubt;
use crate::build::inputs::clones::Gaps;
use crate::build::report::{StepReport, StepStatus};
use crate::build::steps::{Findings, Tip};
use crate::change::{self, Change, Delta};
use crate::error::{Question, Result};
use crate::git::{Oid, Repo};
use crate::merge::Merger;
use crate::state::StampedRange;
use crate::support::HashSet;

/// Compares the ranges that gave `result` with those of an `earlier` build.
pub fn compare(
    merger: Merger<'_>,
    gaps: &Gaps,
    mut earlier: Vec<StampedRange>,
    findings: &Findings,
    result: Tip,
) -> Result<Vec<Doubt>> {
    let mut all = Vec::new();
    for new in &findings.ranges {
        let is_same = |old: &StampedRange| old.topic == new.topic && old.rule == new.rule;
        if let Some(at) = earlier.iter().position(is_same) {
            let old = earlier.remove(at);
            let found = gaps.if_known(doubts(merger, &old, new, findings, result))?;
            all.extend(found.unwrap_or_default());
        }
    }
    Ok(all)
}

fn doubts(
    merger: Merger<'_>,
    old: &StampedRange,
    new: &StampedRange,
    findings: &Findings,
    result: Tip,
) -> Result<Vec<Doubt>> {
    let repo = merger.repo;
    let mut doubts = Vec::new();
    let mut old_ends = old.starts.iter().chain([&old.tip]);
    if old.starts == new.starts || !old_ends.all(|&id| repo.store.contains(id)) {
        return Ok(doubts);
    }
    let gained = gained(repo, old, new, &findings.steps)?;
    // What another topic replays is not left out.
    let lost = lost(merger, old, new.tip, &findings.ranges, result)?;
    if !gained.is_empty() {
        doubts.push(Doubt::new(
            &new.topic,
            Question::GainedCommits {
                commits: described(repo, &gained)?,
            },
        ));
    }
    if !lost.is_empty() {
        doubts.push(Doubt::new(
            &new.topic,
            Question::LostCommits {
                commits: described(repo, &lost)?,
            },
        ));
    }
    Ok(doubts)
}

fn described(repo: &Repo, commits: &[Oid]) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for &id in commits {
        let subject = repo.store.commit(id)?.subject();
        names.push(format!("{} \"{subject}\"", id.short()));
    }
    Ok(names)
}

/// The commits that went in with `new`, and that `old` stood on.
fn gained(
    repo: &Repo,
    old: &StampedRange,
    new: &StampedRange,
    steps: &[StepReport],
) -> Result<Vec<Oid>> {
    let above_both: HashSet<_> = repo
        .range(new.tip, &[old.starts.as_slice(), &new.starts].concat())?
        .into_iter()
        .collect();
    let changes = steps
        .iter()
        .filter(|step| step.title() == new.topic)
        .flat_map(|step| &step.changes);
    let went_in = changes
        .filter(|change| matches!(change.status, StepStatus::Applied | StepStatus::Resolved));
    let went_in: HashSet<_> = went_in.filter_map(|change| change.source).collect();
    let mut commits = repo.range(new.tip, &new.starts)?;
    commits.retain(|commit| !above_both.contains(commit) && went_in.contains(commit));
    Ok(commits)
}

/// The commits of `old` that `tip` still has, that none of `ranges` has, and that the result lacks.
fn lost(
    merger: Merger<'_>,
    old: &StampedRange,
    tip: Oid,
    ranges: &[StampedRange],
    result: Tip,
) -> Result<Vec<Oid>> {
    let repo = merger.repo;
    let mut accounted: HashSet<_> = repo.range(old.tip, &[tip])?.into_iter().collect();
    for range in ranges {
        accounted.extend(repo.range(range.tip, &range.starts)?);
    }
    let mut lost = Vec::new();
    let mut changes = Vec::new();
    let mut unaccounted = repo.range(old.tip, &old.starts)?;
    unaccounted.retain(|id| !accounted.contains(id));
    for id in unaccounted {
        let commit = repo.store.commit(id)?;
        if commit.parents.len() > 1 {
            continue;
        }
        let before = repo.store.tree_of(commit.parent())?;
        let change = Change::of_trees(Delta {
            before,
            after: commit.tree,
            fork: commit.parent(),
            ancestor: None,
        });
        // The base may have it and have reworked it. It has not if the commit would go in again.
        let is_absent = !repo.is_ancestor(id, &[result.commit])?
            || matches!(
                change::outcome_of(merger, &[change], result.tree)?,
                change::Attempted::Clean(..)
            );
        if is_absent {
            lost.push(id);
        }
        changes.push(change);
    }
    if !lost.is_empty() && change::are_all_in(merger, &changes, result.tree)? {
        lost.clear();
    }
    Ok(lost)
}
