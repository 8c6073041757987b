//! Finds the commit of a base that made exactly a given change, perhaps among other things.
//!
//! Three tests narrow the search, each dearer than the last: the commit touches the change's
//! paths; it changes how often a line of the change occurs; and it has what the change makes of
//! its parent.

use bstr::{BString, ByteSlice};

use super::history::{History, Touch};
use super::needles::Needles;
use super::presence::{fitting, merged};
use super::{Change, Form};
use crate::error::Result;
use crate::git::{self, Entry, Oid, Revision, Store};
use crate::merge::diffing::{content, is_same_size};
use crate::merge::{Fit, Merger, PatchJob, Patcher, ThreeWay, renames};
use crate::patch::{Options, Role, names};
use crate::support::key::Key;

/// More paths than this hardly narrow a search, and each may be in a folder that is not read yet.
const PATHS_ASKED: usize = 3;
/// So few versions of a file are read sooner than the history of another folder.
const FEW_TOUCHES: usize = 16;

/// Upstream may have had other lines around a patch. That it made just these changes says enough.
const FUZZ_UPSTREAM: usize = 2;

/// Keeps which searches found nothing, as nearly all do.
pub trait Memory {
    fn was_in_vain(&self, search: Key) -> bool;
    fn note_in_vain(&self, search: Key);
}

/// A commit that made a change.
pub(super) struct Taken {
    pub revision: Revision,
    /// Its parent's tree with that change and no other.
    pub applied: Oid,
    /// How a patch fitted there.
    pub fit: Fit,
}

/// One change, or the sum of several in a row.
pub(super) enum Sum<'a> {
    Trees {
        before: Oid,
        after: Oid,
        files: Vec<git::Change>,
    },
    Patches(Vec<PatchJob<'a>>),
}

impl<'a> Sum<'a> {
    /// `None` if the changes are not of one form, or one does not start where the others end.
    pub fn of(store: &Store, changes: &[Change<'a>]) -> Result<Option<Self>> {
        let mut jobs = Vec::new();
        let mut ends: Option<[Oid; 2]> = None;
        for change in changes {
            match (change.form, ends) {
                (Form::Patch(job), _) => jobs.push(job),
                (Form::Trees(delta), None) => ends = Some([delta.before, delta.after]),
                (Form::Trees(delta), Some([first, last])) => {
                    let Some(last) = continued(store, last, delta.before, delta.after)? else {
                        return Ok(None);
                    };
                    ends = Some([first, last]);
                }
            }
        }
        Ok(match ends {
            None => Some(Self::Patches(jobs)),
            Some([before, after]) if jobs.is_empty() => Some(Self::Trees {
                before,
                after,
                files: store.changes(before, after)?,
            }),
            Some(_) => None,
        })
    }

    /// What it makes of `tree`, if it goes in cleanly.
    pub fn put_in(
        &self,
        merger: Merger<'_>,
        mut tree: Oid,
        least_fuzz: usize,
    ) -> Result<Option<(Oid, Fit)>> {
        match self {
            Self::Trees { before, after, .. } => {
                Ok(merged(merger, *before, tree, *after)?.map(|tree| (tree, Fit::default())))
            }
            Self::Patches(jobs) => {
                let mut worst = Fit::default();
                for job in jobs {
                    let options = Options {
                        fuzz: job.options.fuzz.max(least_fuzz),
                        ..job.options.clone()
                    };
                    let job = PatchJob {
                        options: &options,
                        ..*job
                    };
                    let Some((new, fit)) =
                        fitting(Patcher::new(merger.repo).apply(tree, job, ThreeWay::Off))?
                    else {
                        return Ok(None);
                    };
                    tree = new;
                    worst.add(fit);
                }
                Ok(Some((tree, worst)))
            }
        }
    }

    /// Some of its files, each with the names that it may have. Those near the root come first.
    fn some_files(&self) -> Vec<Vec<BString>> {
        let mut files: Vec<Vec<BString>> = match self {
            Self::Trees { files, .. } => files.iter().map(|file| vec![file.path.clone()]).collect(),
            Self::Patches(jobs) => {
                let names = |job: &PatchJob<'a>| {
                    job.included()
                        .map(|diff| names::candidates(diff, job.options))
                };
                jobs.iter().flat_map(names).collect()
            }
        };
        files.sort_by_cached_key(|names| {
            names
                .first()
                .map(|name| (name.find_iter("/").count(), name.clone()))
        });
        files.dedup();
        files.truncate(PATHS_ASKED);
        files
    }

