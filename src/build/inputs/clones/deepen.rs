//! Fetches history and refs that a clone was told to leave out.

use std::collections::BTreeSet;

use crate::build::inputs::fetch::choose;
use crate::build::inputs::lookup::{Lookup, Origin};
use crate::build::inputs::revision::is_branch_or_tag;
use crate::build::project::Project;
use crate::build::settings::Event;
use crate::error::Result;
use crate::git::{Remote, Repo};
use crate::graph::ScopeId;
use crate::recipefile::Tags;
use crate::support::HashMap;

/// Git's depth for "all of it".
pub const ALL: u32 = i32::MAX as u32;

/// Fetches more of a shallow clone's history, from every remote that an input could be on.
pub fn by(project: &Project, scope: ScopeId, lookups: &[Lookup], commits: u32) -> Result<()> {
    let mut remotes: HashMap<Remote, Vec<Origin>> = HashMap::default();
    if let Some(origin) = project.find_remote(scope, "origin") {
        let head = Origin {
            remote: origin.clone(),
            rev: "HEAD".to_owned(),
            tags: Tags::All,
        };
        remotes.insert(origin, vec![head]);
    }
    for lookup in lookups.iter().filter(|lookup| lookup.scope == scope) {
        if let Some(origin) = lookup.origin(project) {
            remotes
                .entry(origin.remote.clone())
                .or_default()
                .push(origin);
        }
    }
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    lock.talking_to(repo, remotes.keys(), || {
        for (remote, revs) in &remotes {
            project.tell(Event::Fetching(&remote.name));
            let names = refs_for(repo, remote, revs)?;
            if repo.is_shallow() {
                remote.deepen(repo, &names, commits)?;
            }
        }
        Ok(())
    })
}

/// The remote's refs for `revs`. If it has none, any ref will do.
fn refs_for(repo: &Repo, remote: &Remote, revs: &[Origin]) -> Result<Vec<String>> {
    let listing = remote.list(repo, &[])?;
    let names: BTreeSet<_> = revs.iter().filter_map(|it| choose(&listing, it)).collect();
    if names.is_empty() {
        return Ok(listing.keys().take(1).cloned().collect());
    }
    Ok(names.into_iter().cloned().collect())
}

/// Fetches the branches and tags that a shallow or single-branch clone has left out.
pub fn all_of_origin(project: &Project, scope: ScopeId) -> Result<()> {
    let repo = project.repo(scope)?;
    let Some(origin) = project.find_remote(scope, "origin") else {
        return Ok(());
    };
    if !repo.is_narrow() {
        return Ok(());
    }
    project.tell(Event::Fetching(&origin.name));
    project.write_lock(scope)?.talking_to(repo, [&origin], || {
        let mut names: Vec<_> = origin.list(repo, &[])?.into_keys().collect();
        names.retain(|name| is_branch_or_tag(name));
        if repo.is_shallow() {
            origin.deepen(repo, &names, ALL)?;
        }
        names.retain(|name| !matches!(repo.get_ref(&origin.mirror(name)), Ok(Some(_))));
        origin.fetch(repo, &names)
    })
}
