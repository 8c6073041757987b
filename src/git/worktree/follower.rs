//! Brings the files of a user's worktree along when its branch moves.

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{ErrorContext, Obstacle, Result};
use crate::git::lock_file::LockFile;
use crate::git::{Checkout, Mode, Oid, Repo, Store, Submodule, TreeChange};
use crate::support::files;

/// A clean worktree whose branch is about to move.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Follower {
    path: Vec<u8>,
    #[serde(default)]
    main_git_dir: Option<Vec<u8>>,
    branch: String,
    old_tree: Oid,
    new: Oid,
    /// Under `submodule.recurse`: the submodules that come along, and their new commits.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    submodules: Vec<(Vec<u8>, Oid)>,
}

/// Whether a worktree's files can follow its branch.
pub enum Readiness {
    Ready(Follower),
    Blocked(Obstacle),
}

impl Checkout {
    /// Prepares to bring the files along when `branch` moves, or says what is in the way.
    pub fn follower(
        &self,
        repo: &Repo,
        branch: &str,
        old: Option<Oid>,
        new: Oid,
    ) -> Result<Readiness> {
        if let Some(obstacle) = self.work_in_progress()? {
            return Ok(Readiness::Blocked(obstacle));
        }
        let hidden = self.hidden_edits()?;
        let store = &repo.store;
        let old_tree = store.tree_of(old)?;
        let changes = store.changes(old_tree, store.tree_of(new)?)?;
        for change in &changes {
            let name = change.path.to_string();
            if hidden.contains(&name) {
                return Ok(Readiness::Blocked(Obstacle::HiddenEdit(name)));
            }
            if !self.may_write(&change.path) {
                return Ok(Readiness::Blocked(Obstacle::NotWritable(name)));
            }
            if change.old.is_none()
                && let Some(name) = self.untracked_in_the_way(store, old_tree, &change.path)?
            {
                let obstacle = Obstacle::Untracked(name);
                return Ok(Readiness::Blocked(obstacle));
            }
        }
        let submodules = self.submodules_to_move(repo, &changes);
        for (path, commit) in &submodules {
            let path = files::path_of(path);
            if !Submodule::at(&self.path.join(path)).can_move_to(*commit) {
                return Ok(Readiness::Blocked(Obstacle::Submodule(
                    path.into(),
                    *commit,
                )));
            }
        }
        Ok(Readiness::Ready(Follower {
            path: files::bytes_of(&self.path).to_vec(),
            main_git_dir: self
                .main_git_dir
                .as_deref()
                .map(|it| files::bytes_of(it).to_vec()),
            branch: branch.to_owned(),
            old_tree,
            new,
            submodules,
        }))
    }

    fn submodules_to_move(&self, repo: &Repo, changes: &[TreeChange]) -> Vec<(Vec<u8>, Oid)> {
        let mut moves = Vec::new();
        for change in changes {
            if let Some(new) = change.new.filter(|it| it.mode == Mode::Submodule)
                && Submodule::at(&self.path.join(files::path_of(&change.path))).is_checked_out()
                && repo.settings().is_true("submodule.recurse")
            {
                moves.push((change.path.to_vec(), new.id));
            }
        }
        moves
    }

    fn work_in_progress(&self) -> Result<Option<Obstacle>> {
        if !self.path.is_dir() {
            return Ok(Some(Obstacle::OutOfReach));
        }
        if let Some(operation) = self.unfinished()? {
            return Ok(Some(Obstacle::Operation(operation)));
        }
        if self.git_dir()?.join("index.lock").exists() {
            return Ok(Some(Obstacle::LockedIndex));
        }
        Ok(self
            .has_uncommitted_changes()?
            .then_some(Obstacle::Uncommitted))
    }

    /// Git replaces a file, so it is the nearest folder that counts.
    fn may_write(&self, path: &[u8]) -> bool {
        let full = self.path.join(files::path_of(path));
        let folder = full.ancestors().skip(1).find(|it| it.is_dir());
        folder.is_some_and(|it| rustix::fs::access(it, rustix::fs::Access::WRITE_OK).is_ok())
    }

