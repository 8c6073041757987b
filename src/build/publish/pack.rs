//! Writes the new objects of a run, as one pack for each repository, and keeps pinned commits from
//! `git gc`.

use std::collections::{BTreeMap, BTreeSet};

use crate::build::inputs::Inputs;
use crate::build::inputs::lock::Pins;
use crate::build::plan::Outcomes;
use crate::build::project::Project;
use crate::error::{Result, Warning};
use crate::git::{Oid, RefUpdate, Repo};
use crate::graph::ScopeId;

/// By repository.
pub struct NewObjects(BTreeMap<ScopeId, Vec<Oid>>);

impl NewObjects {
    pub fn of(project: &Project, inputs: &Inputs, outcomes: &Outcomes) -> Self {
        let mut objects = Self(BTreeMap::new());
        for (&id, outcome) in outcomes {
            objects.add(project.graph[id].scope, outcome.objects.all());
        }
        for (&scope, imported) in &inputs.imported {
            objects.add(scope, imported.iter().copied());
        }
        objects
    }

    pub(super) fn add(&mut self, scope: ScopeId, ids: impl IntoIterator<Item = Oid>) {
        self.0.entry(scope).or_default().extend(ids);
    }

    pub fn write(self, project: &Project) -> Result<()> {
        for (scope, mut ids) in self.0 {
            let repo = project.repo(scope)?;
            ids.retain(|&id| repo.store.is_fresh(id));
            // After a cold run they may all be there. Otherwise those that are get written again,
            // since nothing may be keeping them from `git gc`.
            if ids.iter().all(|&id| repo.store.is_on_disk(id)) {
                ids.clear();
            }
            project.write_lock(scope)?.persist(repo, ids)?;
        }
        Ok(())
    }
}

/// For once refs keep the new objects alive. It also joins small packs.
pub fn release_packs(project: &Project, scopes: &[ScopeId]) {
    let release = |scope| {
        project
            .write_lock(scope)?
            .release_packs(project.repo(scope)?)
    };
    for &scope in scopes {
        if let Err(error) = release(scope) {
            project.warn(Warning::PacksNotJoined { cause: error });
        }
    }
}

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
