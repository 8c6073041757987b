//! The one way to change the user's branches and files.
//!
//! The page of the journal is on disk before anything else changes. So `undo` can take back any part
//! of a command, and the next command can finish one that was killed.

use std::path::{Path, PathBuf};

use super::pending;
use crate::build::plan::record_ref;
use crate::build::project::Project;
use crate::error::Result;
use crate::git::{Follower, Oid, RefUpdate, Repo};
use crate::state::journal::{
    self, FileChange, FileState, JournalRecord, Page, RecipeMove, RefChange, Stack, StoredPath,
};
use crate::support::HashSet;
use crate::support::files::{self, Keep};

pub struct Transaction<'a> {
    project: &'a Project,
    repo: &'a Repo,
    /// The Recipefile's folder, with its links resolved.
    folder: PathBuf,
    stack: Stack,
    record: JournalRecord,
    /// The paths that have been given a state, and the folders that are to be made for them.
    touched: HashSet<PathBuf>,
    new_folders: HashSet<PathBuf>,
    updates: Vec<RefUpdate>,
    /// These come before the others.
    adopted: Vec<RefUpdate>,
    followers: Vec<Follower>,
    keep: Keep,
}

/// A transaction whose page has been made.
pub struct Prepared<'a> {
    transaction: Transaction<'a>,
    page: Option<Page>,
    /// They have to be on disk before the commit.
    pub objects: Vec<Oid>,
}

/// How the journal in `repo` names the folder of `project`.
pub fn project_folder(project: &Project, repo: &Repo) -> StoredPath {
    let from = files::real(repo.common_dir());
    StoredPath::of(&files::relative(&from, &files::real(&project.dir)))
}

impl<'a> Transaction<'a> {
    /// Waits for other runs in `repo`, whose refs it changes and whose journal it is in.
    pub fn new(project: &'a Project, repo: &'a Repo) -> Result<Self> {
        project.write_lock_of(repo)?;
        let invocation = &project.settings.invocation;
        let record = JournalRecord::new(
            invocation.time,
            &invocation.command,
            project_folder(project, repo),
        );
        Ok(Self {
            project,
            repo,
            folder: files::real(&project.dir),
            stack: Stack::Undo,
            record,
            touched: HashSet::default(),
            new_folders: HashSet::default(),
            updates: Vec::new(),
            adopted: Vec::new(),
            followers: Vec::new(),
            keep: Keep::Precious,
        })
    }

    /// For one that takes back `command`.
    pub fn onto(mut self, stack: Stack, command: &str) -> Self {
        self.stack = stack;
        self.record.command = command.to_owned();
        self
    }

    /// For files that can be made again, and need not each wait for the disk.
    pub fn rebuildable(mut self) -> Self {
        self.keep = Keep::Rebuildable;
        self
    }

    /// Moves a recipe's branch, and makes `built` the record of its last build.
    pub fn move_recipe(&mut self, it: RecipeMove, built: Option<Oid>) {
        self.update(it.branch.clone(), it.old, it.new);
        self.update(record_ref(&it.branch), it.built, built);
        if it.old != it.new {
            self.record.moves.push(it);
        }
    }

    pub fn move_ref(&mut self, RefUpdate { name, old, new }: RefUpdate) {
        if old != new {
            self.update(name.clone(), old, new);
            self.record.refs.push(RefChange { name, old, new });
        }
    }

    /// Makes a local branch in place of the remote's at `fetched`. Its reflog then shows that it has had
    /// that commit, which entitles it to replace it.
    pub fn adopt_branch(&mut self, name: String, fetched: Oid, new: Oid) {
        self.adopted.push(RefUpdate {
            name: name.clone(),
            old: None,
            new: Some(fetched),
        });
        self.update(name.clone(), Some(fetched), Some(new));
        self.record.refs.push(RefChange {
            name,
            old: None,
            new: Some(new),
        });
    }

    /// For a ref of our own, which `undo` leaves as it is.
    pub fn also(&mut self, update: RefUpdate) {
        self.updates.push(update);
    }

