//! Where a base was, when neither a pin nor the Recipefile says so any more: at the last upgrade, or
//! else at the last build. Each counts only while the topics are as they were then.

use serde::{Deserialize, Serialize};

use super::declare::{base_named, recipes_on};
use crate::build::{Project, Run};
use crate::error::{Error, Result, UpgradeError};
use crate::git::Oid;
use crate::graph::{BaseId, ScopeId, Start, Target};
use crate::recipefile::Content;
use crate::rewrite::Rewrite;
use crate::state::Stamp;
use crate::support::files::{self, Keep};
use crate::workflows::open::BaseMove;

/// It needs no place in the journal, since an `undo` makes it stale.
#[derive(Serialize, Deserialize)]
struct LastBases {
    commit: Oid,
    topics: Vec<String>,
}

/// `new` is where the base is to go.
pub fn known_base(draft: &Rewrite<'_>, base: BaseId, new: Oid) -> Result<Option<Oid>> {
    let project = draft.original;
    let graph = &project.graph;
    let name = &graph[base].node.name;
    let stamp_of = |target: &Target| Stamp::read(&project.state, &target.address);
    let mut lowest = graph
        .targets
        .iter()
        .filter(|it| it.start == Start::Base(base));
    let built = lowest.find_map(stamp_of).map(|it| it.base);
    if let Some(note) = read(project, draft.scope, name)
        && built != Some(new)
        && note.topics == topic_ids(draft, project, base, note.commit)?
    {
        return Ok(Some(note.commit));
    }
    let Some(commit) = built.filter(|&it| it != new) else {
        return Ok(built);
    };
    let targets = recipes_on(project, base);
    let run = run_on(draft, project, base, commit)?;
    for target in targets.into_iter().map(|id| &graph[id]) {
        for id in target.topics().filter(|&id| graph[id].body.has_patches()) {
            let now = &run.inputs.topic(id)?.id;
            if stamp_of(target).is_some_and(|it| it.inputs.iter().all(|it| it.id != *now)) {
                return Err(Error::new(UpgradeError::OtherPatchesAtLastBuild {
                    base: name.to_string(),
                    commit,
                }));
            }
        }
    }
    Ok(built)
}

/// Comes before the writes of an upgrade, so that it is there if those are finished after a kill.
pub fn note(draft: &Rewrite<'_>, moves: &[BaseMove]) -> Result<()> {
    let (project, mut draft) = (draft.project()?, draft.clone());
    for it in moves {
        let scope = it.scope(&project);
        draft.enter(scope);
        // A base that was renamed says by its name where it is.
        if let Ok(base) = base_named(&project, scope, &it.base) {
            let commit = it.new.commit;
            let topics = topic_ids(&draft, &project, base, commit)?;
            let json = serde_json::to_vec(&LastBases { commit, topics }).unwrap_or_default();
            let path = project.state.upgraded(&project.address(scope, &it.base));
            files::write(&path, &json, Keep::Rebuildable)?;
        }
    }
    Ok(())
}

fn read(project: &Project, scope: ScopeId, base: &str) -> Option<LastBases> {
    let path = project.state.upgraded(&project.address(scope, base));
    serde_json::from_slice(&std::fs::read(path).ok()?).ok()
}

fn run_on<'p>(
    draft: &Rewrite<'_>,
    project: &'p Project,
    base: BaseId,
    commit: Oid,
) -> Result<Run<'p>> {
    let mut then = draft.clone();
    then.put_base(&project.graph[base].node.name, commit);
    then.run(project, then.request(project, recipes_on(project, base)))
}

/// Of the topics that an upgrade may rewrite.
fn topic_ids(
    draft: &Rewrite<'_>,
    project: &Project,
    base: BaseId,
    commit: Oid,
) -> Result<Vec<String>> {
    let graph = &project.graph;
    let run = run_on(draft, project, base, commit)?;
    let targets = recipes_on(project, base).into_iter();
    let mut ids = Vec::new();
    for id in targets.flat_map(|id| graph[id].topics()) {
        let body = &graph[id].body;
        if body.has_patches() || matches!(body.content[..], [Content::Branch { remote: None, .. }])
        {
            ids.extend(run.inputs.topic(id).map(|it| it.id.clone()));
        }
    }
    Ok(ids)
}
