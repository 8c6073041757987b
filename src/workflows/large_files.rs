//! Gets the content of files in Git LFS before a worktree shows them. Git-lfs by itself would ask only
//! `origin`.

use crate::build::Project;
use crate::build::steps::Opening;
use crate::error::{Result, Warning};
use crate::git::{AttributeFiles, Oid, TreeChange};
use crate::graph::ScopeId;

/// A person can work around a pointer, so what cannot be had is only a warning. `shown` is the tree that
/// the worktree has so far, whose files stay as they are.
pub fn fetch(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
    shown: Option<Oid>,
) {
    if let Err(error) = try_to_fetch(project, scope, head, opening, shown) {
        project.warn(Warning::GoingOn { cause: error });
    }
}

fn try_to_fetch(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
    shown: Option<Oid>,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let tree = repo.store.tree_of(head)?;
    let mut trees = vec![tree];
    trees.extend(opening.map(|it| it.shown));
    let mut files = Vec::new();
    for tree in trees {
        files.extend(match shown {
            Some(shown) => repo.new_large_files(shown, tree)?,
            None => repo.large_files(tree, &AttributeFiles::all_in(&repo.store, tree)?)?,
        });
    }
    // The user may check out either side of a conflict.
    let mut sides = Vec::new();
    for (path, stages) in opening.iter().flat_map(|it| &it.stages) {
        sides.extend(stages.iter().flatten().map(|&entry| TreeChange {
            path: path.clone(),
            old: None,
            new: Some(entry),
        }));
    }
    files.extend(repo.large_files_added(sides, tree)?);
    repo.fetch_large_files(tree, files, || project.all_remotes(scope))
}
