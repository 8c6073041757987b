//! Keeps the builds of a recipe with `push=` out of one that names their branch in place of the
//! recipe, or a branch that was started there, and so inherits nothing.

use crate::build::inputs::read_resolutions;
use crate::build::project::Project;
use crate::build::publish::provenance::Provenance;
use crate::error::{Error, PushError, Result};
use crate::git::Oid;
use crate::graph::{Route, TargetId};
use crate::state::Stamp;

/// Where a recipe's branch is, here and in the copy of its remote.
pub fn tips_of(project: &Project, id: TargetId) -> Result<Vec<Oid>> {
    let target = &project.graph[id];
    let repo = project.repo(target.scope)?;
    let remote = project.push_remote(id).ok().flatten();
    let mut tips = Vec::from_iter(repo.get_ref(&target.branch)?);
    if let Some(remote) = remote {
        tips.extend(repo.get_ref(&remote.mirror(&target.branch))?);
    }
    Ok(tips)
}

/// `public` has the tips of the remote's refs. A recipe with a `push=` of its own goes where that says.
pub fn objection(
    project: &Project,
    id: TargetId,
    build: &Provenance<'_>,
    public: &[Oid],
) -> Result<Option<Error>> {
    let graph = &project.graph;
    let target = &graph[id];
    let recipe = &project.file.scopes[target.scope].recipes[target.recipe];
    let mut others = project.all_targets();
    others.retain(|&it| graph[it].scope == target.scope);
    others.retain(|&it| !matches!(graph[it].push, Route::Origin));
    if recipe.push.is_some() || others.is_empty() {
        return Ok(None);
    }
    let repo = project.repo(target.scope)?;
    let committer = project.committer(target.scope);
    let own_remote = project.push_remote(id)?;
    let mut unpublished = Vec::new();
    for input in &build.inputs {
        unpublished.push((input, repo.rev_list(input.built.commit, public)?));
    }
    let goes_along = |it| project.push_remote(it).ok().flatten() == own_remote;
    // A recipe that only adds a check has the very commit of the one that it extends.
    let mut public_builds = Vec::new();
    for below in graph.with_prerequisites([id]) {
        if below != id && goes_along(below) {
            public_builds.extend(repo.get_ref(&graph[below].branch)?);
        }
    }
    let resolutions = read_resolutions(project)?.into_all();
    for other in others.into_iter().filter(|&it| !goes_along(it)) {
        let name = &graph[other].address;
        let mut fixups = resolutions
            .iter()
            .filter(|it| it.recipe.as_ref() == Some(name));
        if let Some(fixup) = fixups.find(|it| build.resolutions.contains(&it.name)) {
            return Ok(Some(Error::new(PushError::PrivateFixup {
                file: fixup.name.clone(),
                recipe: name.clone(),
            })));
        }
        let mut builds = tips_of(project, other)?;
        builds.extend(repo.former_tips(&graph[other].branch));
        builds.retain(|it| !public_builds.contains(it));
        // A recipe that adds nothing has a commit of its base for a tip.
        let base = Stamp::read(&project.state, name).map(|it| it.base);
        for tip in builds.into_iter().filter(|&it| Some(it) != base) {
            if let Some((input, _)) = unpublished.iter().find(|(_, it)| it.contains(&tip))
                && repo.store.commit(tip)?.committer.identity() == committer
            {
                return Ok(Some(Error::new(PushError::PrivateBuild {
                    input: input.now.owner().to_string(),
                    tip,
                    recipe: name.to_string(),
                })));
            }
        }
    }
    Ok(None)
}
