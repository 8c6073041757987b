//! Puts an opening into the scratch worktree, and keeps what it needs from `git gc`.

use super::record::worktree_path;
use crate::build::Project;
use crate::build::steps::Opening;
use crate::error::{Error, Result, WorktreeError};
use crate::git::{Commit, Oid, Store, Worktree};
use crate::graph::ScopeId;
use crate::support::files;
use crate::workflows::large_files;

/// The ref that keeps what the worktree started from out of the hands of `git gc`.
pub fn anchor(project: &Project) -> String {
    let hash = blake3::hash(files::bytes_of(&project.state.0));
    format!("refs/recipe/open/{}", &hash.to_hex()[..12])
}

/// Writes out all that `head`, `opening` and the commits `also` need, and anchors it.
pub fn hold(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
    also: &[Oid],
) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    let store = &repo.store;
    let mut parents = [&[head], also].concat();
    if let Some(earlier) = repo.get_ref(&anchor(project))? {
        parents.push(earlier);
    }
    if let Some(opening) = opening {
        parents.extend(commits_holding(store, opening)?);
    }
    parents.sort();
    parents.dedup();
    let commit = Commit::anonymous(store.tree_of(head)?, parents, "An open worktree\n");
    let commit = store.write_commit(&commit)?;
    lock.persist(repo, store.fresh_closure(&[commit], |_| false)?)?;
    lock.set_ref(repo, &anchor(project), Some(commit))?;
    large_files::fetch(project, scope, head, opening);
    lock.release_packs(repo)
}

fn commits_holding(store: &Store, opening: &Opening) -> Result<Vec<Oid>> {
    let mut staged = Vec::new();
    for (_, stages) in &opening.stages {
        for entry in stages.iter().flatten() {
            staged.push((entry.id.to_string().into(), Some(*entry)));
        }
    }
    let staged = store.edit(store.empty_tree(), &staged)?;
    let mut commits: Vec<_> = opening.timeline.iter().map(|it| it.commit).collect();
    for tree in [opening.shown, opening.before, opening.masked, staged] {
        let commit = Commit::anonymous(tree, Vec::new(), "Part of an open worktree\n");
        commits.push(store.write_commit(&commit)?);
    }
    Ok(commits)
}

pub fn show(worktree: &Worktree, opening: &Opening) -> Result<()> {
    worktree.show(opening.shown)?;
    worktree.set_stages(opening.stages.iter().map(|(path, stages)| (path, *stages)))
}

pub fn worktree(project: &Project) -> Result<Worktree> {
    let path = worktree_path(project);
    if !path.join(".git").exists() {
        return Err(Error::new(WorktreeError::WorktreeGone {
            path: path.to_path_buf(),
        }));
    }
    Ok(Worktree { path })
}

/// The project may have been moved or copied while the worktree was open.
pub fn relink(project: &Project, scope: ScopeId) -> Result<()> {
    project
        .repo(scope)?
        .relink_worktree(&worktree_path(project))
}

/// Removes the worktree and its anchor, but not the record.
pub fn remove_worktree(project: &Project, scope: ScopeId) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    repo.remove_worktree(&worktree_path(project))?;
    lock.set_ref(repo, &anchor(project), None)
}
