//! Whether a tree has changes already, where later ones rewrite the lines of earlier ones.

use super::model::{Change, Delta, Form};
use crate::error::Result;
use crate::git::Oid;
use crate::merge::{Base, Fit, Merged, Merger, PatchJob, Patched, Patcher, ThreeWay};
use crate::patch;

/// Whether `tree` has the last of `changes`, and, once that is taken out, the one before it, and so
/// on.
///
/// To have their sum is not enough: what a later change takes back could still be there.
pub fn is_there(merger: Merger<'_>, changes: &[Change<'_>], mut tree: Oid) -> Result<bool> {
    let Some((first, rest)) = changes.split_first() else {
        return Ok(true);
    };
    for change in rest.iter().rev() {
        if !has(merger, change, tree)? {
            return Ok(false);
        }
        let Some(earlier) = without(merger, change, tree)? else {
            return Ok(false);
        };
        tree = earlier;
    }
    has(merger, first, tree)
}

/// `tree` without those of `changes` that it has, which are taken out from the last to the first.
pub(super) fn unwound(merger: Merger<'_>, changes: &[Change<'_>], mut tree: Oid) -> Result<Oid> {
    for change in changes.iter().rev() {
        if has(merger, change, tree)? {
            tree = without(merger, change, tree)?.unwrap_or(tree);
        }
    }
    Ok(tree)
}

fn has(merger: Merger<'_>, change: &Change<'_>, tree: Oid) -> Result<bool> {
    match change.form {
        Form::Trees(Delta { before, after, .. }) => {
            // The first test is cheap, and nearly always says no.
            let files = merger.repo.store.changes(before, after)?;
            Ok(merger.contains(tree, &files)?
                && merger.adds_nothing(before, tree, after)?
                && !merger.goes_astray(before, tree, after)?)
        }
        Form::Patch(job) => {
            let patched = fitting(Patcher::new(merger.repo).put_in(tree, job, ThreeWay::Refute))?;
            Ok(patched.is_some_and(|(new, fit)| new == tree && fit.doubt.is_none()))
        }
    }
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
pub(super) fn merged(merger: Merger<'_>, base: Oid, ours: Oid, theirs: Oid) -> Result<Option<Oid>> {
    Ok(match merger.merge(Base::Tree(base), ours, theirs)? {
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
