//! Takes a request through the stages, and hands each what it needs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::cache::Caches;
use super::inputs::clones::{Filler, Gaps};
use super::inputs::{self, Fetch, Inputs, LockUse};
use super::plan::{Notary, Outcome, Outcomes, Planner, SeenRefs};
use super::project::Project;
use super::publish::{self, NewObjects, Publisher};
use super::report::Status;
use super::request::{OnFailure, Request};
use super::schedule::{self, Done};
use super::settings::Event;
use super::steps::{self, Lower, Prerequisites, RunMode, Steps};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{BuildError, Error, Result, Warning};
use crate::git::Repo;
use crate::graph::{Graph, ScopeId, TargetId};
use crate::merge::Merger;
use crate::support::key::Key;

pub struct Run<'a> {
    pub project: &'a Project,
    pub request: Request,
    pub inputs: Inputs,
    caches: Arc<Caches>,
    gaps: Gaps,
    /// By scope.
    seen_refs: Vec<SeenRefs>,
    /// By scope.
    notaries: Vec<Notary>,
}

impl<'a> Run<'a> {
    /// Resolves the inputs.
    pub fn new(project: &'a Project, request: Request) -> Result<Self> {
        let caches = Caches::open(project, request.cache, request.inputs.fetch);
        Self::with_caches(project, request, caches.into())
    }

    /// For one of several runs of a command, which share their work.
    pub fn with_caches(
        project: &'a Project,
        mut request: Request,
        caches: Arc<Caches>,
    ) -> Result<Self> {
        if project.is_read_only() && request.inputs.fetch == Fetch::Missing {
            request.inputs.fetch = Fetch::Never;
        }
        if request.steps.mode == RunMode::Build && !project.is_read_only() {
            project.lock_repos(&request.targets)?;
        }
        let fetch = request.inputs.fetch;
        let inputs = inputs::resolve(project, &request.targets, &request.inputs, &caches.imports)?;
        let seen_refs = project.file.scopes.iter().map(|_| SeenRefs::default());
        Ok(Self {
            project,
            request,
            inputs,
            caches,
            gaps: Gaps::new(fetch),
            seen_refs: seen_refs.collect(),
            notaries: project
                .file
                .scopes
                .iter()
                .map(|_| Notary::default())
                .collect(),
        })
    }

    /// Builds and plans every target, in memory. A shallow or partial clone is filled in as the
    /// need shows, and the recipes that met a gap are done again.
    pub fn evaluate(&self) -> Result<Outcomes> {
        let project = self.project;
        project.tell(Event::Planned(self.request.targets.len()));
        let mut outcomes = Outcomes::new();
        let mut filler = self.filler();
        let scopes = project.scopes_of(&self.request.targets);
        let repos = scopes.into_iter().filter_map(|it| project.repo(it).ok());
        let _batches: Vec<_> = repos.map(Repo::batch_fetches).collect();
        loop {
            outcomes = self.evaluate_rest(outcomes)?;
            let mut errors: BTreeMap<ScopeId, Vec<Error>> = BTreeMap::new();
            for (id, outcome) in outcomes.extract_if(.., |_, it| self.is_done_again(it)) {
                errors
                    .entry(project.graph[id].scope)
                    .or_default()
                    .extend(outcome.error);
            }
            if errors.is_empty() {
                return Ok(outcomes);
            }
            if let Err(error) = filler.fill(errors) {
                project.warn(Warning::GoingOn { cause: error });
                self.gaps.give_up();
            }
            outcomes.retain(|_, outcome| outcome.report.status != Status::Blocked);
        }
    }

    /// Writes the new objects and the cache, moves the branches, and writes the stamps.
    pub fn publish(&self, outcomes: &mut Outcomes) -> Result<()> {
        let publisher = Publisher {
            project: self.project,
            inputs: &self.inputs,
            caches: &self.caches,
        };
        publisher.publish(outcomes)
    }

    /// Writes only the new objects and the cache, so that the next run need not redo the work.
    pub fn persist(&self, outcomes: &Outcomes) -> Result<()> {
        let objects = NewObjects::of(self.project, &self.inputs, outcomes);
        self.caches
            .save_after(self.project, || objects.write(self.project))
    }

    /// For after [`Self::persist`], once refs keep what is needed alive.
    pub fn release_packs(&self) {
        let scopes = self.project.scopes_of(&self.request.targets);
        publish::release_packs(self.project, &scopes);
    }

    /// Does `work` that asks about history or replays changes, and deepens a shallow clone for it.
    pub fn filled_in<T>(&self, scope: ScopeId, work: impl FnMut() -> Result<T>) -> Result<T> {
        self.filler().retry(scope, work)
    }

