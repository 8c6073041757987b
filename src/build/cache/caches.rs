//! The caches of one run.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::shared::SharedResults;
use crate::build::inputs::Fetch;
use crate::build::project::Project;
use crate::change::Upstream;
use crate::error::Result;
use crate::git::Repo;
use crate::graph::ScopeId;
use crate::merge::{MergeMemo, Merger};
use crate::state::{Results, Table, notes};
use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::{HashMap, HashSet, locked};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum CacheUse {
    #[default]
    Warm,
    /// Trust no earlier result.
    Cold,
}

pub struct Caches {
    /// The whole result of each recipe's last build.
    pub recipes: Table,
    pub steps: Table,
    /// The commit of each archive.
    pub imports: Table,
    /// Of checks and scripts.
    pub results: Results,
    shared: SharedResults,
    cache_use: CacheUse,
    /// By scope.
    repos: Vec<RepoMemos>,
    in_flight: InFlight,
}

/// What has been worked out about one repository.
struct RepoMemos {
    merges: MergeMemo,
    upstream: Upstream,
}

impl Caches {
    pub fn open(project: &Project, cache_use: CacheUse, fetch: Fetch) -> Self {
        let folder = project.state.cache();
        let table = |name, builds_kept| match cache_use {
            CacheUse::Warm => Table::new(Some(folder.join(name)), builds_kept),
            CacheUse::Cold => Table::new(None, builds_kept),
        };
        let memos_of = |scope| {
            let upstream = project.upstream(scope);
            if cache_use == CacheUse::Warm {
                let path = index_path(project, scope);
                upstream.facts.paths.start_from(move || notes::read(&path));
            }
            RepoMemos {
                merges: MergeMemo::default(),
                upstream,
            }
        };
        Self {
            recipes: table("recipes", 1),
            steps: table("steps", 3),
            imports: table("archives", 1),
            results: Results(folder.join("results")),
            shared: SharedResults::new(fetch),
            cache_use,
            repos: (0..project.file.scopes.len()).map(memos_of).collect(),
            in_flight: InFlight::default(),
        }
    }

    pub fn merger<'a>(&'a self, scope: ScopeId, repo: &'a Repo) -> Merger<'a> {
        Merger {
            repo,
            memo: &self.repos[scope].merges,
        }
    }

    pub fn upstream(&self, scope: ScopeId) -> &Upstream {
        &self.repos[scope].upstream
    }

    pub fn turns<'a>(&'a self, cores: &'a Cores) -> Turns<'a> {
        Turns {
            in_flight: &self.in_flight,
            cores,
        }
    }

    pub fn local_result(&self, key: Key) -> Option<Vec<u8>> {
        match self.cache_use {
            CacheUse::Warm => self.results.get(key),
            CacheUse::Cold => None,
        }
    }

    pub fn shared_result(&self, project: &Project, key: Key) -> Option<Vec<u8>> {
        match self.cache_use {
            CacheUse::Warm => self.shared.get(project, key),
            CacheUse::Cold => None,
        }
    }

    pub fn save_index(&self, project: &Project) -> Result<()> {
        for (scope, memos) in self.repos.iter().enumerate() {
            if self.cache_use == CacheUse::Warm
                && let Some(index) = memos.upstream.facts.paths.news()
            {
                notes::write(&index_path(project, scope), &index)?;
            }
        }
        Ok(())
    }

    /// [`Self::save`], after `write_objects` has written what the entries name.
    pub fn save_after(
        &self,
        project: &Project,
        write_objects: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        if self.repos.iter().any(|it| it.upstream.is_in_use()) {
            project.state.create()?;
            let (indexed, written) = project
                .cores
                .both(|| self.save_index(project), write_objects);
            written.and(indexed)?;
        } else {
            write_objects()?;
        }
        self.save(project)
    }

    /// Writes what is new, and drops what no recipe of `project` uses any more.
    pub fn save(&self, project: &Project) -> Result<()> {
        project.state.create()?;
        self.save_index(project)?;
        let targets = project.graph.targets.iter();
        let recipes: HashSet<_> = targets.map(|target| target.address.as_str()).collect();
        self.recipes.save(&|name| recipes.contains(name))?;
        self.imports.save(&|_| true)?;
        match self.steps.save(&|name| recipes.contains(name))? {
            Some(is_used) => self.results.trim(is_used),
            None => Ok(()),
        }
    }
}

/// Of what upstream's commits have done to each path.
fn index_path(project: &Project, scope: ScopeId) -> PathBuf {
    let block = Key::of(project.block_name(scope).as_bytes());
    project
        .state
        .cache()
        .join(format!("paths-{}", block.short()))
}

/// A lock for each piece of work that is being done, so that no two recipes do it at once.
pub(super) type InFlight = Mutex<HashMap<Key, Arc<Mutex<()>>>>;

#[derive(Clone, Copy)]
pub struct Turns<'a> {
    pub in_flight: &'a InFlight,
    pub cores: &'a Cores,
}

impl Turns<'_> {
    /// Runs `work` while no other recipe does the work named `key`. Whoever comes second finds the
    /// result in the cache.
    pub fn alone<T>(self, key: Key, work: impl FnOnce() -> T) -> T {
        let turn = locked(self.in_flight).entry(key).or_default().clone();
        let guard = self.cores.lock(&turn);
        let result = work();
        drop(guard);
        let mut in_flight = locked(self.in_flight);
        let is_awaited = Arc::strong_count(&turn) > 2;
        if !is_awaited {
            in_flight.remove(&key);
        }
        result
    }
}
