//! Where branches are checked out. Such a folder need not have a `.git`.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::linked::link_of;
use crate::error::Result;
use crate::git::Repo;
use crate::git::command::{Git, fields};
use crate::support::files;

pub struct Checkout {
    pub path: PathBuf,
    /// Set for the main worktree, which `GIT_WORK_TREE` or `core.worktree` may put anywhere.
    pub(super) main_git_dir: Option<PathBuf>,
}

impl Repo {
    /// Each branch that is checked out or being rebased, with the place.
    pub fn checked_out(&self) -> Result<Vec<(String, Checkout)>> {
        let listing = self.git().verb("worktree list --porcelain -z").run()?;
        let fields: Vec<_> = fields(&listing).collect();
        let mut entries = fields.split(|field| field.is_empty());
        let mut found = Vec::new();
        // Git lists the main worktree first, and only guesses its folder from the git folder.
        if let Some(main) = self.main_checkout() {
            entries.next();
            found.extend(main.branch().map(|branch| (branch, main)));
        }
        found.extend(entries.filter_map(listed_checkout));
        Ok(found)
    }

    /// `None` if the repository has no files, or was opened from a linked worktree.
    fn main_checkout(&self) -> Option<Checkout> {
        let path = files::real(self.work_dir()?);
        (files::real(&self.git_dir) == files::real(&self.common_dir)).then(|| Checkout {
            path,
            main_git_dir: Some(self.git_dir.clone()),
        })
    }
}

fn listed_checkout(fields: &[&[u8]]) -> Option<(String, Checkout)> {
    let value = |name: &str| {
        fields
            .iter()
            .find_map(|it| it.strip_prefix(name.as_bytes()))
    };
    let checkout = Checkout::at(files::path_of(value("worktree ")?));
    // One that is gone has been deleted, unless it is locked: then its disk is away.
    if !checkout.path.is_dir() && value("locked").is_none() {
        return None;
    }
    let branch = match value("branch ") {
        Some(branch) => branch.to_str_lossy().into_owned(),
        None => value("detached").and_then(|_| checkout.rebased_branch())?,
    };
    Some((branch, checkout))
}

impl Checkout {
    /// One that has a `.git`.
    pub fn at(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            main_git_dir: None,
        }
    }

    pub(in crate::git) fn git(&self) -> Git {
        let git = Git::new(&self.path).without_hooks();
        match &self.main_git_dir {
            Some(git_dir) => git.env("GIT_DIR", git_dir).env("GIT_WORK_TREE", &self.path),
            // Without the ceiling, a worktree that lost its `.git` would pass for the one around it.
            None => git.env("GIT_CEILING_DIRECTORIES", files::parent(&self.path)),
        }
    }

    pub(in crate::git) fn git_dir(&self) -> Result<PathBuf> {
        if let Some(folder) = self.linked_git_dir() {
            return Ok(folder);
        }
        let output = self.git().verb("rev-parse --absolute-git-dir").run()?;
        Ok(files::path_of(output.trim_end_with(|c| c == '\n')).to_owned())
    }

    /// The git folder that a `.git` file names. `None` leaves the answer, or the error, to git.
    fn linked_git_dir(&self) -> Option<PathBuf> {
        let folder = link_of(&self.path).filter(|_| self.main_git_dir.is_none())?;
        folder.join("HEAD").exists().then_some(folder)
    }

    /// The record that `repo` has of it, if it is linked to a repository elsewhere.
    pub fn unlinked_record(&self, repo: &Repo) -> Option<PathBuf> {
        let record = repo.unlinked_record(&self.path);
        record.filter(|_| self.main_git_dir.is_none())
    }

    fn branch(&self) -> Option<String> {
        match self.git().verb("symbolic-ref --quiet HEAD").run() {
            Ok(name) => Some(name.trim().to_str_lossy().into_owned()),
            Err(_) => self.rebased_branch(),
        }
    }

    fn rebased_branch(&self) -> Option<String> {
        let git_dir = self.git_dir().ok()?;
        let read = |folder| fs::read_to_string(git_dir.join(folder).join("head-name")).ok();
        let name = read("rebase-merge").or_else(|| read("rebase-apply"))?;
        Some(name.trim().to_owned())
    }

    /// The git operation that was started here and not finished.
    pub(super) fn unfinished(&self) -> Result<Option<&'static str>> {
        let git_dir = self.git_dir()?;
        let marks = [
            ("rebase-merge", "rebase"),
            ("rebase-apply/applying", "am"),
            ("rebase-apply", "rebase"),
            ("CHERRY_PICK_HEAD", "cherry-pick"),
            ("MERGE_HEAD", "merge"),
            ("REVERT_HEAD", "revert"),
            ("BISECT_START", "bisect"),
        ];
        for (mark, operation) in marks {
            if git_dir.join(mark).exists() {
                return Ok(Some(operation));
            }
        }
        Ok(None)
    }
}
