//! Where each kind of state is kept.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::support::files::{self, Keep};

const OWN_NAMES: [&str; 11] = [
    ".gitignore",
    "cache",
    "checkouts",
    "journal.git",
    "logs",
    "open",
    "recipe-pending.json",
    "repos",
    "scratch",
    "recipe-sources.json",
    "stamps",
];

/// `.recipe/`, or wherever `--state-dir` puts it.
pub struct StateDir(pub PathBuf);

impl StateDir {
    /// Where it is by default.
    pub fn beside(recipefile: &Path) -> Self {
        Self(files::parent(recipefile).join(".recipe"))
    }

    /// Makes the folder, which ignores itself. In a folder of the user's, it ignores only our part.
    pub fn create(&self) -> Result<()> {
        let path = self.0.join(".gitignore");
        if path.exists() {
            return Ok(());
        }
        let mut rules = "*\n".to_owned();
        let is_ours = |path: &PathBuf| OWN_NAMES.iter().any(|name| path.ends_with(name));
        if !files::list(&self.0).iter().all(is_ours) {
            rules = OWN_NAMES.map(|name| format!("/{name}\n")).concat();
        }
        files::write(&path, rules.as_bytes(), Keep::Rebuildable)
    }

    pub fn stamps(&self) -> PathBuf {
        self.0.join("stamps")
    }

    /// Where the last upgrade took a base.
    pub fn upgraded(&self, base: &str) -> PathBuf {
        self.0.join("upgraded").join(files::component(base))
    }

    pub fn checkouts(&self) -> PathBuf {
        self.0.join("checkouts")
    }

    /// What each branch was built from.
    pub fn sources(&self) -> PathBuf {
        self.0.join("recipe-sources.json")
    }

    pub fn cache(&self) -> PathBuf {
        self.0.join("cache")
    }

    /// Archives and patches from URLs, each in a folder that is named by its SHA-256.
    pub fn downloads(&self) -> PathBuf {
        self.0.join("downloads")
    }

    pub fn logs(&self) -> PathBuf {
        self.0.join("logs")
    }

    /// The checkouts that commands run in.
    pub fn scratch(&self) -> PathBuf {
        self.0.join("scratch")
    }

    /// The worktree of `resolve` or `edit`, and the record of what it is for.
    pub fn open(&self) -> PathBuf {
        self.0.join("open")
    }

    /// Names the page of the journal whose files are being written.
    pub fn pending(&self) -> PathBuf {
        self.0.join("recipe-pending.json")
    }

    /// Holds the journal of a project that is in no repository.
    pub fn own_repo(&self) -> PathBuf {
        self.0.join("journal.git")
    }

    /// The clone for a `repo` block with `url=`.
    pub fn clone_of(&self, repo: &str) -> PathBuf {
        self.0.join("repos").join(format!("{repo}.git"))
    }

    /// A colon would trouble Make, so a repo's stamps go in a folder.
    pub fn stamp(&self, address: &str, extension: &str) -> PathBuf {
        let name = address.replace(':', "/");
        self.stamps().join(format!("{name}.{extension}"))
    }
}
