//! Merges a patch as if it were a commit, by the blobs that its `index` lines name.

use bstr::BString;

use super::application::Patched;
use super::job::{Fit, PatchJob, ThreeWay};
use super::patcher::Patcher;
use crate::error::Result;
use crate::git::{Entry, Mode, Oid};
use crate::merge::three_way::tree::{MergeBase, Merged, Merger};
use crate::patch::{FileDiff, names};

/// `rejected` are the paths at which the patch does not fit `tree`. `None` if a merge does not help.
pub fn merge_patch(
    merger: Merger<'_>,
    tree: Oid,
    job: PatchJob<'_>,
    rejected: &[BString],
) -> Result<Option<(Oid, Fit)>> {
    let patcher = Patcher::new(merger.repo);
    let mut is_plain = true;
    for path in rejected {
        is_plain &= merger.repo.store.entry_at(tree, path)?.is_some()
            && !merger.has_attributes(tree, path)?;
    }
    if is_plain {
        return Ok(clean(patcher.put_in(tree, job, ThreeWay::Merge)?));
    }
    let is_rejected = |diff: &FileDiff<'_>| {
        let paths = names::candidates(diff, job.options);
        paths.iter().any(|path| rejected.contains(path))
    };
    let (misfits, others): (Vec<_>, Vec<_>) = job.included().cloned().partition(is_rejected);
    let with = |diffs| PatchJob { diffs, ..job };
    let Some(base) = tree_of_blobs(merger, with(&misfits))? else {
        return Ok(None);
    };
    let (Some((theirs, _)), Some((ours, mut fit))) = (
        clean(patcher.apply(base, with(&misfits), ThreeWay::Off)?),
        clean(patcher.put_in(tree, with(&others), ThreeWay::Merge)?),
    ) else {
        return Ok(None);
    };
    fit.three_way = true;
    match merger.merge(MergeBase::Tree(base), ours, theirs)? {
        Merged::Clean(merged)
            if theirs != base && merger.fit(base, ours, theirs)?.doubt.is_none() =>
        {
            Ok(Some((merged, fit)))
        }
        _ => Ok(None),
    }
}

fn clean(patched: Patched) -> Option<(Oid, Fit)> {
    match patched {
        Patched::Clean(tree, fit) => Some((tree, fit)),
        Patched::Conflict { .. } => None,
    }
}

/// A tree of only the files that the diffs were made from. `None` if one is not to be had.
fn tree_of_blobs(merger: Merger<'_>, job: PatchJob<'_>) -> Result<Option<Oid>> {
    let repo = merger.repo;
    let mut files = Vec::new();
    for diff in job.diffs {
        let id = diff.old.blob.as_ref().and_then(|it| repo.expand_id(it));
        let id = id.filter(|&id| repo.store.blob(id).is_ok());
        let (Some(id), Some(path)) = (id, names::path(&diff.old, job.options)) else {
            return Ok(None);
        };
        let mode = diff.old.mode.map_or(Mode::File, Mode::from_bits);
        if !mode.is_regular() || files.iter().any(|(other, _)| *other == path) {
            return Ok(None);
        }
        files.push((path, Some(Entry { mode, id })));
    }
    repo.store.edit(repo.store.empty_tree(), &files).map(Some)
}
