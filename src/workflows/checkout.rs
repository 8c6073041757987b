//! A worktree of what a recipe builds. It is detached, so that it is in no build's way.

use std::path::{Path, PathBuf};

use super::inspect::stages;
use crate::build::Run;
use crate::error::{Error, Result};
use crate::git::Readiness;
use crate::git::{Oid, Repo, Worktree};
use crate::graph::TargetId;
use crate::support::files;

/// Makes the worktree, or brings a clean one up to date.
pub fn checkout(run: &Run<'_>, target: TargetId, folder: Option<&Path>) -> Result<(PathBuf, Oid)> {
    let project = run.project;
    let outcomes = run.evaluate()?;
    let scope = project.graph[target].scope;
    stages(project, &outcomes, target)?;
    let repo = project.repo(scope)?;
    let tip = outcomes[&target].require()?;
    run.persist(&outcomes, &[])?;
    run.filled_in(scope, || repo.require_files(tip.commit))?;
    let path = folder.map_or_else(
        || {
            project
                .state
                .0
                .join("checkouts")
                .join(files::slug(&project.graph[target].address, 100))
        },
        Path::to_owned,
    );
    let worktree = Worktree { path };
    if files::list(&worktree.path).is_empty() {
        repo.add_worktree(&worktree.path, tip.commit)?;
    } else {
        let is_ours = Repo::open(&worktree.path)
            .is_ok_and(|other| other.common_dir() == repo.common_dir())
            && worktree.branch().is_none();
        let head = worktree.head().ok().filter(|&head| {
            is_ours
                && repo.store.commit(head).is_ok_and(|it| {
                    it.committer.identity() == project.committer(scope) || head == tip.commit
                })
        });
        let obstacle = match head {
            None => Some("other work".to_owned()),
            Some(head) => match worktree.follower(repo, "HEAD", Some(head), tip.commit)? {
                Readiness::Ready(_) => None,
                Readiness::Blocked(obstacle) => Some(obstacle),
            },
        };
        if let Some(obstacle) = obstacle {
            return Err(
                Error::failed(format_args!("{} has {obstacle}", worktree.path.display()))
                    .help("name another folder, or remove this one"),
            );
        }
        worktree.show(tip.commit)?;
        worktree.set_head(tip.commit)?;
    }
    run.release_packs();
    Ok((worktree.path, tip.commit))
}
