//! The right to change a repository, and the changes that need it.

use std::sync::Mutex;
use std::time::Duration;

use super::intent::Intent;
use crate::error::{Error, GitError, Result};
use crate::git::command::Git;
use crate::git::location::LOCKED_VARIABLE;
use crate::git::lock_file::LockFile;
use crate::git::objects::repack;
use crate::git::objects::store::KeptPack;
use crate::git::{Follower, Oid, RefUpdate, Remote, Repo};
use crate::support::{files, locked};

pub struct WriteLock {
    file: LockFile,
    packs: Mutex<Vec<KeptPack>>,
}

impl Repo {
    /// Waits for other runs in this repository, and calls `on_wait` first if there is one.
    pub fn lock(&self, on_wait: impl FnOnce()) -> Result<WriteLock> {
        let may_wait = || {
            if self.inherited.locked == Some(files::real(&self.common_dir)) {
                return Err(Error::new(GitError::InOwnHook {
                    variable: LOCKED_VARIABLE.to_string(),
                }));
            }
            on_wait();
            Ok(())
        };
        let file = LockFile::acquire(self.common_dir.join("recipe"), || self.sharing(), may_wait)?;
        self.refresh();
        self.store.remove_leftovers();
        Intent::recover(self, &file)?;
        Ok(WriteLock {
            file,
            packs: Mutex::default(),
        })
    }
}

impl WriteLock {
    /// Writes those of `ids` that are fresh as one pack, which is safe from `git gc` while the lock
    /// is held.
    pub fn persist(&self, repo: &Repo, ids: impl IntoIterator<Item = Oid>) -> Result<()> {
        // All packs are written under one temporary name, so threads take turns.
        let mut packs = locked(&self.packs);
        if let Some(pack) = repo.store.persist(ids, || repo.sharing())? {
            packs.push(pack);
        }
        Ok(())
    }

    /// Hands this run's packs over to `git gc`, and joins our small packs when there are many.
    pub fn release_packs(&self, repo: &Repo) -> Result<()> {
        let new: Vec<_> = locked(&self.packs)
            .drain(..)
            .map(|pack| pack.name.clone())
            .collect();
        if new.is_empty() || repo.inherited.quarantine.is_some() {
            return Ok(());
        }
        repack::add_packs(repo, &self.file.beside("packs"), &new)
    }

    /// Moves all refs or none, then brings along the worktrees that have one checked out.
    pub fn update_refs(
        &self,
        repo: &Repo,
        updates: &[RefUpdate],
        followers: &[Follower],
        reason: &str,
    ) -> Result<()> {
        if updates.is_empty() {
            return Ok(());
        }
        if repo.inherited.quarantine.is_some() {
            return Err(Error::new(GitError::InQuarantine));
        }
        let mut refs: Vec<_> = updates.iter().map(|update| update.name.clone()).collect();
        refs.push("HEAD".to_owned());
        if updates.iter().any(|update| update.new.is_none()) {
            refs.push("packed-refs".to_owned());
        }
        let intent = Intent {
            refs,
            followers: followers.to_vec(),
            patience: Duration::from_secs(30),
        };
        intent.carry_out(repo, &self.file, || {
            self.file
                .shared_with(transaction(repo, updates, reason))?
                .run()?;
            for follower in followers {
                follower.follow(&self.file)?;
            }
            Ok(())
        })
    }

    /// Points a ref of our own at `new`, or deletes it.
    pub fn set_ref(&self, repo: &Repo, name: &str, new: Option<Oid>) -> Result<()> {
        let old = repo.get_ref(name)?;
        if old == new {
            return Ok(());
        }
        let update = RefUpdate {
            name: name.to_owned(),
            old,
            new,
        };
        self.update_refs(repo, &[update], &[], "recipe")
    }

    /// Runs `work`, which fetches from or pushes to `remotes`.
    pub fn talking_to<'a, T>(
        &self,
        repo: &Repo,
        remotes: impl IntoIterator<Item = &'a Remote>,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let mut refs = Vec::new();
        for remote in remotes {
            refs.push(remote.mirror(""));
            refs.push(remote.mirror("refs/heads/"));
        }
        refs.push("shallow".to_owned());
        let intent = Intent {
            refs,
            followers: Vec::new(),
            patience: Duration::from_secs(3600),
        };
        intent.carry_out(repo, &self.file, work)
    }
}

/// The `git update-ref` that makes all of `updates` or none.
fn transaction(repo: &Repo, updates: &[RefUpdate], reason: &str) -> Git {
    let zero = repo.store.format().zero();
    let mut script = String::from("start\0");
    for update in updates {
        let old = update.old.unwrap_or(zero);
        let new = update.new.unwrap_or(zero);
        script += &format!("update {}\0{new}\0{old}\0", update.name);
    }
    script += "commit\0";
    let mut git = repo
        .git()
        .without_hooks()
        .config("core.logAllRefUpdates=true")
        .config("core.filesRefLockTimeout=2000")
        .config("core.packedRefsTimeout=5000")
        .config("reftable.lockTimeout=2000")
        .verb("update-ref --stdin -z -m")
        .arg(reason);
    if updates
        .iter()
        .any(|update| must_ask_for_reflog(&update.name))
    {
        git = git.arg("--create-reflog");
    }
    git.input(script)
}

/// Git logs branches unasked, and our own refs need no log.
fn must_ask_for_reflog(name: &str) -> bool {
    let folders = ["refs/heads/", "refs/recipe/", "refs/remotes/"];
    !folders.iter().any(|folder| name.starts_with(folder))
}
