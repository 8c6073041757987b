//! Notices that a branch has gained or lost old commits since the last build.
//!
//! A base that fast-forwards over the first commits of a branch, or that is rewound from under
//! it, leaves no trace in the history. Only the stamp knows, so this gives warnings and no ids.

use crate::build::inputs::clones::Gaps;
use crate::build::report::{StepReport, StepStatus};
use crate::build::steps::{Findings, Tip};
use crate::change::{self, Change, Delta};
use crate::error::{RecipeWarning, Result};
use crate::git::{Oid, Repo};
use crate::merge::Merger;
use crate::state::StampedRange;
use crate::support::HashSet;

#[derive(Default)]
pub struct Compared {
    /// For the next stamp. One that is in doubt keeps its old form, so that the warning stays until
    /// the Recipefile settles it.
    pub ranges: Vec<StampedRange>,
    pub warnings: Vec<RecipeWarning>,
}

/// Compares the ranges that gave `result` with those of an `earlier` build.
pub fn compare(
    merger: Merger<'_>,
    gaps: &Gaps,
    mut earlier: Vec<StampedRange>,
    findings: &Findings,
    result: Tip,
) -> Result<Compared> {
    let mut compared = Compared::default();
    for new in &findings.ranges {
        let is_same = |old: &StampedRange| old.topic == new.topic && old.rule == new.rule;
        let mut kept = new.clone();
        if let Some(at) = earlier.iter().position(is_same) {
            let old = earlier.remove(at);
            let warnings = gaps.if_known(doubts(merger, &old, new, findings, result))?;
            for warning in warnings.unwrap_or_default() {
                compared.warnings.push(warning);
                kept = old.clone();
            }
        }
        compared.ranges.push(kept);
    }
    Ok(compared)
}

fn doubts(
    merger: Merger<'_>,
    old: &StampedRange,
    new: &StampedRange,
    findings: &Findings,
    result: Tip,
) -> Result<Vec<RecipeWarning>> {
    let repo = merger.repo;
    let mut warnings = Vec::new();
    let mut old_ends = old.starts.iter().chain([&old.tip]);
    if old.starts == new.starts || !old_ends.all(|&id| repo.store.contains(id)) {
        return Ok(warnings);
    }
    let gained = gained(repo, old, new, &findings.steps)?;
    // What another topic replays is not left out.
    let lost = lost(merger, old, new.tip, &findings.ranges, result)?;
    if !gained.is_empty() {
        warnings.push(RecipeWarning::GainedCommits {
            topic: new.topic.to_string(),
            commits: described(repo, &gained)?,
        });
    }
    if !lost.is_empty() {
        warnings.push(RecipeWarning::LostCommits {
            topic: new.topic.to_string(),
            commits: described(repo, &lost)?,
        });
    }
    Ok(warnings)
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
