//! The order of the writes, and what becomes of a recipe whose write fails.

use super::pack::{NewObjects, keep_alive, release_packs};
use super::provenance::note;
use super::transaction::{Prepared, Transaction};
use crate::build::cache::Caches;
use crate::build::inputs::Inputs;
use crate::build::plan::{Outcome, Outcomes, Permission, SeenRefs, followers};
use crate::build::project::Project;
use crate::build::report::Status;
use crate::error::{BuildError, Error, ErrorContext, Result};
use crate::graph::ScopeId;
use crate::state::Stamp;
use crate::state::journal::RecipeMove;

pub struct Publisher<'a> {
    pub project: &'a Project,
    pub inputs: &'a Inputs,
    pub caches: &'a Caches,
}

impl<'a> Publisher<'a> {
    /// Publishes every outcome that has a result. One whose branch cannot move becomes a failure.
    pub fn publish(&self, outcomes: &mut Outcomes) -> Result<()> {
        let project = self.project;
        let scopes = project.scopes_of(&outcomes.keys().copied().collect::<Vec<_>>());
        let mut objects = NewObjects::of(project, self.inputs, outcomes);
        let mut transactions = Vec::new();
        for &scope in &scopes {
            let prepared = self.transaction(scope, outcomes)?;
            objects.add(scope, prepared.objects.iter().copied());
            transactions.push((scope, prepared));
        }
        self.caches.save_after(project, || objects.write(project))?;
        for (scope, prepared) in transactions {
            self.commit(scope, &prepared, outcomes)?;
        }
        release_packs(project, &scopes);
        for outcome in outcomes.values_mut() {
            self.write_stamp(outcome);
        }
        note::write_all(project, self.inputs, outcomes)
    }

    /// The worktrees are looked at anew, since people go on working while checks run.
    fn transaction(&self, scope: ScopeId, outcomes: &mut Outcomes) -> Result<Prepared<'a>> {
        let project = self.project;
        let repo = project.repo(scope)?;
        let mut transaction = Transaction::new(project, repo)?;
        if self.inputs.lock.is_some() {
            for update in keep_alive(repo, scope, &self.inputs.pins)? {
                transaction.also(update);
            }
        }
        let seen = SeenRefs::default();
        for (&id, outcome) in outcomes {
            let report = &outcome.report;
            let Some(new) = report.commit else {
                continue;
            };
            if project.graph[id].scope != scope || !report.status.is_ok() {
                continue;
            }
            let mut it = RecipeMove {
                is_foreign: false,
                recipe: report.name.clone(),
                branch: report.branch.clone(),
                old: report.previous,
                new: Some(new),
                built: outcome.built,
                stamp: None,
            };
            if it.old != it.new {
                match followers(repo, &seen, &it.branch, it.old, new)? {
                    Permission::Granted(coming) => transaction.bring_along(coming),
                    Permission::Refused(refusal) => {
                        outcome.stop(Status::Refused, refusal);
                        continue;
                    }
                }
                it.stamp = Stamp::read(&project.state, &it.recipe);
            }
            transaction.move_recipe(it, Some(new));
        }
        transaction.prepare()
    }

    fn commit(
        &self,
        scope: ScopeId,
        prepared: &Prepared<'_>,
        outcomes: &mut Outcomes,
    ) -> Result<()> {
        let mut result = prepared.commit();
        // Someone may have moved a branch meanwhile. That is no reason to hold back the others.
        if result.is_err() && self.refuse_moved(scope, outcomes)? {
            result = self.commit_again(scope, outcomes);
        }
        if let Err(error) = result {
            for outcome in self.moving(scope, outcomes) {
                outcome.stop(Status::Failed, error.clone());
            }
        }
        Ok(())
    }

    fn commit_again(&self, scope: ScopeId, outcomes: &mut Outcomes) -> Result<()> {
        let prepared = self.transaction(scope, outcomes)?;
        let lock = self.project.write_lock(scope)?;
        lock.persist(self.project.repo(scope)?, prepared.objects.iter().copied())?;
        prepared.commit()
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
                let error = Error::new(BuildError::MovedDuringBuild {
                    branch: report.branch.to_string(),
                });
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
            let error = error.context(ErrorContext::Stamp);
            outcome.stop(Status::Failed, error);
        }
    }
}
