//! The content of large files in this repository.
//!
//! `git lfs prune` removes all that no branch points to. So what a person has written for a
//! resolution, a patch or a discarded worktree gets a second link, in a folder of our own.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use bstr::{BString, ByteSlice};

use crate::error::{IoContext, Result};
use crate::git::{Entry, Oid, Repo};
use crate::support::files;

/// No pointer is longer.
const POINTER_BYTES: usize = 1024;

pub struct LargeFile {
    pub(in crate::git) path: BString,
    /// The blob with the pointer.
    pub(super) pointer: Oid,
    /// The SHA-256 of the content.
    content: Oid,
}

impl LargeFile {
    /// `None` for an entry that is no pointer.
    pub fn of(repo: &Repo, path: &[u8], entry: Entry) -> Result<Option<Self>> {
        if !entry.mode.is_regular() || repo.store.blob_size(entry.id)? > POINTER_BYTES {
            return Ok(None);
        }
        let text = repo.store.blob(entry.id)?;
        let content = text
            .lines()
            .find_map(|it| Oid::from_hex(it.strip_prefix(b"oid sha256:")?));
        Ok(content
            .filter(|_| text.starts_with(b"version "))
            .map(|content| Self {
                path: path.into(),
                pointer: entry.id,
                content,
            }))
    }
}

impl Repo {
    /// The folder that git-lfs keeps its files in.
    pub(in crate::git) fn lfs_storage(&self) -> PathBuf {
        let folder = self.config("lfs.storage");
        self.common_dir.join(folder.as_deref().unwrap_or("lfs"))
    }

    fn stored_path(&self, content: Oid) -> PathBuf {
        let name = content.to_string();
        let objects = self.lfs_storage().join("objects");
        objects.join(&name[..2]).join(&name[2..4]).join(&name)
    }

    fn kept_folder(&self) -> PathBuf {
        self.common_dir.join("recipe/lfs")
    }

    pub(super) fn has_content(&self, file: &LargeFile) -> bool {
        self.stored_path(file.content).exists()
    }

    /// Keeps the content of the large files that the tree `after` has, and `before` lacks.
    pub fn keep_large_files(&self, before: Oid, after: Oid) -> Result<()> {
        if !self.lfs_storage().exists() {
            return Ok(());
        }
        for change in self.store.changes(before, after)? {
            if let Some(entry) = change.new.filter(|it| self.store.contains(it.id))
                && let Some(file) = LargeFile::of(self, &change.path, entry)?
                && self.has_content(&file)
            {
                let kept = self.kept_folder().join(file.content.to_string());
                self.link(&self.stored_path(file.content), &kept)
                    .writing(&kept)?;
            }
        }
        Ok(())
    }

    /// The same, for what each of `commits` changes.
    pub fn keep_large_files_of(&self, commits: &[Oid]) -> Result<()> {
        for &id in commits {
            // A shallow clone lacks the parents of its oldest commits, which are nobody's new work.
            if let Ok(commit) = self.store.commit(id)
                && let Ok(before) = self.store.tree_of(commit.parent())
            {
                self.keep_large_files(before, commit.tree)?;
            }
        }
        Ok(())
    }

    /// Gives git-lfs back what it has pruned of the kept files.
    pub(in crate::git) fn restore_large_files(&self) -> Result<()> {
        for kept in files::list(&self.kept_folder()) {
            let name = kept.file_name().unwrap_or_default();
            if let Some(content) = Oid::from_hex(name.as_encoded_bytes()) {
                let stored = self.stored_path(content);
                self.link(&kept, &stored).writing(&stored)?;
            }
        }
        Ok(())
    }

    /// Across file systems, it is a copy.
    fn link(&self, from: &Path, to: &Path) -> io::Result<()> {
        if to.exists() {
            return Ok(());
        }
        self.sharing().create_folder(files::parent(to))?;
        if fs::hard_link(from, to).is_ok() {
            return Ok(());
        }
        let copy = tempfile::NamedTempFile::new_in(files::parent(to))?;
        fs::copy(from, copy.path())?;
        copy.persist(to)?;
        Ok(())
    }
}