    /// For the worktrees that have a branch checked out which moves.
    pub fn bring_along(&mut self, followers: Vec<Follower>) {
        self.followers.extend(followers);
    }

    /// Notes the commit that keeps a worktree which is about to be removed.
    pub fn discard_worktree(&mut self, kept: Oid) {
        self.record.worktree = Some(kept);
    }

    fn update(&mut self, name: String, old: Option<Oid>, new: Option<Oid>) {
        if old != new {
            self.updates.push(RefUpdate { name, old, new });
        }
    }

    /// Writing through a link keeps it a link.
    pub fn write(&mut self, path: &Path, content: Vec<u8>) -> Result<()> {
        self.replace(&files::real(path), content)
    }

    /// Makes `path` a file, even if it is a link now.
    pub fn replace(&mut self, path: &Path, content: Vec<u8>) -> Result<()> {
        let blob = self.repo.store.write_blob(content)?;
        self.put(
            path,
            Some(FileState::File {
                blob,
                permissions: None,
            }),
        )
    }

    pub fn remove(&mut self, path: &Path) -> Result<()> {
        self.put(path, None)
    }

    /// Of two states for one path, the later counts.
    pub fn put(&mut self, path: &Path, new: Option<FileState>) -> Result<()> {
        let path = files::in_real_folder(path);
        let stored = self.stored(&path);
        if !self.touched.insert(path.clone()) {
            self.record.files.retain(|earlier| earlier.path != stored);
        }
        let old = FileState::read(&self.repo.store, &path)?;
        if FileState::are_same(old, new) {
            return Ok(());
        }
        let missing: Vec<_> = path
            .ancestors()
            .skip(1)
            .take_while(|it| !it.exists())
            .collect();
        for folder in missing.into_iter().rev() {
            if self.new_folders.insert(folder.to_owned()) {
                self.record.folders.push(self.stored(folder));
            }
        }
        self.record.files.push(FileChange {
            path: stored,
            old,
            new,
        });
        Ok(())
    }

    fn stored(&self, path: &Path) -> StoredPath {
        StoredPath::of(&files::relative(&self.folder, path))
    }

    pub fn changes_files(&self) -> bool {
        !self.record.files.is_empty()
    }

    pub fn prepare(mut self) -> Result<Prepared<'a>> {
        if self.record.is_empty() {
            return Ok(Prepared {
                transaction: self,
                page: None,
                objects: Vec::new(),
            });
        }
        let appended = journal::append(self.repo, self.stack, &self.record)?;
        // Git goes through the updates in order, so no branch moves before it is journalled.
        self.updates.splice(0..0, appended.updates);
        Ok(Prepared {
            transaction: self,
            page: Some(appended.page),
            objects: appended.objects,
        })
    }

    pub fn commit(self) -> Result<()> {
        let repo = self.repo;
        let lock = self.project.write_lock_of(repo)?;
        let prepared = self.prepare()?;
        lock.persist(repo, prepared.objects.iter().copied())?;
        prepared.commit()?;
        lock.release_packs(repo)
    }
}

impl Prepared<'_> {
    pub fn commit(&self) -> Result<()> {
        let Transaction {
            project,
            repo,
            record,
            ..
        } = &self.transaction;
        let page = match &self.page {
            Some(page) if self.transaction.changes_files() => page,
            _ => return self.move_refs(),
        };
        project.listings.forget();
        pending::begin(&project.state, repo, page)?;
        self.move_refs()?;
        pending::finish(&project.state, repo, record, self.transaction.keep)
    }

    fn move_refs(&self) -> Result<()> {
        let Transaction {
            project,
            repo,
            updates,
            followers,
            ..
        } = &self.transaction;
        let reason = format!("recipe {}", project.settings.invocation.command);
        let lock = project.write_lock_of(repo)?;
        lock.update_refs(repo, &self.transaction.adopted, &[], &reason)?;
        lock.update_refs(repo, updates, followers, &reason)
    }
}
