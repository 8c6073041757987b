//! The folder that a Recipefile is wanted for.

use std::path::{Path, PathBuf};

use crate::build::Project;
use crate::build::inputs::List;
use crate::git::{Repo, Worktree};
use crate::limits;
use crate::support::{files, glob};

const SIGNATURES: [&str; 3] = [".asc", ".sig", ".sign"];

#[derive(Clone, Copy)]
pub struct PackageFolder<'a> {
    /// It has no Recipefile yet.
    pub project: &'a Project,
    pub repo: &'a Repo,
}

impl<'a> PackageFolder<'a> {
    pub fn path(&self, path: &str) -> PathBuf {
        files::normalized(&self.project.dir.join(path))
    }

    /// As the Recipefile would name it.
    pub fn name_of(&self, path: &Path) -> String {
        files::relative(&self.project.dir, path)
            .to_string_lossy()
            .into_owned()
    }

    pub fn list(&self, path: &str, symbols: Option<&'a str>) -> List<'a> {
        List::at(self.project, self.path(path), symbols)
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
            .flat_map(|pattern| glob::expand(&self.project.dir, pattern))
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