    fn has_uncommitted_changes(&self) -> Result<bool> {
        let status = self
            .git()
            .env("GIT_OPTIONAL_LOCKS", "0")
            .verb("status --porcelain -z --untracked-files=no --ignore-submodules=dirty")
            .run()?;
        Ok(!status.is_empty())
    }

    /// A file that `tree` lacks, and that is below `added`, at it, or in place of a folder of it.
    fn untracked_in_the_way(
        &self,
        store: &Store,
        tree: Oid,
        added: &[u8],
    ) -> Result<Option<PathBuf>> {
        let added = files::path_of(added);
        let mut paths = files::walk(&self.path.join(added));
        paths.extend(added.ancestors().map(|path| self.path.join(path)));
        for path in &paths {
            let is_file = path.symlink_metadata().is_ok_and(|found| !found.is_dir());
            let name = path.strip_prefix(&self.path).unwrap_or(path);
            if is_file && store.entry_at(tree, files::bytes_of(name))?.is_none() {
                return Ok(Some(name.to_owned()));
            }
        }
        Ok(None)
    }
}

impl Follower {
    fn worktree(&self) -> Checkout {
        Checkout {
            main_git_dir: self
                .main_git_dir
                .as_deref()
                .map(|it| files::path_of(it).to_owned()),
            path: files::path_of(&self.path).to_owned(),
        }
    }

    /// Updates the index and the files, once the branch has moved.
    pub(in crate::git) fn follow(&self, lock: &LockFile) -> Result<()> {
        let worktree = self.worktree();
        let refresh = worktree.git().verb("update-index -q --refresh");
        lock.shared_with(refresh)?.output()?;
        // Git's own recursion can fail after it has moved some of the files.
        let update = worktree
            .git()
            .verb("read-tree -m -u --no-recurse-submodules")
            .arg(self.old_tree.to_string())
            .arg(self.new.to_string());
        lock.shared_with(update)?.run()?;
        for (path, commit) in &self.submodules {
            Submodule::at(&worktree.path.join(files::path_of(path))).move_to(*commit)?;
        }
        Ok(())
    }

    /// Finishes an update of the files that was interrupted after the branch had moved.
    pub(in crate::git) fn recover(
        &self,
        repo: &Repo,
        lock: &LockFile,
        unlock: impl Fn(&Path) -> Result<()>,
    ) -> Result<()> {
        let worktree = self.worktree();
        if let Ok(git_dir) = worktree.git_dir() {
            unlock(&git_dir.join("index.lock"))?;
            unlock(&git_dir.join("HEAD.lock"))?;
        }
        let head = worktree.git().verb("rev-parse --verify HEAD").run_for_id();
        let has_moved =
            repo.get_ref(&self.branch)? == Some(self.new) && head.ok() == Some(self.new);
        if !has_moved || self.follow(lock).is_ok() {
            return Ok(());
        }
        // Files that git had begun to write are in its way now. Any other edit is the user's.
        for path in self.begun_files(&repo.store)? {
            files::remove(&path)?;
        }
        self.follow(lock).map_err(|error| {
            error.context(ErrorContext::InterruptedCheckout {
                worktree: worktree.path.clone(),
            })
        })
    }

    /// The changed files that hold their new content, or a beginning of it.
    fn begun_files(&self, store: &Store) -> Result<Vec<PathBuf>> {
        let mut begun = Vec::new();
        for change in store.changes(self.old_tree, store.tree_of(self.new)?)? {
            let path = files::path_of(&self.path).join(files::path_of(&change.path));
            if let Some(new) = change.new
                && new.mode != Mode::Submodule
                && let Some(found) = content_or_link_target(&path)
                && store
                    .blob(new.id)
                    .is_ok_and(|blob| blob.starts_with(&found))
            {
                begun.push(path);
            }
        }
        Ok(begun)
    }
}

fn content_or_link_target(path: &Path) -> Option<Vec<u8>> {
    match fs::read_link(path) {
        Ok(target) => Some(files::bytes_of(&target).to_vec()),
        Err(_) => fs::read(path).ok(),
    }
}
