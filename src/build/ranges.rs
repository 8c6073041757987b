//! Notices that a branch has gained or lost old commits since the last build.
//!
//! A base that fast-forwards over the first commits of a branch, or that is rewound from under
//! it, leaves no trace in the history. Only the stamp knows, so this gives warnings and no ids.

use super::report::{StepReport, StepStatus};
use super::warning::Warning;
use super::{Outcome, Run};
use crate::change::{self, Change, Delta};
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::graph::{BaseId, Graph, Target, TopicId};
use crate::merge::Merger;
use crate::recipefile::Content;
use crate::state::{Stamp, StampedRange};
use crate::support::key::Key;
use crate::support::{HashSet, text};

/// A hash of what the Recipefile says about where a topic's branches start.
pub fn rule_of(graph: &Graph, topic: TopicId, root: BaseId) -> String {
    let mut key = Key::build("rule");
    for content in &graph[topic].body.content {
        if let Content::Branch { rev, from, .. } = content {
            key = key.with(rev.as_str()).with_all(from.as_deref());
        }
    }
    key.with_all(
        graph
            .needs(topic, root)
            .iter()
            .map(|&need| graph[need].name.as_str()),
    )
    .finish()
    .short()
}

pub fn describe(
    repo: &Repo,
    topic: &str,
    rule: String,
    tip: Oid,
    commits: &[Oid],
) -> Result<StampedRange> {
    let inside: HashSet<_> = commits.iter().collect();
    let mut starts = if commits.is_empty() {
        vec![tip]
    } else {
        Vec::new()
    };
    for &commit in commits {
        starts.extend(
            repo.parents(commit)?
                .into_iter()
                .filter(|parent| !inside.contains(parent)),
        );
    }
    starts.sort();
    starts.dedup();
    Ok(StampedRange {
        topic: topic.to_owned(),
        rule,
        tip,
        starts,
    })
}

/// Compares the outcome's ranges with the stamp's. One that is in doubt keeps its old form, so
/// that the warning stays until the Recipefile settles it.
pub fn check(run: &Run<'_>, target: &Target, outcome: &mut Outcome) -> Result<()> {
    let Some(result) = outcome.tip.filter(|_| !outcome.ranges.is_empty()) else {
        return Ok(());
    };
    let Some(stamp) = Stamp::read(&run.project.state, &target.address) else {
        return Ok(());
    };
    let merger = run.merger(target.scope)?;
    let mut earlier = stamp.ranges;
    // What another topic replays is not left out.
    let all = outcome.ranges.clone();
    for range in &mut outcome.ranges {
        let Some(at) = earlier
            .iter()
            .position(|old| old.topic == range.topic && old.rule == range.rule)
        else {
            continue;
        };
        let old = earlier.remove(at);
        let is_whole = old
            .starts
            .iter()
            .chain([&old.tip])
            .all(|&id| merger.repo.store.contains(id));
        if old.starts == range.starts || !is_whole {
            continue;
        }
        let compared = || -> Result<_> {
            let gained = gained(merger.repo, &old, range, &outcome.report.steps)?;
            let lost = lost(merger, &old, range.tip, &all, [result.commit, result.tree])?;
            Ok([
                (gained, "now has", "that were not its own"),
                (
                    lost,
                    "no longer has",
                    "that were its own, and are still on its branch,",
                ),
            ])
        };
        let findings = match compared() {
            Err(error) if error.wants_fetch() && !run.may_fetch() => continue,
            findings => findings?,
        };
        for (commits, verb, what) in findings.iter().filter(|(commits, ..)| !commits.is_empty()) {
            let mut names = Vec::new();
            for &id in commits {
                names.push(format!(
                    "{} \"{}\"",
                    id.short(),
                    merger.repo.store.commit(id)?.subject()
                ));
            }
            outcome.report.warnings.push(Warning::other(format_args!(
                "{} {verb} commits {what} at an earlier build: {}\nsay where it starts, by giving `from` a commit id",
                range.topic,
                text::some_of(&names)
            )));
            *range = old.clone();
        }
    }
    Ok(())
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
    [result, tree]: [Oid; 2],
) -> Result<Vec<Oid>> {
    let repo = merger.repo;
    let mut accounted: HashSet<_> = repo.range(old.tip, &[tip])?.into_iter().collect();
    for range in ranges {
        accounted.extend(repo.range(range.tip, &range.starts)?);
    }
    let mut lost = Vec::new();
    let mut changes = Vec::new();
    for id in repo
        .range(old.tip, &old.starts)?
        .into_iter()
        .filter(|id| !accounted.contains(id))
    {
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
        let is_absent = !repo.is_ancestor(id, &[result])?
            || matches!(
                change::outcome_of(merger, &[change], tree)?,
                change::Outcome::Clean(..)
            );
        if is_absent {
            lost.push(id);
        }
        changes.push(change);
    }
    if !lost.is_empty() && change::is_there(merger, &changes, tree)? {
        lost.clear();
    }
    Ok(lost)
}
