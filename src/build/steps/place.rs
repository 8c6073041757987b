//! Puts one change into a tree, through the cache and the recorded resolutions.

use serde::Deserialize;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Builder, Draft, Tip};
use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::change::Outcome;
use crate::error::Result;
use crate::git::Oid;
use crate::merge::{Base, Choice, Clash, Conflict, Fit, Merged, Patched, Resolutions, Step};
use crate::patch::place::Doubt;
use crate::support::key::Key;
use crate::support::text;

/// A tree that a change gave.
#[derive(Clone, Serialize, Deserialize)]
pub struct Placed {
    pub tree: Oid,
    pub fit: Fit,
    pub resolutions: Vec<String>,
    /// The objects that were made for it. Without all of them the entry is worth nothing.
    objects: Vec<Oid>,
    #[serde(skip, default = "yes")]
    pub cached: bool,
}

fn yes() -> bool {
    true
}

#[derive(Serialize, Deserialize)]
enum Entry {
    Placed(Placed),
    Conflict(Vec<Clash>),
}

/// A conflict that no resolution settles.
pub struct Unsettled {
    pub conflict: Conflict,
    /// What the patch code said, and what is wrong with the resolutions that came close.
    pub details: Vec<String>,
    /// The resolutions that a new one for this conflict would replace.
    pub rivals: Vec<String>,
}

pub type Attempt = Result<Placed, Box<Unsettled>>;

/// What an attempt on `tree` came to. `None` if that took a resolution.
pub fn outcome_of(attempt: &Attempt, tree: Oid) -> Option<Outcome> {
    match attempt {
        Ok(placed) if !placed.resolutions.is_empty() => None,
        Ok(placed) => Some(Outcome::of(tree, placed.tree, placed.fit)),
        Err(_) => Some(Outcome::Conflict),
    }
}

