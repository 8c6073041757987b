//! Several changes in a row, as one.

use bstr::{BString, ByteSlice};

use super::landed::pickaxe::Pickaxe;
use super::model::{Change, Form};
use super::presence::{fitting, merged};
use crate::error::Result;
use crate::git::{self, Entry, Oid, Store};
use crate::merge::diffing::content;
use crate::merge::{Fit, Merger, PatchJob, Patcher, ThreeWay};
use crate::patch::{PatchOptions, Role, names};

/// More paths than this hardly narrow a search, and each may be in a folder that is not read yet.
const PATHS_ASKED: usize = 3;

/// One change, or the sum of several in a row.
pub(super) enum Sum<'a> {
    Trees {
        before: Oid,
        after: Oid,
        files: Vec<git::TreeChange>,
    },
    Patches(Vec<PatchJob<'a>>),
}

/// What putting `run` into `tree` as one change gives.
pub fn outcome_of(merger: Merger<'_>, run: &[Change<'_>], tree: Oid) -> Result<Attempted> {
    let Some(sum) = Sum::of(&merger.repo.store, run)? else {
        return Ok(Attempted::Conflict);
    };
    Ok(match sum.put_in(merger, tree, 0)? {
        Some((new, fit)) => Attempted::of(tree, new, fit),
        None => Attempted::Conflict,
    })
}

impl<'a> Sum<'a> {
    /// `None` if the changes are not of one form, or one does not start where the others end.
    pub fn of(store: &Store, changes: &[Change<'a>]) -> Result<Option<Self>> {
        let mut jobs = Vec::new();
        let mut deltas = Vec::new();
        for change in changes {
            match change.form {
                Form::Patch(job) => jobs.push(job),
                Form::Trees(delta) => deltas.push(delta),
            }
        }
        let Some((first, rest)) = deltas.split_first() else {
            return Ok(Some(Self::Patches(jobs)));
        };
        if !jobs.is_empty() {
            return Ok(None);
        }
        let mut after = first.after;
        for delta in rest {
            let Some(tree) = continued(store, after, delta.before, delta.after)? else {
                return Ok(None);
            };
            after = tree;
        }
        Ok(Some(Self::Trees {
            before: first.before,
            after,
            files: store.changes(first.before, after)?,
        }))
    }

    /// What it makes of `tree`, if it goes in cleanly.
    pub fn put_in(
        &self,
        merger: Merger<'_>,
        tree: Oid,
        least_fuzz: usize,
    ) -> Result<Option<(Oid, Fit)>> {
        match self {
            Self::Trees { before, after, .. } => {
                let new = merged(merger, *before, tree, *after)?;
                Ok(new.map(|new| (new, Fit::default())))
            }
            Self::Patches(jobs) => apply_all(&Patcher::new(merger.repo), jobs, tree, least_fuzz),
        }
    }

    /// Some of its files, each with the names that it may have. Those near the root come first.
    pub fn some_files(&self) -> Vec<Vec<BString>> {
        let mut all: Vec<Vec<BString>> = Vec::new();
        match self {
            Self::Trees { files, .. } => all.extend(files.iter().map(|it| vec![it.path.clone()])),
            Self::Patches(jobs) => {
                for job in jobs {
                    all.extend(
                        job.included()
                            .map(|diff| names::candidates(diff, job.options)),
                    );
                }
            }
        }
        let by_depth = |name: &BString| (name.find_iter("/").count(), name.clone());
        all.sort_by_cached_key(|names| names.first().map(by_depth));
        all.dedup();
        all.truncate(PATHS_ASKED);
        all
    }

    /// For one of its files.
    pub fn pickaxe(&self, store: &Store, names: &[BString]) -> Result<Option<Pickaxe>> {
        match self {
            Self::Trees { files, .. } => {
                let Some(file) = files.iter().find(|file| names.contains(&file.path)) else {
                    return Ok(None);
                };
                let old = content(store, file.old)?;
                let new = content(store, file.new)?;
                Ok(Pickaxe::of(&old, &new))
            }
            Self::Patches(jobs) => Ok(pickaxe_of_patches(jobs, names)),
        }
    }
}

fn apply_all(
    patcher: &Patcher<'_>,
    jobs: &[PatchJob<'_>],
    mut tree: Oid,
    least_fuzz: usize,
) -> Result<Option<(Oid, Fit)>> {
    let mut worst = Fit::default();
    for job in jobs {
        let options = PatchOptions {
            fuzz: job.options.fuzz.max(least_fuzz),
            ..job.options.clone()
        };
        let job = PatchJob {
            options: &options,
            ..*job
        };
        let Some((new, fit)) = fitting(patcher.apply(tree, job, ThreeWay::Off))? else {
            return Ok(None);
        };
        tree = new;
        worst.add(fit);
    }
    Ok(Some((tree, worst)))
}

/// `None` for a file that is renamed or copied.
fn pickaxe_of_patches(jobs: &[PatchJob<'_>], names: &[BString]) -> Option<Pickaxe> {
    let mut removed = Vec::new();
    let mut added = Vec::new();
    for job in jobs {
        for diff in job.included() {
            if names::candidates(diff, job.options) != names {
                continue;
            }
            if diff.moved.is_some() {
                return None;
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
    Pickaxe::of(&removed, &added)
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

/// What putting a change into the result so far gives.
#[derive(Clone, Copy)]
pub enum Attempted {
    Unchanged,
    /// The same, but a patch only looks as if it were there.
    Unsure,
    Clean(Oid, Fit),
    Conflict,
}

impl Attempted {
    /// For a change that fitted, and made `new` of `old`.
    pub fn of(old: Oid, new: Oid, fit: Fit) -> Self {
        match fit.doubt {
            _ if new != old => Self::Clean(new, fit),
            Some(_) => Self::Unsure,
            None => Self::Unchanged,
        }
    }
}
