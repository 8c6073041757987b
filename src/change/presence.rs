//! Whether a tree has a change.

use super::model::{Change, Delta, Form};
use crate::error::Result;
use crate::git::Oid;
use crate::merge::{Fit, MergeBase, Merged, Merger, PatchJob, Patched, Patcher, ThreeWay};
use crate::patch;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// Putting it in alters nothing.
    Present,
    Absent,
    /// It alters nothing either, but may have been matched with a place that only looks like its own.
    Unsure,
}

impl Change<'_> {
    pub fn presence_in(&self, merger: Merger<'_>, tree: Oid) -> Result<Presence> {
        let is_doubtful = match self.form {
            Form::Trees(Delta { before, after, .. }) => {
                if !merger.adds_nothing(before, tree, after)? {
                    return Ok(Presence::Absent);
                }
                merger.fit(before, tree, after)?.doubt.is_some()
            }
            Form::Patch(job) => {
                match fitting(Patcher::new(merger.repo).put_in(tree, job, ThreeWay::Refute))? {
                    Some((new, fit)) if new == tree => fit.doubt.is_some(),
                    _ => return Ok(Presence::Absent),
                }
            }
        };
        Ok(if is_doubtful {
            Presence::Unsure
        } else {
            Presence::Present
        })
    }

    pub fn is_in(&self, merger: Merger<'_>, tree: Oid) -> Result<bool> {
        Ok(self.presence_in(merger, tree)? == Presence::Present)
    }
}

/// Whether `tree` has the last of `changes`, and, once that is taken out, the one before it, and so
/// on.
///
/// To have their sum is not enough: what a later change takes back could still be there.
pub fn are_all_in(merger: Merger<'_>, changes: &[Change<'_>], mut tree: Oid) -> Result<bool> {
    let Some((first, rest)) = changes.split_first() else {
        return Ok(true);
    };
    for change in rest.iter().rev() {
        if !change.is_in(merger, tree)? {
            return Ok(false);
        }
        let Some(earlier) = without(merger, change, tree)? else {
            return Ok(false);
        };
        tree = earlier;
    }
    first.is_in(merger, tree)
}

/// A tree from which a series was taken out, from its last change to its first.
pub struct Unwound {
    pub tree: Oid,
    /// For each change, whether it was there.
    pub had: Vec<bool>,
}

pub fn unwind(merger: Merger<'_>, changes: &[Change<'_>], mut tree: Oid) -> Result<Unwound> {
    let mut had = vec![false; changes.len()];
    for (index, change) in changes.iter().enumerate().rev() {
        if change.is_in(merger, tree)? {
            had[index] = true;
            tree = without(merger, change, tree)?.unwrap_or(tree);
        }
    }
    Ok(Unwound { tree, had })
}

fn without(merger: Merger<'_>, change: &Change<'_>, tree: Oid) -> Result<Option<Oid>> {
    match change.form {
        Form::Trees(delta) => merged(merger, delta.after, tree, delta.before),
        Form::Patch(job) => {
            let mut diffs = job.diffs.to_vec();
            patch::reverse(&mut diffs);
            let reversed = PatchJob {
                diffs: &diffs,
                ..job
            };
            let patched = fitting(Patcher::new(merger.repo).apply(tree, reversed, ThreeWay::Off))?;
            Ok(patched.map(|(tree, _)| tree))
        }
    }
}

/// The tree of a merge that is clean.
pub fn merged(merger: Merger<'_>, base: Oid, ours: Oid, theirs: Oid) -> Result<Option<Oid>> {
    Ok(match merger.merge(MergeBase::Tree(base), ours, theirs)? {
        Merged::Clean(tree) => Some(tree),
        Merged::Conflict(_) => None,
    })
}

/// The tree of a patch that fits. On a tree that it was not meant for, a refusal is only a misfit.
pub(super) fn fitting(patched: Result<Patched>) -> Result<Option<(Oid, Fit)>> {
    match patched {
        Ok(Patched::Clean(tree, fit)) => Ok(Some((tree, fit))),
        Err(error) if !error.is_about_input() => Err(error),
        _ => Ok(None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::change::fixture::Bench;

    #[test]
    fn a_tree_has_a_change_if_putting_it_in_alters_nothing() {
        let bench = Bench::new();
        let change = Change::between(bench.tree("f: a b c d e"), bench.tree("f: a x c d e"));
        let cases = [
            ("f: a x c d e", Presence::Present),
            ("f: a x c d e more; g: new", Presence::Present),
            ("renamed: a x c d e", Presence::Present),
            ("f: a b c d e", Presence::Absent),
            ("f: a y c d e", Presence::Absent),
            ("g: other", Presence::Absent),
        ];
        for (files, expected) in cases {
            let presence = change.presence_in(bench.merger(), bench.tree(files));
            assert_eq!(presence.unwrap(), expected, "{files}");
        }
    }

    #[test]
    fn a_series_is_taken_out_from_its_end() {
        let bench = Bench::new();
        let [start, first, second] = ["f: a b c", "f: a x c", "f: a y c"].map(|it| bench.tree(it));
        let series = [
            Change::between(start, first),
            Change::between(first, second),
        ];
        let had = |tree| unwind(bench.merger(), &series, tree).unwrap().had;
        assert_eq!(
            [start, first, second].map(had),
            [[false, false], [true, false], [true, true]]
        );
        assert!(are_all_in(bench.merger(), &series, second).unwrap());
        assert!(!are_all_in(bench.merger(), &series, first).unwrap());
    }
}
