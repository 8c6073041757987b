//! A change, in either of its forms.

use bstr::BString;

use crate::error::Result;
use crate::git::{Commit, Oid, Revision, Store};
use crate::merge::{Fit, PatchJob};
use crate::patch::names;
use crate::support::key::Key;

/// How many commits are searched for a change that does not say where it forked.
pub const REACH: usize = 10_000;

/// A commit, a patch, or all that a merge brings.
#[derive(Clone, Copy)]
pub struct Change<'a> {
    pub form: Form<'a>,
    /// The same for changes with the same content.
    pub key: Key,
    /// For a patch with a date.
    pub origin: Option<Authorship<'a>>,
}

#[derive(Clone, Copy)]
pub enum Form<'a> {
    Trees(Delta),
    Patch(PatchJob<'a>),
}

/// The difference of two trees.
#[derive(Clone, Copy)]
pub struct Delta {
    pub before: Oid,
    pub after: Oid,
    /// A commit that the change was made on top of, so that no ancestor of it can have taken it.
    pub fork: Option<Oid>,
    /// The change's own commit, if the history that is being built on has it.
    pub ancestor: Option<Oid>,
}

/// What a patch's header says.
#[derive(Clone, Copy)]
pub struct Authorship<'a> {
    pub subject: &'a str,
    pub time: i64,
}

/// A commit that made a change.
#[derive(Clone)]
pub(super) struct TakenAs {
    pub revision: Revision,
    /// Its parent's tree with that change and no other.
    pub applied: Oid,
    /// How a patch fitted there.
    pub fit: Fit,
}

impl<'a> Change<'a> {
    /// What a commit does to its first parent.
    pub fn of_commit(store: &Store, commit: &Commit) -> Result<Self> {
        Ok(Self::between(store.tree_of(commit.parent())?, commit.tree))
    }

    pub fn between(before: Oid, after: Oid) -> Self {
        Self::of_trees(Delta {
            before,
            after,
            fork: None,
            ancestor: None,
        })
    }

    /// `key` is a hash of the patch and its options.
    pub fn of_patch(job: PatchJob<'a>, key: Key) -> Self {
        Self {
            form: Form::Patch(job),
            key,
            origin: None,
        }
    }

    pub fn of_trees(delta: Delta) -> Self {
        let key = Key::build("trees")
            .with(delta.before)
            .with(delta.after)
            .finish();
        Self {
            form: Form::Trees(delta),
            key,
            origin: None,
        }
    }

    pub fn delta(&self) -> Option<Delta> {
        match self.form {
            Form::Trees(delta) => Some(delta),
            Form::Patch(_) => None,
        }
    }

    pub(super) fn fork(&self) -> Option<Oid> {
        self.delta()?.fork
    }

    pub fn ancestor(&self) -> Option<Oid> {
        self.delta()?.ancestor
    }

    /// Whether it has no content, or all of that is excluded.
    pub fn is_empty(&self) -> bool {
        match self.form {
            Form::Trees(delta) => delta.before == delta.after,
            Form::Patch(job) => job.included().next().is_none(),
        }
    }

    /// The paths that it may touch.
    pub(super) fn paths(&self, store: &Store) -> Result<Vec<BString>> {
        Ok(match self.form {
            Form::Trees(delta) => store
                .changes(delta.before, delta.after)?
                .into_iter()
                .map(|file| file.path)
                .collect(),
            Form::Patch(job) => job
                .included()
                .flat_map(|diff| names::candidates(diff, job.options))
                .collect(),
        })
    }
}
