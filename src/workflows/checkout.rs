//! A worktree of what a recipe builds. It is detached, so that it is in no build's way.

use std::path::{Path, PathBuf};

use super::large_files;
use super::stages::require_result;
use crate::build::{Event, Run};
use crate::error::{CommandError, Error, Obstacle, Result};
use crate::git::{Checkout, Identity, Inherited, Oid, Readiness, Repo, Worktree};
use crate::graph::TargetId;
use crate::support::files;

pub struct CheckedOut {
    pub path: PathBuf,
    pub commit: Oid,
}

/// Makes the worktree, or brings a clean one up to date.
pub fn checkout(run: &Run<'_>, id: TargetId, folder: Option<&Path>) -> Result<CheckedOut> {
    let project = run.project;
    let target = &project.graph[id];
    let outcomes = run.evaluate()?;
    let commit = require_result(project, &outcomes, id)?.commit;
    let repo = project.repo(target.scope)?;
    run.persist(&outcomes)?;
    repo.require_files(commit)?;
    let path = match folder {
        Some(folder) => folder.to_owned(),
        None => project
            .state
            .checkouts()
            .join(files::slug(&target.address, 100)),
    };
    project.tell(Event::Working("laying out the worktree"));
    large_files::fetch(project, target.scope, commit, None, None);
    let worktree = Worktree { path };
    if files::list(&worktree.path).is_empty() {
        repo.add_worktree(&worktree.path, commit)?;
    } else {
        if let Some(obstacle) = obstacle(repo, &worktree, commit)? {
            return Err(Error::new(CommandError::FolderBlocked {
                folder: worktree.path,
                obstacle,
            }));
        }
        worktree.show(commit)?;
        worktree.set_head(commit)?;
    }
    worktree.note_checkout(commit)?;
    run.release_packs();
    Ok(CheckedOut {
        path: worktree.path,
        commit,
    })
}

/// What keeps a folder that is there from being moved to `commit`.
fn obstacle(repo: &Repo, worktree: &Worktree, commit: Oid) -> Result<Option<Obstacle>> {
    let Some(head) = built_head(repo, worktree, commit) else {
        return Ok(Some(Obstacle::OtherWork));
    };
    match Checkout::at(&worktree.path).follower(repo, "HEAD", Some(head), commit)? {
        Readiness::Ready(_) => Ok(None),
        Readiness::Blocked(obstacle) => Ok(Some(obstacle)),
    }
}

/// The commit of a detached worktree of `repo`, if moving away from it loses nothing.
fn built_head(repo: &Repo, worktree: &Worktree, result: Oid) -> Option<Oid> {
    let other = Repo::open(&worktree.path, &Inherited::default()).ok()?;
    if other.common_dir() != repo.common_dir() || worktree.branch().is_some() {
        return None;
    }
    let head = worktree.head().ok()?;
    let is_built = match worktree.noted_checkout() {
        Some(noted) => noted == head,
        // Nobody else commits under recipe's own name.
        None => repo.store.commit(head).ok()?.committer.identity() == Identity::recipe(),
    };
    (is_built || head == result).then_some(head)
}
