//! Changes to the user's files and branches, worked out in full before the first is made.
//! Carrying them out twice does no harm, so a run that was killed can be finished.

use std::ffi::OsString;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::build::Project;
use crate::build::publish::followers;
use crate::error::{Error, Result};
use crate::git::{Oid, RefUpdate};
use crate::graph::ScopeId;
use crate::support::files::{self, Keep};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Writes {
    /// A branch, where it is, and where it is to be.
    pub branch: Option<(String, Option<Oid>, Oid)>,
    /// In order: patches come before the lists that name them.
    files: Vec<(OsString, Content)>,
    removals: Vec<OsString>,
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
        project
            .derive(&bytes)
            .map_err(|error| error.context("nothing was changed, because afterwards"))?;
        self.write(&project.settings.recipefile, bytes);
        Ok(())
    }

    pub fn carry_out(&self, project: &Project, scope: ScopeId) -> Result<()> {
        if let Some((name, old, new)) = &self.branch {
            let repo = project.repo(scope)?;
            let lock = project.write_lock(scope)?;
            let now = repo.get_ref(name)?;
            if now != *old && now != Some(*new) {
                return Err(Error::failed(format_args!(
                    "{name} has moved meanwhile; the edited commits end at {new}"
                ))
                .help("put them on it with git, then run `recipe abort`"));
            } else if now != Some(*new) {
                let checked_out = repo.checked_out()?;
                let worktrees: Vec<_> = checked_out
                    .iter()
                    .filter(|(branch, _)| branch == name)
                    .map(|(_, worktree)| worktree)
                    .collect();
                let update = RefUpdate {
                    name: name.clone(),
                    old: *old,
                    new: Some(*new),
                };
                lock.update_refs(
                    repo,
                    &[update],
                    &followers(repo, &worktrees, name, *old, *new)?.require()?,
                    "recipe edit",
                )?;
            }
        }
        self.files.iter().try_for_each(|(path, content)| {
            files::write(path.as_ref(), &content.0, Keep::Precious)
        })?;
        self.removals
            .iter()
            .try_for_each(|path| files::remove(path.as_ref()))
    }
}
