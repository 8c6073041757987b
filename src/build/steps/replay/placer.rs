//! Makes trees and commits, through the cache and the recorded resolutions.

use serde::{Deserialize, Serialize};

use super::guide::{Decision, Guide};
use crate::build::cache::Turns;
use crate::build::doubt::Doubt;
use crate::build::report::{RuleUse, StepStatus};
use crate::build::steps::cache::StepCache;
use crate::build::steps::commands::{Runner, Scripts};
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::options::OnConflict;
use crate::change::Attempted;
use crate::error::{Result, StepError};
use crate::git::{Identity, Oid, Store};
use crate::merge::{
    Choice, Clash, Conflict, ConflictSite, Fit, MergeBase, Merged, Merger, Patched, Resolution,
    Resolutions,
};
use crate::support::key::Key;
use crate::support::{HashSet, text};

pub struct Placer<'a> {
    pub merger: Merger<'a>,
    pub cache: &'a StepCache<'a>,
    pub turns: Turns<'a>,
    pub resolutions: &'a Resolutions,
    /// The `repo` block, which a resolution may be for.
    pub block: &'a str,
    /// The address of the recipe, which an answer may be for.
    pub recipe: &'a str,
    pub committer: Identity,
    /// Set while the commits are those of a result with `signoff=#true`.
    pub signs_off: bool,
    pub objects: Objects,
    pub guide: Option<&'a Guide>,
    pub on_conflict: OnConflict,
    /// It goes on from one conflict, and may not get far before the next.
    pub expects_stop: bool,
    /// For the `on-conflict` rules. `None` where a person is to see every conflict.
    pub runner: Option<Runner<'a>>,
    pub scripts: Scripts,
}

/// A tree that a change gave.
#[derive(Clone, Serialize, Deserialize)]
pub struct Placed {
    pub tree: Oid,
    pub fit: Fit,
    pub resolutions: Vec<String>,
    #[serde(skip)]
    pub rules: Vec<RuleUse>,
    /// Of the rules.
    #[serde(skip)]
    pub doubts: Vec<Doubt>,
    /// The objects that were made for it. Without all of them the entry is worth nothing.
    objects: Vec<Oid>,
    #[serde(skip)]
    pub cached: bool,
}

impl Placed {
    /// The two as one, where `next` was put on this.
    pub fn then(mut self, next: Self) -> Self {
        self.resolutions.extend(next.resolutions);
        self.rules.extend(next.rules);
        self.doubts.extend(next.doubts);
        Self {
            resolutions: self.resolutions,
            rules: self.rules,
            doubts: self.doubts,
            cached: self.cached && next.cached,
            ..next
        }
    }

    pub fn has_settled_conflict(&self) -> bool {
        !self.resolutions.is_empty() || !self.rules.is_empty()
    }
}

/// A conflict that no resolution settles.
pub struct Unsettled {
    pub conflict: Conflict,
    /// What the patch code said, and what is wrong with the resolutions that came close.
    pub details: Vec<String>,
    /// The resolutions that a new one for this conflict would replace.
    pub rivals: Vec<String>,
    /// Someone has resolved this, or part of it, and that is not enough.
    pub has_candidates: bool,
    /// The paths that a rule is to make anew once the rest is settled.
    pub remakes: Vec<String>,
}

/// Why the command of a rule has not made its files.
pub enum Unmade {
    Pending,
    Failed {
        problem: StepError,
        log: Option<String>,
    },
}

impl Unmade {
    pub fn status(&self) -> StepStatus {
        match self {
            Self::Pending => StepStatus::Pending,
            Self::Failed { .. } => StepStatus::Failed,
        }
    }
}

pub enum Attempt {
    Placed(Placed),
    Conflict(Box<Unsettled>),
    Unmade(Unmade),
}

impl Attempt {
    pub fn placed(&self) -> Option<&Placed> {
        match self {
            Self::Placed(placed) => Some(placed),
            Self::Conflict(_) | Self::Unmade(_) => None,
        }
    }

    /// What this came to on `tree`. `None` if that took a resolution.
    pub fn outcome(&self, tree: Oid) -> Option<Attempted> {
        match self {
            Self::Placed(placed) if placed.has_settled_conflict() => None,
            Self::Placed(placed) => Some(Attempted::of(tree, placed.tree, placed.fit)),
            Self::Conflict(_) | Self::Unmade(_) => Some(Attempted::Conflict),
        }
    }
}

#[derive(Serialize, Deserialize)]
enum CachedPlacement {
    Placed(Placed),
    Conflict(Vec<Clash>),
}

/// The trees of a three-way merge.
#[derive(Clone, Copy)]
pub struct MergeSides<'a> {
    pub base: MergeBase<'a>,
    pub ours: Oid,
    pub theirs: Oid,
}

