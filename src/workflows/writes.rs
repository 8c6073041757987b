//! Changes to the user's files and branches, worked out in full before the first is made.
//! Carrying them out twice does no harm, so a run that was killed can be finished.

use std::ffi::OsString;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::build::plan::{SeenRefs, followers};
use crate::build::{Project, load};
use crate::error::{Error, Result};
use crate::git::{Oid, RefUpdate};
use crate::graph::ScopeId;
use crate::support::files::{self, Keep};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Writes {
    pub branch: Option<BranchMove>,
    /// In order: patches come before the lists that name them.
    files: Vec<(OsString, Content)>,
    removals: Vec<OsString>,
}

/// The record of an open worktree holds it as a list.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "StoredMove", into = "StoredMove")]
pub struct BranchMove {
    pub name: String,
    pub old: Option<Oid>,
    pub new: Oid,
}

type StoredMove = (String, Option<Oid>, Oid);

impl From<StoredMove> for BranchMove {
    fn from((name, old, new): StoredMove) -> Self {
        Self { name, old, new }
    }
}

impl From<BranchMove> for StoredMove {
    fn from(it: BranchMove) -> Self {
        (it.name, it.old, it.new)
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Content(#[serde(with = "hex")] Vec<u8>);

impl Writes {
    pub fn write(&mut self, path: &Path, content: Vec<u8>) {
        self.files.push((path.into(), Content(content)));
    }

    pub fn remove(&mut self, path: &Path) {
        self.removals.push(path.into());
    }

    pub fn has(&self, path: &Path) -> bool {
        self.files
            .iter()
            .any(|(other, _)| files::normalized(other.as_ref()) == files::normalized(path))
    }

    pub fn removes(&self, path: &Path) -> bool {
        self.removals
            .iter()
            .any(|other| files::normalized(other.as_ref()) == files::normalized(path))
    }

    /// Adds the Recipefile, unless the new one has a mistake.
    pub fn write_recipefile(&mut self, project: &Project, bytes: Vec<u8>) -> Result<()> {
        load::derived(project, &bytes)
            .map_err(|error| error.context("nothing was changed, because afterwards"))?;
        self.write(&project.settings.recipefile, bytes);
        Ok(())
    }

    pub fn carry_out(&self, project: &Project, scope: ScopeId) -> Result<()> {
        if let Some(branch) = &self.branch {
            branch.carry_out(project, scope)?;
        }
        for (path, content) in &self.files {
            files::write(path.as_ref(), &content.0, Keep::Precious)?;
        }
        for path in &self.removals {
            files::remove(path.as_ref())?;
        }
        Ok(())
    }
}

impl BranchMove {
    fn carry_out(&self, project: &Project, scope: ScopeId) -> Result<()> {
        let Self { name, old, new } = self.clone();
        let repo = project.repo(scope)?;
        let lock = project.write_lock(scope)?;
        let now = repo.get_ref(&name)?;
        if now == Some(new) {
            return Ok(());
        }
        if now != old {
            let message = format!("{name} has moved meanwhile; the edited commits end at {new}");
            return Err(
                Error::failed(message).help("put them on it with git, then run `recipe abort`")
            );
        }
        let seen = SeenRefs::default();
        let worktrees = seen.worktrees_of(repo, &name)?;
        let followers = followers(repo, &worktrees, &name, old, new)?.require()?;
        let update = RefUpdate {
            name,
            old,
            new: Some(new),
        };
        lock.update_refs(repo, &[update], &followers, "recipe edit")
    }
}
