//! Keeps pinned commits from `git gc`.

use std::collections::BTreeSet;

use crate::build::inputs::lock::Pins;
use crate::error::Result;
use crate::git::{Oid, RefUpdate, Repo};
use crate::graph::ScopeId;

const FOLDER: &str = "refs/recipe/pins/";

/// The refs for the pins in one repository, as far as they are missing.
pub fn keep_alive(repo: &Repo, scope: ScopeId, pins: &Pins) -> Result<Vec<RefUpdate>> {
    let kept = repo.refs_under(FOLDER)?;
    let mut commits = BTreeSet::new();
    for pinned in pins.values().filter(|pinned| pinned.scope == scope) {
        if !kept.contains_key(&pinned.pin.commit)
            && let Some(commit) = Oid::from_hex(&pinned.pin.commit)
            && repo.store.contains(commit)
        {
            commits.insert(commit);
        }
    }
    let update = |id| RefUpdate {
        name: format!("{FOLDER}{id}"),
        old: None,
        new: Some(id),
    };
    Ok(commits.into_iter().map(update).collect())
}
