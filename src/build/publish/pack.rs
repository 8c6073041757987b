//! Writes the new objects of a run, as one pack for each repository.

use std::collections::BTreeMap;

use crate::build::inputs::Inputs;
use crate::build::plan::Outcomes;
use crate::build::project::Project;
use crate::error::{Result, Warning};
use crate::git::Oid;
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
