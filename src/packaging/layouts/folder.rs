//! The folder that a Recipefile is wanted for.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::git::{Repo, Worktree};
use crate::limits;
use crate::packaging::lists::Listing;
use crate::support::{files, glob};

const SIGNATURES: [&str; 3] = [".asc", ".sig", ".sign"];

#[derive(Clone, Copy)]
pub struct PackageFolder<'a> {
    pub dir: &'a Path,
    pub repo: &'a Repo,
    pub read_list: &'a ReadList<'a>,
}

/// Reads the list at a path, with these `symbols`, as a build would.
pub type ReadList<'a> = dyn Fn(PackageFolder<'_>, &str, Option<&str>) -> Result<Listing> + 'a;

impl PackageFolder<'_> {
    pub fn path(&self, path: &str) -> PathBuf {
        self.dir.join(path)
    }

    pub fn has_file(&self, path: &str) -> bool {
        self.path(path).is_file()
    }

    /// Empty if it cannot be read.
    pub fn read(&self, path: &str) -> Vec<u8> {
        files::read(&self.path(path), limits::PATCH_BYTES).unwrap_or_default()
    }

    pub fn text(&self, path: &str) -> String {
        String::from_utf8_lossy(&self.read(path)).into_owned()
    }

    /// The files that match and are not signatures.
    pub fn matches(&self, patterns: &[&str]) -> Vec<String> {
        patterns
            .iter()
            .flat_map(|pattern| glob::expand(self.dir, pattern))
            .map(|path| path.to_string_lossy().into_owned())
            .filter(|path| !SIGNATURES.iter().any(|ending| path.ends_with(ending)))
            .collect()
    }

    pub fn first_match(&self, patterns: &[&str]) -> Option<String> {
        self.matches(patterns).into_iter().next()
    }

    pub fn has_revision(&self, revision: &str) -> bool {
        matches!(self.repo.resolve_here_or_on_origin(revision), Ok(Some(_)))
    }

    pub fn current_branch(&self) -> String {
        let worktree = self.repo.work_dir().map(|path| Worktree {
            path: path.to_owned(),
        });
        let branch = worktree.and_then(|worktree| worktree.branch());
        branch.unwrap_or_else(|| "HEAD".to_owned())
    }
}
