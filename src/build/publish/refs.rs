//! The ref updates of one repository, which are made together.

use super::pins::keep_alive;
use crate::build::inputs::Inputs;
use crate::build::plan::{Outcome, Outcomes, record_ref};
use crate::build::project::Project;
use crate::error::Result;
use crate::git::{Follower, Oid, RefUpdate};
use crate::graph::ScopeId;
use crate::state::Stamp;
use crate::state::journal::{self, Move};

pub struct Batch {
    pub scope: ScopeId,
    /// Those of the journal, which have to be on disk first.
    pub objects: Vec<Oid>,
    updates: Vec<RefUpdate>,
    followers: Vec<Follower>,
    moves: Vec<Move>,
}

impl Batch {
    /// `time` names the build in the journal.
    pub fn new(
        project: &Project,
        inputs: &Inputs,
        scope: ScopeId,
        outcomes: &Outcomes,
        time: u64,
    ) -> Result<Self> {
        let repo = project.repo(scope)?;
        let mut batch = Self {
            scope,
            objects: Vec::new(),
            updates: Vec::new(),
            followers: Vec::new(),
            moves: Vec::new(),
        };
        if inputs.lock.is_some() {
            batch.updates = keep_alive(repo, scope, &inputs.pins)?;
        }
        for (&id, outcome) in outcomes {
            if project.graph[id].scope == scope
                && outcome.report.status.is_ok()
                && let Some(new) = outcome.report.commit
            {
                batch.add(project, outcome, new);
            }
        }
        if !batch.moves.is_empty() {
            // Git goes through the updates in order, so no branch moves before it is journalled.
            let (updates, objects) = journal::append(repo, time, std::mem::take(&mut batch.moves))?;
            batch.updates.splice(0..0, updates);
            batch.objects.extend(objects);
        }
        Ok(batch)
    }

    fn add(&mut self, project: &Project, outcome: &Outcome, new: Oid) {
        let report = &outcome.report;
        let old = report.previous;
        let built = outcome.ref_move.built;
        if old != Some(new) {
            self.updates.push(RefUpdate {
                name: report.branch.clone(),
                old,
                new: Some(new),
            });
            self.followers
                .extend_from_slice(&outcome.ref_move.followers);
            self.moves.push(Move {
                recipe: report.name.clone(),
                branch: report.branch.clone(),
                old,
                new,
                built,
                stamp: Stamp::read(&project.state, &report.name),
            });
        }
        if built != Some(new) {
            self.updates.push(RefUpdate {
                name: record_ref(&report.branch),
                old: built,
                new: Some(new),
            });
        }
    }

    pub fn commit(&self, project: &Project) -> Result<()> {
        let repo = project.repo(self.scope)?;
        let lock = project.write_lock(self.scope)?;
        lock.update_refs(repo, &self.updates, &self.followers, "recipe build")
    }
}