    /// For one of its files.
    fn needles(&self, store: &Store, names: &[BString]) -> Result<Option<Needles>> {
        match self {
            Self::Trees { files, .. } => {
                let Some(file) = files.iter().find(|file| names.contains(&file.path)) else {
                    return Ok(None);
                };
                Ok(Needles::of(
                    &content(store, file.old)?,
                    &content(store, file.new)?,
                ))
            }
            Self::Patches(jobs) => {
                let mut removed = Vec::new();
                let mut added = Vec::new();
                for job in jobs {
                    let diffs = job
                        .included()
                        .filter(|diff| names::candidates(diff, job.options) == names);
                    for diff in diffs {
                        if diff.moved.is_some() {
                            return Ok(None);
                        }
                        for line in diff.hunks.iter().flat_map(|hunk| &hunk.lines) {
                            match line.role {
                                Role::Removed => line.write(&mut removed),
                                Role::Added => line.write(&mut added),
                                Role::Context => {}
                            }
                        }
                    }
                }
                Ok(Needles::of(&removed, &added))
            }
        }
    }
}

/// `tree` with the change from `before` to `after`, if it has those files as `before` has them.
fn continued(store: &Store, tree: Oid, before: Oid, after: Oid) -> Result<Option<Oid>> {
    if tree == before {
        return Ok(Some(after));
    }
    let mut edits = Vec::new();
    for file in store.changes(before, after)? {
        if Entry::leaf(store.entry_at(tree, &file.path)?) != file.old {
            return Ok(None);
        }
        edits.push((file.path, file.new));
    }
    store.edit(tree, &edits).map(Some)
}

/// The newest commit that made the change.
pub(super) fn find(
    merger: Merger<'_>,
    history: &History<'_>,
    sum: &Sum<'_>,
) -> Result<Option<Taken>> {
    for at in candidates(history, sum)? {
        if let Some(taken) = made_by(merger, &history.stretch.revisions[at], sum)? {
            return Ok(Some(taken));
        }
    }
    Ok(None)
}

/// The revisions that pass the first two tests, the newest first.
fn candidates(history: &History<'_>, sum: &Sum<'_>) -> Result<Vec<usize>> {
    let files = sum.some_files();
    let mut candidates: Option<Vec<usize>> = None;
    let mut unread = Vec::new();
    for (number, names) in files.iter().enumerate() {
        let touches = touches_of(history, sum, names)?;
        let mut found: Vec<_> = touches.iter().map(|touch| touch.at).collect();
        found.retain(|at| {
            candidates
                .as_ref()
                .is_none_or(|earlier| earlier.binary_search(at).is_ok())
        });
        unread.push((names, touches));
        if found.len() <= FEW_TOUCHES || number + 1 == files.len() {
            for (names, touches) in unread.drain(..) {
                found = with_needles(history, sum, names, touches, found)?;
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
fn with_needles(
    history: &History<'_>,
    sum: &Sum<'_>,
    names: &[BString],
    mut touches: Vec<Touch>,
    candidates: Vec<usize>,
) -> Result<Vec<usize>> {
    let store = history.store;
    if candidates.is_empty() {
        return Ok(candidates);
    }
    let Some(needles) = sum.needles(store, names)? else {
        return Ok(candidates);
    };
    touches.retain(|touch| candidates.binary_search(&touch.at).is_ok());
    store.require(touches.iter().flat_map(Touch::blobs))?;
    let mut found = Vec::new();
    for touch in touches {
        let new = content(store, touch.new)?;
        if needles.are_in(&content(store, touch.old)?, &new) {
            found.push(touch.at);
        }
    }
    found.dedup();
    Ok(found)
}

/// The commits other than merges that change a file, the newest first. A commit goes along when
/// its file is renamed, so for one the later names count too.
fn touches_of(history: &History<'_>, sum: &Sum<'_>, names: &[BString]) -> Result<Vec<Touch>> {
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
            if history.stretch.is_merge(touch.at) || touch.old == touch.new {
                continue;
            }
            touches.push(touch);
            if let (Sum::Trees { .. }, Some(old), None) = (sum, touch.old, touch.new) {
                let revision = &history.stretch.revisions[touch.at];
                let files = store.changes(revision.before, revision.after)?;
                let renamed = renames::new_name(store, &files, &name, old)?.map(|(name, _)| name);
                names.extend(renamed.filter(|name| !names.contains(name)));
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
) -> Result<Option<Taken>> {
    let store = &merger.repo.store;
    let Some((applied, fit)) = sum.put_in(merger, revision.before, FUZZ_UPSTREAM)? else {
        return Ok(None);
    };
    let made = store.changes(revision.before, applied)?;
    if made.is_empty() || !merger.contains(revision.after, &made)? {
        return Ok(None);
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
        for file in &made {
            if let (Some(old), None) = (file.old, file.new)
                && renames::new_name(store, &more, &file.path, old)?.is_some()
            {
                return Ok(None);
            }
        }
    }
    Ok(Some(Taken {
        revision: revision.clone(),
        applied,
        fit,
    }))
}