impl Builder<'_> {
    /// An answer that depends only on `key`.
    pub(super) fn memo<T: Serialize + DeserializeOwned>(
        &mut self,
        key: Key,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.keys.push(key);
        if let Some(known) = self.run.caches.steps.get(key) {
            return Ok(known);
        }
        let answer = work()?;
        self.run.caches.steps.put(key, &answer);
        Ok(answer)
    }

    fn entry(&mut self, key: Key) -> Option<Entry> {
        self.keys.push(key);
        let is_whole = |placed: &Placed| {
            placed
                .objects
                .iter()
                .chain([&placed.tree])
                .all(|&id| self.repo.store.contains(id))
        };
        self.run
            .caches
            .steps
            .get(key)
            .filter(|entry| !matches!(entry, Entry::Placed(placed) if !is_whole(placed)))
    }

    /// The key of a conflict's outcome covers only the resolutions that could settle it.
    fn settled_key(&self, key: Key, clashes: &[Clash], topic: &str) -> Key {
        Key::build("settled")
            .with(key)
            .with(Resolutions::key_of(self.run.resolutions.related(clashes)))
            .with(self.run.project.block_name(self.target.scope))
            .with(topic)
            .finish()
    }

    pub(super) fn cached(&mut self, key: Key, topic: &str) -> Option<Placed> {
        let entry = match self.entry(key)? {
            Entry::Conflict(clashes) => self.entry(self.settled_key(key, &clashes, topic))?,
            placed => placed,
        };
        let Entry::Placed(placed) = entry else {
            return None;
        };
        self.needed.extend(&placed.objects);
        Some(placed)
    }

    pub(super) fn record(
        &mut self,
        key: Key,
        before: Oid,
        tree: Oid,
        fit: Fit,
        resolutions: Vec<String>,
    ) -> Result<Placed> {
        let placed = Placed {
            tree,
            fit,
            resolutions,
            objects: self.repo.store.made_since(before, tree)?,
            cached: false,
        };
        self.needed.extend(&placed.objects);
        self.keys.push(key);
        self.run
            .caches
            .steps
            .put(key, &Entry::Placed(placed.clone()));
        Ok(placed)
    }

    /// Takes the result of work that was not cached.
    pub(super) fn settle(
        &mut self,
        key: Key,
        topic: &str,
        before: Oid,
        result: Patched,
    ) -> Result<Attempt> {
        let (mut conflict, reason) = match result {
            Patched::Clean(tree, fit) => {
                return self.record(key, before, tree, fit, Vec::new()).map(Ok);
            }
            Patched::Conflict { conflict, reason } => (conflict, reason),
        };
        let store = &self.repo.store;
        let clashes = conflict.clashes(store)?;
        let settled = self.settled_key(key, &clashes, topic);
        self.run
            .caches
            .steps
            .put(key, &Entry::Conflict(clashes.clone()));
        let names = |resolutions: &[&crate::merge::Resolution]| {
            resolutions
                .iter()
                .map(|it| it.name.clone())
                .collect::<Vec<_>>()
        };
        let mut details = Vec::from_iter((!reason.is_empty()).then_some(reason));
        if !self.run.resolutions.related(&clashes).is_empty() {
            conflict.find_holders(store, before)?;
        }
        let clashes = conflict.clashes(store)?;
        let mut rivals = Vec::new();
        let step = Step {
            repo: self.run.project.block_name(self.target.scope),
            topic,
        };
        match self.run.resolutions.resolve(store, &conflict, step)? {
            Choice::Resolved(tree, used) => {
                return self
                    .record(settled, before, tree, Fit::default(), names(&used))
                    .map(Ok);
            }
            Choice::Ambiguous(found) => {
                rivals = names(&found);
                details.push(format!(
                    "these resolutions disagree, so delete all but one: {}",
                    rivals.join(", ")
                ));
            }
            Choice::Unresolved(near) => {
                let (whole, part): (Vec<_>, Vec<_>) =
                    near.into_iter().partition(|it| it.clashes == clashes);
                if !whole.is_empty() {
                    details.push(format!(
                        "{} is for this conflict, but its other edits no longer apply",
                        text::some_of(&names(&whole))
                    ));
                }
                if !part.is_empty() {
                    details.push(format!(
                        "{} resolves only part of it",
                        text::some_of(&names(&part))
                    ));
                }
            }
        }
        Ok(Err(Box::new(Unsettled {
            conflict,
            details,
            rivals,
        })))
    }

    pub(super) fn merge_key(&self, base: Base<'_>, ours: Oid, theirs: Oid) -> Key {
        let bases = match &base {
            Base::Tree(tree) => std::slice::from_ref(tree),
            Base::Commits(commits) => commits,
        };
        Key::build("merge")
            .with_all(bases)
            .with(ours)
            .with(theirs)
            .finish()
    }

    pub(super) fn merge_uncached(
        &mut self,
        key: Key,
        base: Base<'_>,
        ours: Oid,
        theirs: Oid,
        topic: &str,
    ) -> Result<Attempt> {
        let result = match self.merger.merge(base, ours, theirs)? {
            Merged::Clean(tree) => {
                let is_astray = matches!(base, Base::Tree(base) if self.merger.goes_astray(base, ours, theirs)?);
                Patched::Clean(
                    tree,
                    Fit {
                        doubt: is_astray.then_some(Doubt::OtherFunction),
                        ..Fit::default()
                    },
                )
            }
            Merged::Conflict(conflict) => Patched::Conflict {
                conflict,
                reason: String::new(),
            },
        };
        self.settle(key, topic, ours, result)
    }

    pub(super) fn merge_trees(
        &mut self,
        base: Base<'_>,
        ours: Oid,
        theirs: Oid,
        topic: &str,
    ) -> Result<Attempt> {
        let key = self.merge_key(base, ours, theirs);
        self.run.alone(key, || match self.cached(key, topic) {
            Some(placed) => Ok(Ok(placed)),
            None => self.merge_uncached(key, base, ours, theirs, topic),
        })
    }

    pub(super) fn commit(&mut self, draft: &Draft, tree: Oid, parents: &[Tip]) -> Result<Tip> {
        let tip = draft.write(&self.repo.store, &self.committer, tree, parents)?;
        self.needed.push(tip.commit);
        Ok(tip)
    }

    /// Commits what a change gave, unless that is nothing, and reports it.
    pub(super) fn advance(
        &mut self,
        head: Tip,
        placed: Placed,
        draft: &Draft,
        mut change: ChangeReport,
        report: &mut StepReport,
    ) -> Result<Tip> {
        let tip = if placed.tree == head.tree {
            head
        } else {
            self.commit(draft, placed.tree, &[head])?
        };
        change.status = if !placed.resolutions.is_empty() {
            StepStatus::Resolved
        } else if tip == head {
            StepStatus::Landed
        } else {
            StepStatus::Applied
        };
        change.cached = placed.cached;
        change.commit = (tip != head).then_some(tip.commit);
        change.offset = placed.fit.offset;
        change.fuzz = placed.fit.fuzz;
        change.three_way = placed.fit.three_way;
        report.resolutions.extend(placed.resolutions);
        report.changes.push(change);
        Ok(tip)
    }

    /// Replaces all that was made since `needed` had `mark` objects by what `tree` needs.
    pub(super) fn supersede(&mut self, mark: usize, before: Oid, tree: Oid) -> Result<()> {
        let made: crate::support::HashSet<_> = self.needed[mark..].iter().copied().collect();
        self.spare.extend(self.needed.drain(mark..));
        self.needed
            .extend(self.repo.store.added_since(before, tree, |id| {
                made.contains(&id) || self.repo.store.is_fresh(id)
            })?);
        Ok(())
    }
}
