//! Finds the commit of a base that made exactly a given change, perhaps among other things.
//!
//! Three tests narrow the search, each dearer than the last: the commit touches the change's
//! paths; it changes how often a line of the change occurs; and it has what the change makes of
//! its parent.

use bstr::BString;

use crate::change::model::TakenAs;
use crate::change::sum::Sum;
use crate::change::upstream::history::{RangeHistory, Touch};
use crate::error::Result;
use crate::git::{Entry, Revision, Store, TreeChange};
use crate::merge::diffing::is_same_size;
use crate::merge::{Merger, renames};

/// So few versions of a file are read sooner than the history of another folder.
const FEW_TOUCHES: usize = 16;

/// Upstream may have had other lines around a patch. That it made just these changes says enough.
const FUZZ_UPSTREAM: usize = 2;

/// The newest commit that made the change.
pub fn find(
    merger: Merger<'_>,
    history: &RangeHistory<'_>,
    sum: &Sum<'_>,
) -> Result<Option<TakenAs>> {
    for at in candidates(history, sum)? {
        if let Some(taken) = made_by(merger, &history.range.revisions[at], sum)? {
            return Ok(Some(taken));
        }
    }
    Ok(None)
}

/// The revisions that pass the first two tests, the newest first.
fn candidates(history: &RangeHistory<'_>, sum: &Sum<'_>) -> Result<Vec<usize>> {
    let files = sum.some_files();
    let mut candidates: Option<Vec<usize>> = None;
    let mut unread = Vec::new();
    for (number, names) in files.iter().enumerate() {
        let touches = touches_of(history, sum, names)?;
        let mut found: Vec<_> = touches.iter().map(|touch| touch.at).collect();
        if let Some(earlier) = &candidates {
            found.retain(|at| earlier.binary_search(at).is_ok());
        }
        unread.push((names, touches));
        if found.len() <= FEW_TOUCHES || number + 1 == files.len() {
            for (names, touches) in unread.drain(..) {
                found = with_pickaxe(history, sum, names, touches, found)?;
            }
        }
        if found.is_empty() {
            return Ok(found);
        }
        candidates = Some(found);
    }
    Ok(candidates.unwrap_or_default())
}

/// Those of `candidates` that pass the second test for one file.
fn with_pickaxe(
    history: &RangeHistory<'_>,
    sum: &Sum<'_>,
    names: &[BString],
    mut touches: Vec<Touch>,
    candidates: Vec<usize>,
) -> Result<Vec<usize>> {
    let store = history.store;
    if candidates.is_empty() {
        return Ok(candidates);
    }
    let Some(pickaxe) = sum.pickaxe(store, names)? else {
        return Ok(candidates);
    };
    touches.retain(|touch| candidates.binary_search(&touch.at).is_ok());
    let mut found = Vec::new();
    for touch in &touches {
        let churn = history.facts().churn(store, [touch.old, touch.new]);
        let churn = churn.or_else(|error| {
            // A clone without blobs fetches them all at once.
            store.require(touches.iter().flat_map(Touch::blobs))?;
            Err(error)
        })?;
        if pickaxe.matches(&churn.removed, &churn.added) {
            found.push(touch.at);
        }
    }
    found.dedup();
    Ok(found)
}

/// The commits other than merges that change a file, the newest first. A commit goes along when
/// its file is renamed, so for one the later names count too.
fn touches_of(history: &RangeHistory<'_>, sum: &Sum<'_>, names: &[BString]) -> Result<Vec<Touch>> {
    let store = history.store;
    let mut names = names.to_vec();
    let mut touches = Vec::new();
    let mut done = 0;
    while let Some(name) = names.get(done).cloned() {
        done += 1;
        for touch in history.touches(&name)? {
            let touch = Touch {
                old: Entry::leaf(touch.old),
                new: Entry::leaf(touch.new),
                ..touch
            };
            if history.range.is_merge(touch.at) || touch.old == touch.new {
                continue;
            }
            touches.push(touch);
            if let (Sum::Trees { .. }, Some(old), None) = (sum, touch.old, touch.new) {
                let revision = &history.range.revisions[touch.at];
                let files = store.changes(revision.before, revision.after)?;
                if let Some((renamed, _)) = renames::new_name(store, &files, &name, old)?
                    && !names.contains(&renamed)
                {
                    names.push(renamed);
                }
            }
        }
    }
    touches.sort_by_key(|touch| touch.at);
    Ok(touches)
}

/// The third test.
pub(super) fn made_by(
    merger: Merger<'_>,
    revision: &Revision,
    sum: &Sum<'_>,
) -> Result<Option<TakenAs>> {
    let store = &merger.repo.store;
    let Some((applied, fit)) = sum.put_in(merger, revision.before, FUZZ_UPSTREAM)? else {
        return Ok(None);
    };
    let made = store.changes(revision.before, applied)?;
    if made.is_empty() {
        return Ok(None);
    }
    for file in &made {
        let version = Entry::leaf(store.entry_at(revision.after, &file.path)?);
        if !merger.has_file_change(file, version)? {
            return Ok(None);
        }
    }
    // Where the parent had part of the change, this commit made only the rest.
    if let Sum::Trees { before, after, .. } = *sum
        && !is_same_size(store, [before, after], [revision.before, applied])?
    {
        return Ok(None);
    }
    // To rename a file is not to remove it.
    if applied != revision.after {
        let more = store.changes(applied, revision.after)?;
        if renames_any(store, &more, &made)? {
            return Ok(None);
        }
    }
    Ok(Some(TakenAs {
        revision: revision.clone(),
        applied,
        fit,
    }))
}

/// Whether a file that `made` removes is among those that `more` adds.
fn renames_any(store: &Store, more: &[TreeChange], made: &[TreeChange]) -> Result<bool> {
    for file in made {
        if let (Some(old), None) = (file.old, file.new)
            && renames::new_name(store, more, &file.path, old)?.is_some()
        {
            return Ok(true);
        }
    }
    Ok(false)
}