impl MergeSides<'_> {
    pub fn key(&self) -> Key {
        let bases = match &self.base {
            MergeBase::Tree(tree) => std::slice::from_ref(tree),
            MergeBase::Commits(commits) => commits,
        };
        Key::build("merge")
            .with_all(bases)
            .with(self.ours)
            .with(self.theirs)
            .finish()
    }

    pub fn merge(self, merger: Merger<'_>) -> Result<Patched> {
        let tree = match merger.merge(self.base, self.ours, self.theirs)? {
            Merged::Clean(tree) => tree,
            Merged::Conflict(conflict) => {
                return Ok(Patched::Conflict {
                    conflict,
                    reason: String::new(),
                });
            }
        };
        let fit = match self.base {
            MergeBase::Tree(base) => merger.fit(base, self.ours, self.theirs)?,
            MergeBase::Commits(_) => Fit::default(),
        };
        Ok(Patched::Clean(tree, fit))
    }
}

fn names_of(resolutions: &[&Resolution]) -> Vec<String> {
    resolutions.iter().map(|it| it.name.clone()).collect()
}

impl<'a> Placer<'a> {
    pub fn store(&self) -> &'a Store {
        &self.merger.repo.store
    }

    fn entry(&self, key: Key) -> Option<CachedPlacement> {
        let entry = self.cache.get(key)?;
        if let CachedPlacement::Placed(placed) = &entry {
            let mut objects = placed.objects.iter().chain([&placed.tree]);
            if !objects.all(|&id| self.store().contains(id)) {
                return None;
            }
        }
        Some(entry)
    }

    /// The key of a conflict's outcome covers only the resolutions that could settle it.
    fn settled_key(&self, key: Key, clashes: &[Clash], topic: &str) -> Key {
        let related = self.resolutions.related(clashes);
        let is_skip =
            |it: &&Resolution| format!("{:?}", self.resolutions.is_skip_for(it, self.site(topic)));
        Key::build("settled")
            .with(key)
            .with_all(related.iter().map(is_skip))
            .with(Resolutions::key_of(related))
            .with(self.block)
            .with(topic)
            .finish()
    }

    fn site<'s>(&'s self, topic: &'s str) -> ConflictSite<'s> {
        ConflictSite {
            repo: self.block,
            recipe: self.recipe,
            topic,
        }
    }

    pub fn cached(&mut self, key: Key, topic: &str) -> Option<Placed> {
        let entry = match self.entry(key)? {
            CachedPlacement::Conflict(clashes) => {
                self.entry(self.settled_key(key, &clashes, topic))?
            }
            placed => placed,
        };
        let CachedPlacement::Placed(placed) = entry else {
            return None;
        };
        self.objects.needed.extend(&placed.objects);
        Some(Placed {
            cached: true,
            ..placed
        })
    }

    /// Takes a tree that was made of `before` into the result.
    pub fn adopt(&mut self, before: Oid, tree: Oid) -> Result<Placed> {
        let objects = self.store().made_since(before, tree)?;
        self.objects.needed.extend(&objects);
        Ok(Placed {
            tree,
            fit: Fit::default(),
            resolutions: Vec::new(),
            rules: Vec::new(),
            doubts: Vec::new(),
            objects,
            cached: false,
        })
    }

    /// What a person has made of the change at `place`.
    pub fn decision(&self, place: Key) -> Option<&'a Decision> {
        self.guide?.decisions.iter().rfind(|it| it.place == place)
    }

    /// For a forecast that is to count on proposals.
    pub fn proposal(&mut self, unsettled: &Unsettled, before: Oid) -> Result<Option<Placed>> {
        if self.on_conflict != OnConflict::ProposeOrTakeTheirs || unsettled.has_candidates {
            return Ok(None);
        }
        let mut conflict = unsettled.conflict.clone();
        conflict.propose(self.store())?;
        if !conflict.files.is_empty() {
            return Ok(None);
        }
        self.adopt(before, conflict.tree).map(Some)
    }

    /// The tree to go on with after a conflict on `before`, in a run that does not stop.
    pub fn past(&mut self, conflict: &Conflict, before: Oid) -> Result<Oid> {
        if self.on_conflict == OnConflict::LeaveOut {
            return Ok(before);
        }
        Ok(self.adopt(before, conflict.theirs(self.store())?)?.tree)
    }

    pub fn remember(&self, key: Key, placed: Placed) -> Placed {
        // No key covers the rules.
        if placed.rules.is_empty() {
            self.cache.note_use(key);
            self.cache
                .put(key, &CachedPlacement::Placed(placed.clone()));
        }
        placed
    }

    /// Takes the result of work on `before` that was not cached.
    pub fn settle(
        &mut self,
        key: Key,
        topic: &str,
        before: Oid,
        result: Patched,
    ) -> Result<Attempt> {
        match result {
            Patched::Clean(tree, fit) => {
                let placed = Placed {
                    fit,
                    ..self.adopt(before, tree)?
                };
                Ok(Attempt::Placed(self.remember(key, placed)))
            }
            Patched::Conflict { conflict, reason } => {
                let mut attempt = self.resolve(key, topic, before, conflict)?;
                if let Attempt::Conflict(unsettled) = &mut attempt
                    && !reason.is_empty()
                {
                    unsettled.details.insert(0, reason);
                }
                Ok(attempt)
            }
        }
    }

    fn resolve(
        &mut self,
        key: Key,
        topic: &str,
        before: Oid,
        conflict: Conflict,
    ) -> Result<Attempt> {
        let clashes = conflict.clashes(self.store())?;
        let settled_key = self.settled_key(key, &clashes, topic);
        self.cache.put(key, &CachedPlacement::Conflict(clashes));
        Ok(match self.use_resolutions(topic, before, conflict)? {
            Attempt::Placed(placed) => Attempt::Placed(self.remember(settled_key, placed)),
            other => other,
        })
    }

    pub fn use_resolutions(
        &mut self,
        topic: &str,
        before: Oid,
        mut conflict: Conflict,
    ) -> Result<Attempt> {
        let store = self.store();
        if !self
            .resolutions
            .related(&conflict.clashes(store)?)
            .is_empty()
        {
            conflict.find_holders(store, self.turns.cores, before)?;
        }
        let step = self.site(topic);
        let mut rivals = Vec::new();
        let resolutions = self.resolutions;
        let details = match resolutions.resolve(store, &conflict, step)? {
            Choice::Resolved(tree, used) => {
                return Ok(Attempt::Placed(Placed {
                    resolutions: names_of(&used),
                    ..self.adopt(before, tree)?
                }));
            }
            Choice::Ambiguous(found) => {
                rivals = names_of(&found);
                let list = rivals.join(", ");
                vec![format!(
                    "these resolutions disagree, so delete all but one: {list}"
                )]
            }
            Choice::Unresolved(near) => why_not_used(near, &conflict.clashes(store)?),
        };
        Ok(Attempt::Conflict(Box::new(Unsettled {
            conflict,
            has_candidates: !details.is_empty(),
            details,
            rivals,
            remakes: Vec::new(),
        })))
    }

    /// Recipes that need the same merge take turns, so that it is done once.
    pub fn merge(&mut self, sides: MergeSides<'_>, topic: &str) -> Result<Attempt> {
        let key = sides.key();
        self.turns.alone(key, || match self.cached(key, topic) {
            Some(placed) => Ok(Attempt::Placed(placed)),
            None => self.settle(key, topic, sides.ours, sides.merge(self.merger)?),
        })
    }

    pub fn commit(&mut self, draft: &CommitDraft, tree: Oid, parents: &[Tip]) -> Result<Tip> {
        let signed_off = self
            .signs_off
            .then(|| draft.clone().signed_off(&self.committer));
        let draft = signed_off.as_ref().unwrap_or(draft);
        let tip = draft.write(self.store(), &self.committer, tree, parents)?;
        self.objects.needed.push(tip.commit);
        Ok(tip)
    }
}

