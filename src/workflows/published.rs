//! What a clone that has not built a recipe can tell of its last build, from the branch alone.

use crate::build::Run;
use crate::build::steps::rebuilt_in;
use crate::error::{Result, Warning};
use crate::git::{Oid, Repo};
use crate::graph::TargetId;
use crate::state::{Stamp, StampedChange};

/// The topic of a commit that the next build has nothing like.
const UNKNOWN_TOPIC: &str = "(published)";

/// The branch here, or else on its remote.
fn tip_of(run: &Run<'_>, id: TargetId) -> Result<Option<Oid>> {
    let target = &run.project.graph[id];
    let repo = run.project.repo(target.scope)?;
    if let Some(local) = repo.get_ref(&target.branch)? {
        return Ok(Some(local));
    }
    run.inputs.remote_tip(id).or_else(|error| {
        let name = &target.address;
        run.project.warn(Warning::MayBePublished {
            recipe: name.to_string(),
            cause: error,
        });
        repo.get_ref(&format!("refs/remotes/origin/{}", target.short_branch()))
    })
}

/// The stamp that the build of the branch would have left. With no branch, that of the bare base.
pub fn stamp_of(run: &Run<'_>, id: TargetId, next: &Stamp) -> Result<Stamp> {
    let target = &run.project.graph[id];
    let repo = run.project.repo(target.scope)?;
    let commit = tip_of(run, id)?.unwrap_or(next.base);
    let result = rebuilt_in(&repo.store.commit(commit)?).unwrap_or(commit);
    let mut hidden = vec![next.base];
    if let Some(lower) = target.start.recipe()
        && let Some(tip) = tip_of(run, lower)?
    {
        hidden.push(tip);
    }
    // Asking for merge bases makes a shallow clone deep enough to tell.
    repo.merge_bases(result, &hidden)?;
    let own = repo.range(result, &hidden)?;
    let mut base = result;
    let mut patches = Vec::new();
    while own.contains(&base)
        && let Some(parent) = repo.store.commit(base)?.parent()
    {
        patches.push(change_of(repo, base, next)?);
        base = parent;
    }
    patches.reverse();
    Ok(Stamp {
        commit,
        tree: repo.store.tree_of(commit)?,
        base,
        patches,
        ..next.clone()
    })
}

fn change_of(repo: &Repo, id: Oid, next: &Stamp) -> Result<StampedChange> {
    let subject = repo.store.commit(id)?.subject();
    let merged = subject
        .strip_prefix("Merge ")
        .and_then(|it| it.split('\'').nth(1));
    let alike = next.patches.iter().find(|it| it.subject == subject);
    let topic = merged.or(alike.map(|it| it.topic.as_str()));
    Ok(StampedChange {
        topic: topic.unwrap_or(UNKNOWN_TOPIC).to_owned(),
        subject,
        commit: Some(id),
        file: None,
    })
}
