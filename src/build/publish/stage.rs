//! The order of the writes, and what becomes of a recipe whose write fails.

use std::time::SystemTime;

use super::pack::{NewObjects, release_packs};
use super::refs::Batch;
use crate::build::cache::Caches;
use crate::build::inputs::Inputs;
use crate::build::plan::{Outcome, Outcomes};
use crate::build::project::Project;
use crate::build::report::Status;
use crate::error::{Error, Result};
use crate::graph::ScopeId;

pub struct Publisher<'a> {
    pub project: &'a Project,
    pub inputs: &'a Inputs,
    pub caches: &'a Caches,
}

impl Publisher<'_> {
    /// Publishes every outcome that has a result. One whose branch cannot move becomes a failure.
    pub fn publish(&self, outcomes: &mut Outcomes) -> Result<()> {
        let project = self.project;
        let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let time = since_1970.as_micros() as u64;
        let scopes = project.scopes_of(&outcomes.keys().copied().collect::<Vec<_>>());
        let mut objects = NewObjects::of(project, self.inputs, outcomes);
        let mut batches = Vec::new();
        for &scope in &scopes {
            let batch = Batch::new(project, self.inputs, scope, outcomes, time)?;
            objects.add(scope, batch.objects.iter().copied());
            batches.push(batch);
        }
        objects.write(project)?;
        self.caches.save(project)?;
        for batch in batches {
            self.move_refs(&batch, outcomes, time)?;
        }
        release_packs(project, &scopes);
        for outcome in outcomes.values_mut() {
            self.write_stamp(outcome);
        }
        Ok(())
    }

    fn move_refs(&self, batch: &Batch, outcomes: &mut Outcomes, time: u64) -> Result<()> {
        let scope = batch.scope;
        let mut result = batch.commit(self.project);
        // Someone may have moved a branch meanwhile. That is no reason to hold back the others.
        if result.is_err() && self.refuse_moved(scope, outcomes)? {
            result = self.move_refs_again(scope, outcomes, time);
        }
        if let Err(error) = result {
            for outcome in self.moving(scope, outcomes) {
                outcome.stop(Status::Failed, error.clone());
            }
        }
        Ok(())
    }

    fn move_refs_again(&self, scope: ScopeId, outcomes: &Outcomes, time: u64) -> Result<()> {
        let project = self.project;
        let batch = Batch::new(project, self.inputs, scope, outcomes, time)?;
        let lock = project.write_lock(scope)?;
        lock.persist(project.repo(scope)?, batch.objects.iter().copied())?;
        batch.commit(project)
    }

    fn moving<'o>(&self, scope: ScopeId, outcomes: &'o mut Outcomes) -> Vec<&'o mut Outcome> {
        let mut moving = Vec::new();
        for (&id, outcome) in outcomes {
            if self.project.graph[id].scope == scope && outcome.report.status == Status::Stale {
                moving.push(outcome);
            }
        }
        moving
    }

    /// Refuses the recipes whose branch is no longer where it was read. Returns whether there are any.
    fn refuse_moved(&self, scope: ScopeId, outcomes: &mut Outcomes) -> Result<bool> {
        let repo = self.project.repo(scope)?;
        let mut has_refused = false;
        for outcome in self.moving(scope, outcomes) {
            let report = &outcome.report;
            let now = repo.get_ref(&report.branch)?;
            if now != report.previous && now != report.commit {
                let message = format!("someone moved {} during the build", report.branch);
                let error = Error::failed(message).help("look at what they did, then build again");
                outcome.stop(Status::Refused, error);
                has_refused = true;
            }
        }
        Ok(has_refused)
    }

    fn write_stamp(&self, outcome: &mut Outcome) {
        match outcome.report.status {
            Status::Stale => outcome.report.status = Status::Built,
            Status::Built | Status::Fresh => {}
            _ => return,
        }
        if let Some(stamp) = outcome.stamp()
            && let Err(error) = stamp.write(&self.project.state)
        {
            let error = error.context("the branch is up to date, but its stamp is not");
            outcome.stop(Status::Failed, error);
        }
    }
}
