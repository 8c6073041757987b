//! Temporary repositories that borrow all objects. Git reads none of the user's settings there, and
//! writes nothing into the user's objects.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::command::Git;
use super::objects::store::loose;
use super::{Oid, Repo, Store, borrower};
use crate::error::Result;
use crate::support::{HashSet, files, locked};

/// More objects are exported as a pack. This is git's `transfer.unpackLimit`.
const MOST_LOOSE: usize = 100;

pub(super) struct Sandbox(TempDir);

impl Sandbox {
    pub fn git(&self) -> Git {
        Git::isolated_worktree(self.work_dir())
    }

    pub fn work_dir(&self) -> &Path {
        self.0.path()
    }

    pub fn git_dir(&self) -> PathBuf {
        self.work_dir().join(".git")
    }
}

impl Repo {
    /// A sandbox in which all that `roots` reach can be read.
    pub(super) fn sandbox(&self, roots: &[Oid]) -> Result<Sandbox> {
        let sandbox = Sandbox(files::temporary_folder()?);
        self.lend_objects(&sandbox.git_dir(), roots)?;
        Ok(sandbox)
    }

    /// Makes `git_dir` a repository in which all that `roots` reach can be read.
    pub(super) fn lend_objects(&self, git_dir: &Path, roots: &[Oid]) -> Result<()> {
        let mut folders = self.store.folders().to_vec();
        folders.push(self.export(roots)?);
        borrower::init(git_dir, self.store.format(), &folders)?;
        match fs::read(self.common_dir.join("shallow")) {
            Ok(boundary) => files::write_in_place(&git_dir.join("shallow"), &boundary),
            Err(_) => files::remove(&git_dir.join("shallow")),
        }
    }

    /// Writes the fresh objects that `roots` reach to the export folder, and returns its path.
    pub fn export(&self, roots: &[Oid]) -> Result<PathBuf> {
        let mut exports = locked(&self.exports);
        let exports = match &mut *exports {
            Some(exports) => exports,
            None => exports.insert(Exports::new()?),
        };
        exports.add(&self.store, roots)?;
        Ok(exports.folder().to_owned())
    }

    /// Git's `range-diff` of two ranges, whose commits may be fresh.
    pub fn range_diff(&self, old: [Oid; 2], new: [Oid; 2]) -> Result<Vec<u8>> {
        let sandbox = self.sandbox(&[old, new].concat())?;
        let ranges = [old, new].map(|[start, end]| format!("{start}..{end}"));
        sandbox
            .git()
            .verb("range-diff --no-color")
            .args(ranges)
            .run()
    }
}

/// A temporary object folder through which git sees fresh objects.
pub(super) struct Exports {
    folder: TempDir,
    done: HashSet<Oid>,
}

impl Exports {
    pub fn new() -> Result<Self> {
        Ok(Self {
            folder: files::temporary_folder()?,
            done: HashSet::default(),
        })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Writes the fresh objects that `roots` reach.
    pub fn add(&mut self, store: &Store, roots: &[Oid]) -> Result<()> {
        let ids = store.fresh_closure(roots, |id| self.done.contains(&id))?;
        if ids.len() > MOST_LOOSE {
            store.copy_as_pack(&ids, &self.folder().join("pack"))?;
        } else {
            for &id in &ids {
                let (kind, data) = store.read(id)?;
                loose::write(self.folder(), id, kind, &data)?;
            }
        }
        self.done.extend(ids);
        Ok(())
    }
}
