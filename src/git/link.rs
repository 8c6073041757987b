//! A linked worktree names its record in the repository, and the record names the worktree. Both
//! are absolute paths, so they go wrong when the repository is moved or copied.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::Repo;
use crate::error::Result;
use crate::support::files::{self, Keep};

/// The git folder that the `.git` file of `worktree` names, which need not be there.
pub(super) fn link_of(worktree: &Path) -> Option<PathBuf> {
    let line = fs::read(worktree.join(".git")).ok()?;
    let name = line.strip_prefix(b"gitdir: ")?.strip_suffix(b"\n")?;
    Some(files::real(&worktree.join(files::path_of(name))))
}

/// The `.git` file that `record` names, which need not be there.
pub(super) fn back_link_of(record: &Path) -> Option<PathBuf> {
    let line = fs::read(record.join("gitdir")).ok()?;
    // With `worktree.useRelativePaths`, it starts from the record.
    let target = files::real(record).join(files::path_of(line.trim_end()));
    Some(files::normalized(&target))
}

pub(super) fn write_link(worktree: &Path, record: &Path) -> Result<()> {
    let line = [b"gitdir: ", files::bytes_of(record), b"\n"].concat();
    files::write(&worktree.join(".git"), &line, Keep::Rebuildable)
}

impl Repo {
    /// This repository's record of a worktree that is linked to its namesake somewhere else.
    pub(super) fn unlinked_record(&self, worktree: &Path) -> Option<PathBuf> {
        let link = link_of(worktree)?;
        let record = files::real(&self.common_dir.join("worktrees").join(link.file_name()?));
        let is_elsewhere = link != record && link != files::real(&self.common_dir);
        (is_elsewhere && record.is_dir()).then_some(record)
    }

    /// For a worktree of our making, which has been moved or copied along with the repository.
    pub fn relink_worktree(&self, path: &Path) -> Result<()> {
        let Some(record) = self.unlinked_record(path) else {
            return Ok(());
        };
        let holder = back_link_of(&record);
        if holder.is_some_and(|it| link_of(files::parent(&it)).as_ref() == Some(&record)) {
            return Ok(());
        }
        let line = [files::bytes_of(&files::real(path)), b"/.git\n"].concat();
        files::write(&record.join("gitdir"), &line, Keep::Rebuildable)?;
        write_link(path, &record)
    }
}
