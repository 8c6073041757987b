//! Changes to the user's files and branches, worked out in full before the first is made.
//! Carrying them out twice does no harm, so a run that was killed can be finished.

use std::ffi::OsString;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::build::plan::{SeenRefs, followers};
use crate::build::publish::Transaction;
use crate::build::{Project, load};
use crate::error::{Error, Result};
use crate::git::{Oid, RefUpdate};
use crate::graph::ScopeId;
use crate::limits;
use crate::support::files;
use crate::support::key::Key;
use crate::support::overlay::Overlay;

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

    /// A file outside the project stays, since others may use it.
    pub fn remove(&mut self, project: &Project, path: &Path) {
        if project.owns(path) {
            self.removals.push(path.into());
        } else {
            let name = files::relative(&project.dir, path);
            project.warn(format_args!(
                "{} is no longer used here, and stays since it is outside the project",
                name.display()
            ));
        }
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

    pub fn is_empty(&self) -> bool {
        self.branch.is_none() && self.files.is_empty() && self.removals.is_empty()
    }

    /// The files as they will be.
    pub fn overlay(&self) -> Overlay {
        let mut overlay = Overlay::default();
        for (path, content) in &self.files {
            overlay.write(path.as_ref(), content.0.clone());
        }
        for path in &self.removals {
            overlay.remove(path.as_ref());
        }
        overlay
    }

    /// Adds the Recipefile, unless the new one has a mistake.
    pub fn write_recipefile(&mut self, project: &Project, bytes: Vec<u8>) -> Result<()> {
        load::derived(project, &bytes)
            .map_err(|error| error.context("nothing was changed, because afterwards"))?;
        self.replace_recipefile(project, bytes)
    }

    /// Adds the Recipefile, unless someone has changed it since it was read.
    pub fn replace_recipefile(&mut self, project: &Project, bytes: Vec<u8>) -> Result<()> {
        let path = &project.settings.recipefile;
        project.write_lock_of(project.home_repo()?)?;
        if Key::of(&files::read(path, limits::RECIPEFILE_BYTES)?) != project.source {
            let message = format!(
                "{} was changed while this command ran",
                project.settings.display_name
            );
            return Err(Error::failed(message).help("run the command again"));
        }
        self.write(path, bytes);
        Ok(())
    }

    pub fn carry_out(&self, project: &Project, scope: ScopeId) -> Result<()> {
        if let Some(branch) = &self.branch {
            branch.carry_out(project, scope)?;
        }
        self.transaction(project)?.commit()
    }

    /// For the files alone.
    pub fn transaction<'a>(&self, project: &'a Project) -> Result<Transaction<'a>> {
        let mut transaction = Transaction::new(project, project.home_repo()?)?;
        for (path, content) in &self.files {
            transaction.write(path.as_ref(), content.0.clone())?;
        }
        for path in &self.removals {
            transaction.remove(path.as_ref())?;
        }
        Ok(transaction)
    }
}

impl BranchMove {
    fn carry_out(&self, project: &Project, scope: ScopeId) -> Result<()> {
        let Self { name, old, new } = self.clone();
        let repo = project.repo(scope)?;
        let mut transaction = Transaction::new(project, repo)?;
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
        let coming = followers(repo, &SeenRefs::default(), &name, old, new)?.require()?;
        transaction.bring_along(coming);
        transaction.move_ref(RefUpdate {
            name,
            old,
            new: Some(new),
        });
        transaction.commit()
    }
}
