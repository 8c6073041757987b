//! Gets the content of files in Git LFS before a worktree shows them. Git-lfs by itself would ask only
//! `origin`.

use crate::build::Project;
use crate::build::steps::Opening;
use crate::error::{Result, Warning};
use crate::git::{AttributeFiles, LargeFile, Oid};
use crate::graph::ScopeId;

/// A person can work around a pointer, so what cannot be had is only a warning.
pub fn fetch(project: &Project, scope: ScopeId, head: Oid, opening: Option<&Opening>) {
    if let Err(error) = try_to_fetch(project, scope, head, opening) {
        project.warn(Warning::GoingOn { cause: error });
    }
}

fn try_to_fetch(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let tree = repo.store.tree_of(head)?;
    let mut trees = vec![tree];
    trees.extend(opening.map(|it| it.shown));
    let mut files = Vec::new();
    for tree in trees {
        files.extend(repo.large_files(tree, &AttributeFiles::all_in(&repo.store, tree)?)?);
    }
    if files.is_empty() {
        return Ok(());
    }
    // The user may check out either side of a conflict.
    for (path, stages) in opening.iter().flat_map(|it| &it.stages) {
        for entry in stages.iter().flatten() {
            files.extend(LargeFile::of(repo, path, *entry)?);
        }
    }
    repo.fetch_large_files(tree, files, || project.all_remotes(scope))
}
