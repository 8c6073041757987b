//! The commit that a run has taken for a revision, and how that stands to the ref which it came from.

use super::lookup::{Hit, Lookup, OVERRIDDEN, mirrored};
use super::revision::split_suffix;
use super::{fetch, versions};
use crate::build::project::Project;
use crate::error::{Error, InputError, Result};
use crate::git::{Oid, Remote};
use crate::recipefile::lock::Lock;

#[derive(Clone, Copy)]
pub struct Taken<'a> {
    pub(super) lookup: &'a Lookup,
    pub(super) hit: &'a Hit,
    /// The tag that a glob chose, or the revision that a command printed.
    pub chosen: Option<&'a String>,
    pub is_locked: bool,
}

/// Whether the tag `new` is a later version than `old`.
pub fn is_later_version(old: &String, new: &String) -> bool {
    old != new && versions::highest([old, new]) == Some(new)
}

impl<'a> Taken<'a> {
    pub fn commit(self) -> Oid {
        self.hit.commit
    }

    /// The address of the base or topic.
    pub fn owner(self) -> &'a str {
        &self.lookup.pin.owner
    }

    /// What the project's files name. `None` if `--pin` has replaced that.
    pub fn source(self) -> Option<&'a str> {
        Some(self.lookup.pin.source.as_str()).filter(|it| *it != OVERRIDDEN)
    }

    /// The remote that has the revision.
    pub fn remote(self, project: &Project) -> Option<Remote> {
        Some(self.lookup.origin(project)?.remote)
    }

    /// Whether its branch on the remote had `commit` at the last fetch or push.
    pub fn remote_has_had(self, project: &Project, commit: Oid) -> Result<bool> {
        let repo = project.repo(self.lookup.scope)?;
        let Some(origin) = self.lookup.origin(project) else {
            return Ok(false);
        };
        let tip = mirrored(repo, &origin)?;
        Ok(tip.is_some_and(|it| repo.is_ancestor(commit, &[it.commit]).unwrap_or(false)))
    }

    /// Asks the remote where the revision is now, and fetches nothing.
    pub fn remote_tip(self, project: &Project) -> Result<Option<Oid>> {
        let repo = project.repo(self.lookup.scope)?;
        let origin = self.lookup.origin(project);
        let Some(origin) = origin.filter(|it| split_suffix(&it.rev).1.is_empty()) else {
            return Ok(None);
        };
        let listing = origin.remote.list(repo, &[])?;
        match fetch::choose(&listing, &origin).map(|name| listing[name]) {
            Some(id) if repo.store.contains(id) => repo.store.peel(id),
            unseen => Ok(unseen),
        }
    }

    /// Whether the ref is at `commit` in this clone, whatever the lock says.
    pub fn is_here_at(self, project: &Project, commit: Oid) -> Result<bool> {
        let hit = self.lookup.glance(project)?.hit;
        Ok(hit.is_some_and(|it| it.commit == commit))
    }

    /// Where the user's own branch of that name is.
    pub fn local_tip(self, project: &Project) -> Result<Option<Oid>> {
        let hit = self.lookup.local(project.repo(self.lookup.scope)?)?;
        let is_own = |it: &Hit| self.lookup.local_first && it.is_under("refs/heads/");
        Ok(hit.filter(is_own).map(|it| it.commit))
    }

    /// Whether the revision has moved on from `commit` on its remote.
    pub fn lags(self, project: &Project, commit: Oid) -> Result<bool> {
        let repo = project.repo(self.lookup.scope)?;
        let tip = self.remote_tip(project)?.filter(|&tip| tip != commit);
        Ok(tip.is_some_and(|tip| {
            !repo.store.contains(tip) || repo.is_ancestor(commit, &[tip]).unwrap_or(true)
        }))
    }

    /// Whether this is a local branch that lacks `commit` and has never had it, as in
    /// `git push --force-if-includes`.
    fn has_never_had(self, project: &Project, commit: Oid) -> Result<bool> {
        let repo = project.repo(self.lookup.scope)?;
        let tip = self.commit();
        let has_it =
            repo.store.contains(commit) && repo.is_ancestor(commit, &[tip]).unwrap_or(false);
        Ok(!has_it
            && self.local_tip(project)? == Some(tip)
            && !self.has_moved(project, commit, tip)?)
    }

    /// The commit that `lock` pins, if the remote still has it and the local branch has never had it.
    pub fn unpulled_pin(self, project: &Project, lock: &Lock) -> Result<Option<Oid>> {
        let repo = project.repo(self.lookup.scope)?;
        let pin = lock.pins.get(&self.lookup.pin);
        let Some(pinned) = pin.and_then(|it| Oid::from_hex(&it.commit)) else {
            return Ok(None);
        };
        if !self.has_never_had(project, pinned)? {
            return Ok(None);
        }
        let may_have_pinned =
            |tip| !repo.store.contains(tip) || repo.is_ancestor(pinned, &[tip]).unwrap_or(true);
        let is_on_remote = if project.settings.is_offline {
            self.remote_has_had(project, pinned)?
        } else {
            self.remote_tip(project)?.is_some_and(may_have_pinned)
        };
        Ok(is_on_remote.then_some(pinned))
    }

    /// Fails for a local branch that has never had what was last fetched of it. A variant that is made
    /// from it has another name, so that no later push could tell.
    pub fn require_pulled(self, project: &Project) -> Result<()> {
        let repo = project.repo(self.lookup.scope)?;
        if let Some(origin) = self.lookup.origin(project).filter(|_| !self.is_locked)
            && let Some(fetched) = mirrored(repo, &origin)?
            && self.has_never_had(project, fetched.commit)?
        {
            return Err(Error::new(InputError::NotPulled {
                input: self.owner().to_owned(),
                fetched: fetched.commit,
            }));
        }
        Ok(())
    }

    /// Whether a reflog shows that the branch had `old` before it came to `new`.
    pub fn has_moved(self, project: &Project, old: Oid, new: Oid) -> Result<bool> {
        let repo = project.repo(self.lookup.scope)?;
        let Some(name) = self.hit.name.as_ref().filter(|_| repo.store.contains(old)) else {
            return Ok(false);
        };
        let tracking = self.remote(project).map(|remote| remote.mirror(name));
        for name in std::iter::once(name).chain(&tracking) {
            if repo.get_ref(name)? == Some(new)
                && repo
                    .is_ancestor(old, &repo.former_tips(name))
                    .unwrap_or(false)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
