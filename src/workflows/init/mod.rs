//! Writes a first Recipefile from what is in a folder, or from an existing integration branch.

mod branch;
mod draft;
mod layout;

use std::path::{Path, PathBuf};

use self::layout::Folder;
use super::learn::{self, Learned};
use super::{applied, trial};
use crate::build::plan::record_ref;
use crate::build::publish::Transaction;
use crate::build::{FILE_NAMES, Fetch, Project, Settings, load};
use crate::error::{Error, Result};
use crate::git::{Oid, RefUpdate, Repo};
use crate::support::files;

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
    let repo = Repo::discover(settings.repo.as_deref().unwrap_or(dir), &settings.inherited)?;
    match from {
        Some(name) => from_branch(settings, &branch::describe(&repo, name, base)?, fetch),
        None => from_folder(settings, &Folder { dir, repo: &repo }, base, fetch),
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

fn from_folder(
    settings: Settings,
    folder: &Folder<'_>,
    base: Option<&str>,
    fetch: Fetch,
) -> Result<Initialized> {
    let found = folder.describe(base)?;
    let mut text = found.recipefile;
    // Only a file that can be read back is written.
    let mut project = load::from_bytes(settings, text.as_bytes())?;
    if found.is_on_head && has_patches_applied(&project, fetch)? {
        text = folder.describe_on_upstream()?.ok_or_else(|| {
            Error::failed("the current branch has the patches applied, so it is not upstream")
                .help("name the commit that they were made for with `--base`")
        })?;
        project = load::derived(&project, text.as_bytes())?;
    }
    write_recipefile(&project, text.as_bytes())?.commit()?;
    Ok(Initialized {
        layout: found.layout,
        learned: None,
    })
}

/// A missing or damaged patch, or a branch with no commit, is for `plan` to report.
fn has_patches_applied(project: &Project, fetch: Fetch) -> Result<bool> {
    let Ok(run) = trial::plan(project, fetch) else {
        return Ok(false);
    };
    let target = &project.graph.targets[0];
    let repo = project.repo(target.scope)?;
    let inputs = target.topics().filter_map(|it| run.inputs.topic(it).ok());
    let files: Vec<_> = inputs.flat_map(|input| input.patches()).collect();
    let are_in = || {
        let tree = repo.store.tree_of(run.inputs.base(target.root)?)?;
        applied::are_in(project, repo, tree, &files)
    };
    match run.filled_in(target.scope, are_in) {
        Err(error) if !error.wants_fetch() => Ok(false),
        answer => answer,
    }
}

fn from_branch(settings: Settings, found: &branch::Described, fetch: Fetch) -> Result<Initialized> {
    let text = found.recipefile.as_bytes();
    let project = load::from_bytes(settings, text)?;
    let range = format!("{}..{}", found.start, found.tip);
    let learned = learn::learn(&project, &range, fetch)?;
    let mut transaction = write_recipefile(&project, text)?;
    record_as_built(&project, found.tip, &mut transaction)?;
    transaction.commit()?;
    Ok(Initialized {
        layout: "an integration branch",
        learned: Some(learned),
    })
}

/// The Recipefile accounts for every commit of the branch, so a build may replace them.
fn record_as_built(project: &Project, tip: Oid, transaction: &mut Transaction<'_>) -> Result<()> {
    let repo = project.repo(0)?;
    let branch = &project.graph.targets[0].branch;
    if repo.get_ref(branch)? == Some(tip) {
        let name = record_ref(branch);
        transaction.move_ref(RefUpdate {
            old: repo.get_ref(&name)?,
            name,
            new: Some(tip),
        });
    }
    Ok(())
}

fn write_recipefile<'a>(project: &'a Project, text: &[u8]) -> Result<Transaction<'a>> {
    let mut transaction = Transaction::new(project, project.repo(0)?)?;
    transaction.write(&project.settings.recipefile, text.to_vec())?;
    Ok(transaction)
}
