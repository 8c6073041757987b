//! The right to change a repository, and the changes that need it.
//!
//! The lock is an `flock`, which the kernel releases however its holder ends. Git's own `.lock`
//! files do outlive a kill, so each change first notes in `intent` which ones it may leave behind,
//! and the next holder of the lock cleans up.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::command::Git;
use super::{Follower, Oid, RefUpdate, Repo};
use crate::error::{IoContext, Result};
use crate::support::files::{self, Keep};
use crate::support::locked;

/// How many packs of ours may pile up before the small ones are joined.
const MOST_PACKS: usize = 16;

pub struct WriteLock {
    file: File,
    folder: PathBuf,
    packs: Mutex<Vec<super::store::KeptPack>>,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Intent {
    /// What git is about to lock. A name that ends in `/` stands for all below it.
    pub refs: Vec<String>,
    pub followers: Vec<Follower>,
    /// How long git may take to get to it. A lock that was made later is someone else's.
    pub patience: Duration,
}

impl Repo {
    /// Waits for other runs in this repository, and calls `on_wait` first if there is one.
    pub fn lock(&self, on_wait: impl FnOnce()) -> Result<WriteLock> {
        let folder = self.common_dir.join("recipe");
        let path = folder.join("lock");
        let open = || {
            File::options()
                .create(true)
                .write(true)
                .truncate(false)
                .open(&path)
        };
        let file = open()
            .or_else(|_| fs::create_dir_all(&folder).and_then(|()| open()))
            .writing(&path)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(cause)) => return Err(cause).writing(&path),
            Err(TryLockError::WouldBlock) => {
                on_wait();
                file.lock().writing(&path)?;
            }
        }
        let lock = WriteLock {
            file,
            folder,
            packs: Mutex::default(),
        };
        self.refresh();
        self.store.remove_leftovers();
        lock.recover(self)?;
        Ok(lock)
    }
}

impl WriteLock {
    fn intent_path(&self) -> PathBuf {
        self.folder.join("intent")
    }

    fn recover(&self, repo: &Repo) -> Result<()> {
        let path = self.intent_path();
        let Ok(since) = fs::metadata(&path).and_then(|found| found.modified()) else {
            return Ok(());
        };
        let intent: Intent = fs::read(&path)
            .ok()
            .and_then(|it| serde_json::from_slice(&it).ok())
            .unwrap_or_default();
        for name in intent.refs.iter().map(String::as_str).chain(["reftable/"]) {
            let path = if name == "HEAD" {
                &repo.git_dir
            } else {
                &repo.common_dir
            }
            .join(name);
            let locks = if name.ends_with('/') {
                files::walk(&path)
            } else {
                vec![path.with_added_extension("lock")]
            };
            for path in locks
                .iter()
                .filter(|path| path.extension().is_some_and(|it| it == "lock"))
            {
                remove_abandoned(path, since, intent.patience)?;
            }
            if name == "packed-refs" {
                remove_abandoned(&path.with_extension("new"), since, intent.patience)?;
            }
        }
        for follower in &intent.followers {
            follower.recover(repo, self, |lock| {
                remove_abandoned(lock, since, intent.patience)
            })?;
        }
        files::remove(&path)
    }

    pub(super) fn intending<T>(
        &self,
        repo: &Repo,
        intent: &Intent,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let intent = serde_json::to_vec(intent).unwrap_or_default();
        files::write(&self.intent_path(), &intent, Keep::Rebuildable)?;
        let result = work();
        repo.refs.forget();
        if result.is_ok() {
            files::remove(&self.intent_path())?;
        } else {
            // If this fails as well, the intent stays for the next run.
            let _ = self.recover(repo);
        }
        result
    }

    /// Lets `git` hold the lock too, so that the next run waits for it even if this one is killed.
    pub(super) fn shared_with(&self, git: Git) -> Result<Git> {
        Ok(git.stdout(self.file.try_clone().writing(&self.folder)?))
    }

