//! One evaluation of some recipes: what was asked, the inputs, and what the recipes share.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use super::inputs::Inputs;
use super::inputs::clones::CloneFetcher;
use super::shared_cache::SharedCache;
use super::{Event, Fetch, Mode, Outcome, Outcomes, Project, Request, locking, schedule, target};
use crate::change::Upstream;
use crate::error::{Error, Result};
use crate::git::{Oid, Worktree};
use crate::graph::{ScopeId, TargetId};
use crate::merge::{MergeMemo, Merger, Resolutions};
use crate::recipefile::lock::Lock;
use crate::state::{Results, Table};
use crate::support::key::Key;
use crate::support::{HashMap, HashSet, locked};

pub(super) struct Caches {
    /// The whole result of each recipe's last build.
    pub recipes: Table,
    pub steps: Table,
    pub imports: Table,
    pub results: Results,
}

pub struct Run<'a> {
    pub project: &'a Project,
    pub request: Request,
    pub inputs: Inputs,
    pub lock: Option<Lock>,
    pub(super) resolutions: Resolutions,
    pub(super) caches: Caches,
    pub(super) shared: SharedCache,
    /// By repository, as are the next three.
    merges: Vec<MergeMemo>,
    upstreams: Vec<Upstream>,
    checked_out: Vec<Lazy<Vec<(String, Worktree)>>>,
    branches: Vec<Lazy<BTreeMap<String, Oid>>>,
    in_flight: Mutex<HashMap<Key, Arc<Mutex<()>>>>,
    /// The `index` blobs that have been looked for on remotes, by the digits of their ids.
    sought: Mutex<HashSet<String>>,
    may_fetch: AtomicBool,
}

type Lazy<T> = OnceLock<Result<T>>;

fn cells<T>(count: usize) -> Vec<OnceLock<T>> {
    (0..count).map(|_| OnceLock::new()).collect()
}

impl<'a> Run<'a> {
    pub fn new(project: &'a Project, request: Request) -> Result<Self> {
        if request.mode != Mode::Plan {
            project.lock_repos(&request.targets)?;
        }
        let table = |name, builds_kept| {
            Table::new(
                (!request.cold).then(|| project.state.cache().join(name)),
                builds_kept,
            )
        };
        let caches = Caches {
            recipes: table("recipes", 1),
            steps: table("steps", 3),
            imports: table("archives", 1),
            results: Results(project.state.cache().join("results")),
        };
        let lock = project.read_lock()?;
        let resolutions = project.read_resolutions()?;
        if request.locked && lock.is_none() {
            return Err(Error::failed(format_args!(
                "`--locked` needs {}, which is missing",
                project.relative(&project.lock_path())
            ))
            .help("run `recipe lock`, and commit the file"));
        }
        let inputs = Inputs::resolve(project, &request, lock.as_ref(), &caches.imports)?;
        let scopes = project.file.scopes.len();
        let run = Self {
            may_fetch: AtomicBool::new(request.fetch != Fetch::Never),
            shared: SharedCache::default(),
            merges: (0..scopes).map(|_| MergeMemo::default()).collect(),
            checked_out: cells(scopes),
            branches: cells(scopes),
            in_flight: Mutex::default(),
            sought: Mutex::default(),
            upstreams: (0..scopes).map(|_| Upstream::default()).collect(),
            project,
            request,
            inputs,
            lock,
            resolutions,
            caches,
        };
        locking::check_pins(&run)?;
        Ok(run)
    }

    /// Builds every target in memory. A shallow or partial clone is filled in as the need shows.
    pub fn evaluate(&self) -> Result<Outcomes> {
        self.project
            .tell(Event::Planned(self.request.targets.len()));
        let mut outcomes = Outcomes::new();
        let mut fetcher = CloneFetcher::default();
        loop {
            schedule::run(self, &mut outcomes, |id, below| {
                target::evaluate(self, id, below)
            })?;
            let wanting = |(&id, outcome): (&TargetId, &Outcome)| {
                Some((id, outcome.error.clone().filter(Error::wants_fetch)?))
            };
            let wanting: Vec<_> = outcomes.iter().filter_map(wanting).collect();
            if wanting.is_empty() || !self.may_fetch() {
                return Ok(outcomes);
            }
            if let Err(error) = fetcher.fill(
                self,
                &wanting
                    .iter()
                    .map(|(id, error)| (self.project.graph[*id].scope, error.clone()))
                    .collect::<Vec<_>>(),
            ) {
                self.project.warn(error);
                self.stop_fetching();
            }
            outcomes.retain(|id, outcome| {
                outcome.report.status != super::report::Status::Blocked
                    && wanting.iter().all(|(other, _)| other != id)
            });
        }
    }

