//! The judge's view of a base: which history it searches for a change, and what it remembers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::search;
use crate::change::model::{Change, REACH, TakenAs};
use crate::change::sum::Sum;
use crate::change::upstream::history::{Bounds, Depth, RangeHistory, Upstream};
use crate::error::Result;
use crate::git::{Commit, Oid, Revision};
use crate::merge::{Fit, Merger};
use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::locked;

/// Whether a search has found anything. Nearly all find nothing.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Finding {
    Nothing,
    Something,
}

pub trait Memory {
    fn recall(&self, search: Key) -> Option<Finding>;
    fn note(&self, search: Key, found: Finding);
}

pub struct Judge<'a> {
    pub merger: Merger<'a>,
    pub upstream: &'a Upstream,
    pub memory: &'a dyn Memory,
    pub cores: &'a Cores,
    pub base: Oid,
    pub depth: Depth,
}

pub enum SearchResult {
    Found(TakenAs),
    Nothing,
    /// The clone lacks part of the history, and the rest has nothing.
    CutOff,
}

impl Judge<'_> {
    /// Whether the base has a commit that made this change. `None` if the clone cannot tell.
    pub fn is_taken(&self, change: &Change<'_>) -> Result<Option<bool>> {
        Ok(match self.search(std::slice::from_ref(change))? {
            SearchResult::Found(_) => Some(true),
            SearchResult::Nothing => Some(false),
            SearchResult::CutOff => None,
        })
    }

    /// Whether the history changes any file of `change` at all.
    pub(super) fn is_touched(&self, change: &Change<'_>) -> Result<bool> {
        let key = self.search_key("touched", std::slice::from_ref(change));
        if let Some(found) = self.memory.recall(key) {
            return Ok(found == Finding::Something);
        }
        let history = self.history_since(change.fork())?;
        for path in change.paths(history.store)? {
            if !history.touches(&path)?.is_empty() {
                self.memory.note(key, Finding::Something);
                return Ok(true);
            }
        }
        if !history.range.is_cut_off {
            self.memory.note(key, Finding::Nothing);
        }
        Ok(false)
    }

    /// Without a fork, that is the last [`REACH`] commits of the base.
    pub(super) fn history_since(&self, fork: Option<Oid>) -> Result<RangeHistory<'_>> {
        let bounds = Bounds {
            base: self.base,
            fork: fork.map(|it| self.merger.repo.meeting(self.base, it)),
            depth: self.depth,
        };
        self.upstream.history(self.merger.repo, self.cores, bounds)
    }

    /// Covers the changes, and all that decides which history is searched for them.
    pub(super) fn search_key(&self, kind: &str, run: &[Change<'_>]) -> Key {
        let mut key = Key::build(kind)
            .with(self.base)
            .with_all(run[0].fork())
            .with_all(run.iter().map(|change| change.key));
        if let Some(origin) = run[0].origin {
            key = key.with(origin.subject).with(origin.time.to_le_bytes());
        }
        key.finish()
    }

    /// Looks for the commit that made `run` as one change.
    pub(in crate::change) fn search(&self, run: &[Change<'_>]) -> Result<SearchResult> {
        let found = self.search_base(run)?;
        // The commit itself may be a merge, or have come in with an earlier topic.
        if !matches!(found, SearchResult::Found(_))
            && let [change] = run
            && let Some(delta) = change.delta()
            && let Some(commit) = delta.ancestor
        {
            let Commit { tree, parents, .. } = self.merger.repo.store.commit(commit)?;
            return Ok(SearchResult::Found(TakenAs {
                revision: Revision {
                    commit,
                    parents,
                    before: delta.before,
                    after: tree,
                },
                applied: delta.after,
                fit: Fit::default(),
            }));
        }
        Ok(found)
    }

    fn search_base(&self, run: &[Change<'_>]) -> Result<SearchResult> {
        let key = self.search_key("taken", run);
        if self.memory.recall(key) == Some(Finding::Nothing) {
            return Ok(SearchResult::Nothing);
        }
        if let Some(taken) = locked(&self.upstream.taken).get(&key) {
            return Ok(SearchResult::Found(taken.clone()));
        }
        let found = self.search_history(run)?;
        match &found {
            SearchResult::Found(taken) => {
                locked(&self.upstream.taken).insert(key, taken.clone());
            }
            SearchResult::Nothing => self.memory.note(key, Finding::Nothing),
            SearchResult::CutOff => {}
        }
        Ok(found)
    }

    fn search_history(&self, run: &[Change<'_>]) -> Result<SearchResult> {
        let history = self.history_since(run[0].fork())?;
        if !history.range.revisions.is_empty()
            && let Some(sum) = Sum::of(history.store, run)?
            && let Some(taken) = search::find(self.merger, &history, &sum)?
        {
            return Ok(SearchResult::Found(taken));
        }
        if history.range.revisions.len() == REACH
            && let Some(taken) = self.search_older(run)?
        {
            return Ok(SearchResult::Found(taken));
        }
        if history.range.is_cut_off {
            return Ok(SearchResult::CutOff);
        }
        Ok(SearchResult::Nothing)
    }

    /// Looks beyond [`REACH`], at the commits that a patch's header points to.
    fn search_older(&self, run: &[Change<'_>]) -> Result<Option<TakenAs>> {
        let repo = self.merger.repo;
        let (Some(origin), Some(sum)) = (run[0].origin, Sum::of(&repo.store, run)?) else {
            return Ok(None);
        };
        let lookalikes = self
            .upstream
            .older_lookalikes(repo, self.cores, self.base, origin)?;
        for commit in lookalikes {
            let Commit { tree, parents, .. } = repo.store.commit(commit)?;
            let before = repo.store.tree_of(parents.first().copied())?;
            let revision = Revision {
                commit,
                parents,
                before,
                after: tree,
            };
            if let Some(taken) = search::made_by(self.merger, &revision, &sum)? {
                return Ok(Some(taken));
            }
        }
        Ok(None)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    Present,
    New,
    Undone(Fate),
    Altered(Fate),
    Reworked(Fate),
    /// A patch fits better at another place than the one where this commit made its change.
    Twin(Oid),
    /// The clone lacks the history to tell.
    Unknown,
}

impl Verdict {
    pub fn fate(self) -> Option<Fate> {
        match self {
            Self::Undone(fate) | Self::Altered(fate) | Self::Reworked(fate) => Some(fate),
            Self::Present | Self::New | Self::Twin(_) | Self::Unknown => None,
        }
    }

    pub fn has_landed(self) -> bool {
        matches!(self, Self::Present | Self::Reworked(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fate {
    /// The commit that made the change.
    pub taken: Oid,
    /// `None` if no commit has touched its own lines.
    pub altered_by: Option<Oid>,
    /// The newest commit to touch them or their neighbours, if that is another.
    pub last: Option<Oid>,
}

/// A verdict, and the changes that it is about. There are several if upstream has them as one.
#[derive(Serialize, Deserialize)]
pub struct Ruling {
    pub verdict: Verdict,
    pub changes: Range<usize>,
}

impl Ruling {
    pub(super) fn on_one(index: usize, verdict: Verdict) -> Self {
        Self {
            verdict,
            changes: index..index + 1,
        }
    }
}