    /// An answer that depends only on `key`. It stays in the cache until `owner` has another.
    pub fn memo<T: Serialize + DeserializeOwned>(
        &self,
        owner: &str,
        key: Key,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let table = &self.caches.steps;
        table.keep_for(owner, &[key]);
        if let Some(known) = table.get(key) {
            return Ok(known);
        }
        let answer = work()?;
        table.put(key, &answer);
        Ok(answer)
    }

    pub fn merger(&self, scope: ScopeId) -> Result<Merger<'_>> {
        Ok(self.caches.merger(scope, self.project.repo(scope)?))
    }

    pub fn steps(&self) -> Steps<'_> {
        Steps {
            project: self.project,
            inputs: &self.inputs,
            caches: &self.caches,
            gaps: &self.gaps,
            options: &self.request.steps,
        }
    }

    fn planner(&self) -> Planner<'_> {
        let options = &self.request.inputs;
        let must_match = options.lock == LockUse::Require && options.overrides.is_empty();
        Planner {
            project: self.project,
            inputs: &self.inputs,
            caches: &self.caches,
            gaps: &self.gaps,
            seen_refs: &self.seen_refs,
            notaries: &self.notaries,
            required_trees: if must_match {
                self.inputs.lock.as_ref()
            } else {
                None
            },
            options: self.request.plan,
        }
    }

    fn filler(&self) -> Filler<'_> {
        Filler::new(
            self.project,
            &self.request.targets,
            &self.inputs,
            &self.gaps,
        )
    }

    fn is_done_again(&self, outcome: &Outcome) -> bool {
        outcome
            .error
            .as_ref()
            .is_some_and(|it| self.gaps.will_fill(it))
    }

    /// Adds an outcome for each target that has none.
    fn evaluate_rest(&self, outcomes: Outcomes) -> Result<Outcomes> {
        let Project { graph, cores, .. } = self.project;
        let has_failed = AtomicBool::new(false);
        schedule::run(graph, cores, &self.request.targets, outcomes, |id, done| {
            if self.request.on_failure == OnFailure::Stop && has_failed.load(Ordering::Relaxed) {
                let why = BuildError::NotStarted;
                return Outcome::blocked(&graph[id], why);
            }
            let outcome = self.evaluate_one(id, done);
            let status = outcome.report.status;
            if !self.is_done_again(&outcome) {
                has_failed.fetch_or(!status.is_ok(), Ordering::Relaxed);
                if status != Status::Blocked {
                    self.project.tell(Event::Finished);
                }
            }
            outcome
        })
    }

    fn evaluate_one(&self, id: TargetId, done: &Done<Outcome>) -> Outcome {
        let target = &self.project.graph[id];
        if let Some(outcome) = held_up(&self.project.graph, id, done) {
            return outcome;
        }
        let repo = self.project.repo(target.scope);
        match repo.and_then(|repo| repo.get_ref(&target.branch)) {
            Ok(previous) => {
                let built = self.steps().build(id, Prerequisites(done));
                let below: Vec<_> = target
                    .sources()
                    .filter_map(|it| done.get(it.recipe()?))
                    .collect();
                self.planner().plan(id, previous, built, &below)
            }
            Err(error) => Outcome::failed(target, error),
        }
    }
}

impl steps::LowerResults for Done<Outcome> {
    fn of(&self, target: TargetId) -> Option<Lower<'_>> {
        self.get(target)?.as_lower()
    }
}

/// The outcome of a recipe that is built from one with no result.
fn held_up(graph: &Graph, id: TargetId, done: &Done<Outcome>) -> Option<Outcome> {
    let mut prerequisites: Vec<_> = graph.prerequisites(id).collect();
    prerequisites.sort();
    let outcomes = prerequisites.into_iter().filter_map(|it| done.get(it));
    let going_on = outcomes.filter(|it| !it.awaits_answer || it.report.commit.is_none());
    let reports: Vec<_> = going_on.map(|outcome| &outcome.report).collect();
    if let Some(stuck) = reports.iter().find(|report| !report.status.is_ok()) {
        let lower = stuck.name.clone();
        let why = match stuck.status {
            Status::Conflict => BuildError::OnConflict { lower },
            Status::Doubt => BuildError::OnDoubt { lower },
            Status::Failed => BuildError::OnFailure { lower },
            Status::Refused => BuildError::OnRefused { lower },
            _ => BuildError::OnBlocked { lower },
        };
        return Some(Outcome::blocked(&graph[id], why));
    }
    let pending = reports.iter().find(|report| report.commit.is_none())?;
    Some(Outcome::waiting(graph, &graph[id], &pending.name))
}
