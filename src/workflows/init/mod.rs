//! Writes a first Recipefile from what is in a folder, or from an existing integration branch.

mod branch;
mod layout;

use std::path::{Path, PathBuf};

use self::layout::Folder;
use super::learn::{self, Learned};
use crate::build::plan::record_ref;
use crate::build::{FILE_NAMES, Fetch, Project, Settings, load};
use crate::error::{Error, Result};
use crate::git::{Oid, Repo};
use crate::support::files::{self, Keep};

pub struct Initialized {
    /// What the Recipefile was made from.
    pub layout: &'static str,
    pub learned: Option<Learned>,
}

pub fn init(
    settings: Settings,
    from: Option<&str>,
    base: Option<&str>,
    fetch: Fetch,
) -> Result<Initialized> {
    let path = settings.recipefile.clone();
    if let Some(existing) = existing_recipefile(&path) {
        let message = format!("{} exists already", existing.display());
        return Err(Error::failed(message).help("edit it, or remove it first"));
    }
    let dir = files::parent(&path);
    let repo = Repo::discover(settings.repo.as_deref().unwrap_or(dir))?;
    match from {
        Some(name) => from_branch(settings, &branch::describe(&repo, name, base)?, fetch),
        None => from_folder(settings, &Folder { dir, repo: &repo }, base),
    }
}

/// The file at `path`, or one that `path` would hide since it is looked for first.
fn existing_recipefile(path: &Path) -> Option<PathBuf> {
    let mut candidates = Vec::new();
    if path.ends_with("Recipefile") {
        for name in FILE_NAMES {
            candidates.push(files::parent(path).join(name));
        }
    }
    candidates.push(path.to_owned());
    candidates.into_iter().find(|it| it.exists())
}

fn from_folder(settings: Settings, folder: &Folder<'_>, base: Option<&str>) -> Result<Initialized> {
    let found = folder.describe(base)?;
    let text = found.recipefile.as_bytes();
    // Only a file that can be read back is written.
    let project = load::from_bytes(settings, text)?;
    files::write(&project.settings.recipefile, text, Keep::Precious)?;
    Ok(Initialized {
        layout: found.layout,
        learned: None,
    })
}

fn from_branch(settings: Settings, found: &branch::Described, fetch: Fetch) -> Result<Initialized> {
    let text = found.recipefile.as_bytes();
    let project = load::from_bytes(settings, text)?;
    let range = format!("{}..{}", found.start, found.tip);
    let learned = learn::learn(&project, &range, fetch)?;
    record_as_built(&project, found.tip)?;
    files::write(&project.settings.recipefile, text, Keep::Precious)?;
    Ok(Initialized {
        layout: "an integration branch",
        learned: Some(learned),
    })
}

/// The Recipefile accounts for every commit of the branch, so a build may replace them.
fn record_as_built(project: &Project, tip: Oid) -> Result<()> {
    let repo = project.repo(0)?;
    let branch = &project.graph.targets[0].branch;
    if repo.get_ref(branch)? == Some(tip) {
        let lock = project.write_lock(0)?;
        lock.set_ref(repo, &record_ref(branch), Some(tip))?;
    }
    Ok(())
}