    /// Runs `work` in a repository, fetching what a shallow or partial clone lacks for it.
    pub fn filled_in<T>(&self, scope: ScopeId, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let mut fetcher = CloneFetcher::default();
        loop {
            match work() {
                Err(error) if error.wants_fetch() && self.may_fetch() => {
                    fetcher.fill(self, &[(scope, error)])?
                }
                result => return result,
            }
        }
    }

    /// Where a branch that is not here is on its remote, if the request asked.
    pub fn published_tip(&self, target: TargetId) -> Result<Option<Oid>> {
        self.inputs.remote_tip(target)
    }

    pub(super) fn upstream(&self, scope: ScopeId) -> &Upstream {
        &self.upstreams[scope]
    }

    pub(super) fn was_sought(&self, digits: &str) -> bool {
        locked(&self.sought).contains(digits)
    }

    pub(super) fn note_sought(&self, blobs: &[String]) {
        locked(&self.sought).extend(blobs.iter().cloned());
    }

    pub(super) fn may_fetch(&self) -> bool {
        self.may_fetch.load(Ordering::Relaxed)
    }

    pub(super) fn stop_fetching(&self) {
        self.may_fetch.store(false, Ordering::Relaxed);
    }

    pub fn merger(&self, scope: ScopeId) -> Result<Merger<'_>> {
        Ok(Merger {
            repo: self.project.repo(scope)?,
            memo: &self.merges[scope],
        })
    }

    /// The worktrees that have `branch` checked out.
    pub(super) fn worktrees_of(&self, scope: ScopeId, branch: &str) -> Result<Vec<&Worktree>> {
        let all = self.checked_out[scope]
            .get_or_init(|| self.project.repo(scope)?.checked_out())
            .as_ref()
            .map_err(Error::clone)?;
        Ok(all
            .iter()
            .filter(|(name, _)| name == branch)
            .map(|(_, worktree)| worktree)
            .collect())
    }

    /// The repository's branches when the run first asked.
    pub(super) fn branches(&self, scope: ScopeId) -> Result<&BTreeMap<String, Oid>> {
        self.branches[scope]
            .get_or_init(|| self.project.repo(scope)?.refs_under("refs/heads/"))
            .as_ref()
            .map_err(Error::clone)
    }

    /// Runs `work` while no other recipe does the work named `key`. Whoever comes second finds the
    /// result in the cache.
    pub(super) fn alone<T>(&self, key: Key, work: impl FnOnce() -> T) -> T {
        let turn = locked(&self.in_flight).entry(key).or_default().clone();
        let guard = turn
            .try_lock()
            .unwrap_or_else(|_| self.project.cores.idle(|| locked(&turn)));
        let result = work();
        drop(guard);
        let mut in_flight = locked(&self.in_flight);
        if Arc::strong_count(&turn) == 2 {
            in_flight.remove(&key);
        }
        result
    }

    /// Writes the new objects and the cache, so that the next run need not redo the work.
    pub fn persist(&self, outcomes: &Outcomes, extra: &[(ScopeId, Oid)]) -> Result<()> {
        let project = self.project;
        for scope in project.scopes_of(&self.request.targets) {
            let repo = project.repo(scope)?;
            let made = outcomes
                .iter()
                .filter(|(id, _)| project.graph[**id].scope == scope)
                .flat_map(|(_, outcome)| outcome.objects());
            let others = self
                .inputs
                .imported
                .iter()
                .chain(extra)
                .filter(|(other, _)| *other == scope)
                .map(|(_, id)| *id);
            let mut ids: Vec<_> = made
                .chain(others)
                .filter(|&id| repo.store.is_fresh(id))
                .collect();
            // After a cold run they may all be there. Otherwise those that are get written again,
            // since nothing may be keeping them from `git gc`.
            if ids.iter().all(|&id| repo.store.is_on_disk(id)) {
                ids.clear();
            }
            project.write_lock(scope)?.persist(repo, ids)?;
        }
        project.state.create()?;
        let recipes: HashSet<_> = project
            .graph
            .targets
            .iter()
            .map(|target| target.address.as_str())
            .collect();
        self.caches.recipes.save(&|name| recipes.contains(name))?;
        self.caches.imports.save(&|_| true)?;
        self.caches
            .steps
            .save(&|name| recipes.contains(name))?
            .map_or(Ok(()), |is_used| self.caches.results.trim(is_used))
    }

    pub fn release_packs(&self) {
        for scope in self.project.scopes_of(&self.request.targets) {
            let released = self
                .project
                .write_lock(scope)
                .and_then(|lock| lock.release_packs(self.project.repo(scope)?));
            released.unwrap_or_else(|error| {
                self.project
                    .warn(format_args!("cannot join small packs: {error}"))
            });
        }
    }
}
