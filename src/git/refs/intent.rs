//! Git's own `.lock` files outlive a kill. So each change first notes in the file `intent` which
//! ones it may leave behind, and the next holder of the lock cleans up.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::error::{IoContext, Result};
use crate::git::lock_file::LockFile;
use crate::git::{Follower, Repo};
use crate::support::files::{self, Keep};

const FILE: &str = "intent";
/// A live git lets go of a lock file within this time.
const GRACE: Duration = Duration::from_millis(200);

#[derive(Default, Serialize, Deserialize)]
pub struct Intent {
    /// What git is about to lock. A name that ends in `/` stands for all below it.
    pub refs: Vec<String>,
    pub followers: Vec<Follower>,
    /// How long git may take to get to it. A lock that was made later is someone else's.
    pub patience: Duration,
}

impl Intent {
    /// Keeps the intent on disk while `work` runs, and cleans up if that fails.
    pub fn carry_out<T>(
        &self,
        repo: &Repo,
        lock: &LockFile,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let path = lock.beside(FILE);
        let json = serde_json::to_vec(self).unwrap_or_default();
        files::write(&path, &json, Keep::Rebuildable)?;
        repo.sharing().apply(&path).writing(&path)?;
        let result = work();
        repo.refs.forget();
        if result.is_ok() {
            files::remove(&path)?;
        } else {
            // If this fails as well, the intent stays for the next run.
            let _ = Self::recover(repo, lock);
        }
        result
    }

    /// Cleans up after the change whose intent is still on disk, if there is one.
    pub fn recover(repo: &Repo, lock: &LockFile) -> Result<()> {
        let path = lock.beside(FILE);
        let Some(since) = files::modified(&path) else {
            return Ok(());
        };
        let json = fs::read(&path).unwrap_or_default();
        let intent: Self = serde_json::from_slice(&json).unwrap_or_default();
        let unlock = |path: &Path| remove_abandoned(path, since, intent.patience);
        let mut names = intent.refs.clone();
        names.push("reftable/".to_owned());
        for name in &names {
            for path in lock_files_of(repo, name) {
                unlock(&path)?;
            }
        }
        for follower in &intent.followers {
            follower.recover(repo, lock, unlock)?;
        }
        files::remove(&path)
    }
}

/// The files that git may have made in order to change `name`, one of [`Intent::refs`].
fn lock_files_of(repo: &Repo, name: &str) -> Vec<PathBuf> {
    let path = match name {
        "HEAD" => repo.git_dir.join(name),
        _ => repo.common_dir.join(name),
    };
    let mut found = if name.ends_with('/') {
        files::walk(&path)
    } else {
        vec![path.with_added_extension("lock")]
    };
    found.retain(|path| path.extension().is_some_and(|it| it == "lock"));
    if name == "packed-refs" {
        found.push(path.with_extension("new"));
    }
    found
}

/// Removes a lock file that dates from the run that was killed, unless it goes away by itself
/// within moments, as one that a live git holds would.
fn remove_abandoned(path: &Path, since: SystemTime, patience: Duration) -> Result<()> {
    let Some(made) = files::modified(path) else {
        return Ok(());
    };
    let is_ours = made
        .duration_since(since)
        .is_ok_and(|later| later < patience);
    if !is_ours {
        return Ok(());
    }
    let age = made.elapsed().unwrap_or_default();
    std::thread::sleep(GRACE.saturating_sub(age));
    if files::modified(path) == Some(made) {
        files::remove(path)?;
    }
    Ok(())
}