/// What is wrong with the resolutions that came close to settling `clashes`.
fn why_not_used(near: Vec<&Resolution>, clashes: &[Clash]) -> Vec<String> {
    let (whole, part): (Vec<_>, Vec<_>) = near.into_iter().partition(|it| it.clashes == clashes);
    let mut details = Vec::new();
    if !whole.is_empty() {
        let names = text::some_of(&names_of(&whole));
        details.push(format!(
            "{names} is for this conflict, but its other edits no longer apply"
        ));
    }
    if !part.is_empty() {
        let names = text::some_of(&names_of(&part));
        details.push(format!("{names} resolves only part of it"));
    }
    details
}

/// The new objects of one recipe, which go into the pack.
#[derive(Default)]
pub struct Objects {
    /// Those that the result needs.
    pub needed: Vec<Oid>,
    /// Those that only the cache refers to.
    spare: Vec<Oid>,
}

/// A moment to go back to.
#[derive(Clone, Copy)]
pub struct Watermark(usize);

impl Objects {
    pub(in crate::build::steps) fn needing(needed: Vec<Oid>) -> Self {
        Self {
            needed,
            spare: Vec::new(),
        }
    }

    pub fn all(&self) -> impl Iterator<Item = Oid> {
        self.needed.iter().chain(&self.spare).copied()
    }

    pub(in crate::build::steps) fn mark(&self) -> Watermark {
        Watermark(self.needed.len())
    }

    /// What was made since `mark` is no part of the result.
    pub(in crate::build::steps) fn take_back(&mut self, mark: Watermark) {
        self.spare.extend(self.needed.drain(mark.0..));
    }

    pub(in crate::build::steps) fn take_back_where(&mut self, is_spare: impl Fn(&Oid) -> bool) {
        self.spare
            .extend(self.needed.extract_if(.., |id| is_spare(id)));
    }

    /// Of all that was made since `mark`, keeps what `tree` has and `before` lacks.
    pub(in crate::build::steps) fn keep_only(
        &mut self,
        store: &Store,
        mark: Watermark,
        before: Oid,
        tree: Oid,
    ) -> Result<()> {
        let made: HashSet<_> = self.needed[mark.0..].iter().copied().collect();
        self.take_back(mark);
        let is_new = |id| made.contains(&id) || store.is_fresh(id);
        self.needed.extend(store.added_since(before, tree, is_new)?);
        Ok(())
    }
}
