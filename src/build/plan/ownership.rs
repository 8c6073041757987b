//! Which commits on a branch are recipe's own. What it cannot read or did not record is somebody's
//! work.

use crate::build::project::Project;
use crate::build::steps::rebuilt_in;
use crate::error::Result;
use crate::git::{Commit, Identity, Oid, Repo};
use crate::graph::Target;
use crate::state::journal::{self, Stack};

/// Whether a person commits under this name too, so that it does not show who made a commit.
pub fn is_user(repo: &Repo, identity: &Identity) -> bool {
    repo.config("user.email")
        .is_some_and(|it| it == identity.email)
}

/// Whether replacing `old` loses no commit of anyone else's. `built` is the record of the last build.
pub fn is_expendable(
    project: &Project,
    target: &Target,
    old: Oid,
    built: Option<Oid>,
    new: Oid,
) -> Result<bool> {
    let repo = project.repo(target.scope)?;
    if built == Some(old) || is_journalled(repo, &target.branch, old)? {
        return Ok(true);
    }
    let Ok(tip) = repo.store.commit(old) else {
        return Ok(false);
    };
    // A fresh clone has no record, and its branch is what another clone built and pushed.
    let committer = project.committer(target.scope);
    if built.is_none()
        && tip.committer.identity() == committer
        && (!is_user(repo, &committer) || is_on_a_remote(repo, target, old)?)
    {
        return Ok(true);
    }
    let mut keepers: Vec<_> = built.into_iter().chain([new]).collect();
    keepers.retain(|&id| repo.store.contains(id));
    Ok(repo.range(old, &keepers)?.is_empty())
}

fn is_on_a_remote(repo: &Repo, target: &Target, tip: Oid) -> Result<bool> {
    for remote in repo.remote_names() {
        let name = format!("refs/remotes/{remote}/{}", target.short_branch());
        if repo.get_ref(&name)? == Some(tip) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A kill can come between moving the branch and moving the record.
fn is_journalled(repo: &Repo, branch: &str, tip: Oid) -> Result<bool> {
    let pages = journal::pages(repo, Stack::Undo)?;
    let Some(Ok(last)) = pages.first().map(|page| journal::read(repo, page)) else {
        return Ok(false);
    };
    let mut moves = last.moves.iter().filter(|it| it.branch == branch);
    Ok(moves.any(|it| it.new == Some(tip) && !it.is_foreign || it.built == Some(tip)))
}

/// What people have put on a branch since it was last built.
pub struct ManualCommits {
    /// The newest of their commits.
    pub last: Commit,
    /// The tree that the oldest started from.
    pub before: Oid,
}

/// Goes down from `tip` to the last build, or to one of `shared`, which the new result has too.
pub fn additions(
    repo: &Repo,
    committer: &Identity,
    built: Option<Oid>,
    tip: Oid,
    shared: &[Oid],
) -> Result<Option<ManualCommits>> {
    let name_tells = built.is_none() || !is_user(repo, committer);
    let mut last = None;
    let mut next = Some(tip);
    while let Some(id) = next {
        let commit = repo.store.commit(id)?;
        let is_ours = commit.committer.identity() == *committer
            && (name_tells || rebuilt_in(&commit).is_some());
        if is_ours || built == Some(id) || repo.is_ancestor(id, shared)? {
            break;
        }
        next = commit.parent();
        last.get_or_insert(commit);
    }
    let before = repo.store.tree_of(next)?;
    Ok(last.map(|last| ManualCommits { last, before }))
}