    /// Writes those of `ids` that are fresh as one pack, which is safe from `git gc` while the lock
    /// is held.
    pub fn persist(&self, repo: &Repo, ids: impl IntoIterator<Item = Oid>) -> Result<()> {
        locked(&self.packs).extend(repo.store.persist(ids)?);
        Ok(())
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
        let mut script = String::from("start\0");
        for RefUpdate { name, old, new } in updates {
            script += &format!(
                "update {name}\0{}\0{}\0",
                new.unwrap_or(Oid::ZERO),
                old.unwrap_or(Oid::ZERO)
            );
        }
        script += "commit\0";
        let unlogged = |update: &RefUpdate| {
            !["refs/heads/", "refs/recipe/", "refs/remotes/"]
                .iter()
                .any(|it| update.name.starts_with(it))
        };
        let git = repo
            .git()
            .without_hooks()
            .config("core.logAllRefUpdates=true")
            .config("core.filesRefLockTimeout=2000");
        let git = git
            .config("core.packedRefsTimeout=5000")
            .config("reftable.lockTimeout=2000");
        let git = git
            .verb("update-ref --stdin -z -m")
            .arg(reason)
            .args(updates.iter().any(unlogged).then_some("--create-reflog"));
        let deletes = updates.iter().any(|update| update.new.is_none());
        let also = [Some("HEAD"), deletes.then_some("packed-refs")]
            .into_iter()
            .flatten();
        let refs = updates
            .iter()
            .map(|update| update.name.as_str())
            .chain(also)
            .map(str::to_owned)
            .collect();
        self.intending(
            repo,
            &Intent {
                refs,
                followers: followers.to_vec(),
                patience: Duration::from_secs(30),
            },
            || {
                self.shared_with(git.input(script))?.run()?;
                followers
                    .iter()
                    .try_for_each(|follower| follower.follow(self))
            },
        )
    }

    /// Points a ref of our own at `new`, or deletes it.
    pub fn set_ref(&self, repo: &Repo, name: &str, new: Option<Oid>) -> Result<()> {
        let old = repo.get_ref(name)?;
        let update = (old != new).then(|| RefUpdate {
            name: name.to_owned(),
            old,
            new,
        });
        self.update_refs(repo, update.as_slice(), &[], "recipe")
    }

    /// Hands this run's packs over to `git gc`, and joins our small packs when there are many.
    pub fn release_packs(&self, repo: &Repo) -> Result<()> {
        let new: Vec<_> = locked(&self.packs)
            .drain(..)
            .map(|pack| pack.name.clone())
            .collect();
        if new.is_empty() {
            return Ok(());
        }
        let list = self.folder.join("packs");
        let folder = repo.store.folder().join("pack");
        let known = fs::read_to_string(&list).unwrap_or_default();
        // Git would miss a pack that its multi-pack index lists.
        let indexed = fs::metadata(folder.join("multi-pack-index"))
            .and_then(|found| found.modified())
            .ok();
        let sized = |name: &str| {
            let found = fs::metadata(folder.join(format!("{name}.pack"))).ok()?;
            (found.modified().ok() > indexed).then(|| (found.len(), name.to_owned()))
        };
        let mut packs: Vec<_> = known
            .lines()
            .chain(new.iter().map(String::as_str))
            .filter_map(sized)
            .collect();
        packs.sort();
        packs.dedup();
        let mut joined = Vec::new();
        if packs.len() > MOST_PACKS {
            // A pack that outweighs all smaller ones together stays, so each byte is rarely copied.
            let mut count = packs.len();
            while count > MOST_PACKS / 2
                && packs[count - 1].0 > packs[..count - 1].iter().map(|pack| pack.0).sum()
            {
                count -= 1;
            }
            joined = packs.drain(..count).map(|(_, name)| name).collect();
            let name = join(repo, &folder, &joined)?;
            joined.retain(|old| *old != name);
            packs.push((0, name));
        }
        let names: String = packs.iter().map(|(_, name)| format!("{name}\n")).collect();
        files::write(&list, names.as_bytes(), Keep::Rebuildable)?;
        let parts = |name| {
            ["idx", "pack", "rev"].map(|extension| folder.join(format!("{name}.{extension}")))
        };
        joined
            .iter()
            .flat_map(parts)
            .try_for_each(|path| files::remove(&path))
    }
}

/// Writes one pack with all objects of the packs `names`.
fn join(repo: &Repo, folder: &Path, names: &[String]) -> Result<String> {
    let ids = repo
        .store
        .ids_in_packs(names)
        .into_iter()
        .map(|id| format!("{id}\n"));
    let git = repo
        .git()
        .config("core.fsync=pack,pack-metadata")
        .config("pack.packSizeLimit=0");
    let git = git
        .verb("pack-objects --quiet --delta-base-offset --window=0")
        .arg(folder.join("pack"));
    Ok(format!(
        "pack-{}",
        git.input(ids.collect::<String>()).run()?.trim().as_bstr()
    ))
}

/// Removes a lock file that dates from the run that was killed, unless it goes away by itself within
/// moments, as one that a live git holds would.
fn remove_abandoned(path: &Path, since: SystemTime, patience: Duration) -> Result<()> {
    let made = || fs::metadata(path).and_then(|found| found.modified()).ok();
    let Some(first) = made().filter(|made| {
        made.duration_since(since)
            .is_ok_and(|later| later < patience)
    }) else {
        return Ok(());
    };
    let grace = Duration::from_millis(200);
    std::thread::sleep(grace.saturating_sub(first.elapsed().unwrap_or_default()));
    if made() == Some(first) {
        files::remove(path)
    } else {
        Ok(())
    }
}
