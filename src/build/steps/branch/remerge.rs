//! Makes a merge again on other parents. What its author resolved or amended in it is kept, which
//! git would drop or ask for again.

use bstr::BString;

use crate::build::report::StepStatus;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::conflict::{Culprit, Stuck};
use crate::build::steps::effect::{ChangeEffect, Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks;
use crate::build::steps::options::OnConflict;
use crate::build::steps::replay::guide::place_of;
use crate::build::steps::replay::placer::{Attempt, MergeSides, Placed, Placer};
use crate::build::steps::replay::rules::Ruled;
use crate::build::steps::topic::BoundTopic;
use crate::error::Result;
use crate::git::{Commit, Oid};
use crate::merge::{Conflict, MergeBase, Merged};
use crate::support::key::Key;

pub struct Remerge<'a, 'p> {
    pub history: &'a StepHistory<'a>,
    pub placer: &'a mut Placer<'p>,
    pub topic: BoundTopic<'a>,
    pub id: Oid,
    pub commit: Commit,
}

/// How the merge was made at first.
struct Original {
    /// The conflict that its author had, and a tree with no edits but its resolution.
    conflict: Option<Conflict>,
    resolved: Oid,
}

impl<'p> Remerge<'_, 'p> {
    pub fn onto(mut self, parents: &[Tip]) -> Result<Effect> {
        let parents = self.without_ancestors(parents)?;
        let first = parents[0];
        let label = picks::label_of(&self.commit, self.id);
        let others = parents[1..].iter().map(|it| it.tree);
        let sides = Key::build("sides").with(label.id).with_all(others).finish();
        let place = place_of(sides, first.tree);
        let mut change = ChangeEffect::new(&label, StepStatus::Applied);
        let mut effect = Effect::none(first);
        let tree = match self.attempt(place, &parents)? {
            (Attempt::Placed(placed), status) => {
                change.status = status;
                change.cached = placed.cached;
                effect.note_settlement(&placed);
                change.proposed = self.placer.resolutions.proposer_of(&placed.resolutions);
                change.rules = placed.rules;
                placed.tree
            }
            (Attempt::Unmade(unmade), _) => {
                effect
                    .changes
                    .push(ChangeEffect::new(&label, unmade.status()));
                effect.stop_for(unmade);
                return Ok(effect);
            }
            (Attempt::Conflict(unsettled), _) => {
                change.status = StepStatus::Conflict;
                change.paths = unsettled.conflict.paths();
                if self.placer.on_conflict == OnConflict::Stop {
                    let culprit = Culprit::of_commit(self.topic.name, &self.commit, self.id);
                    let mut stuck = Stuck::new(*unsettled, first, culprit);
                    stuck.place = Some(place);
                    effect.changes.push(change);
                    return Ok(effect.stopped(Stop::Conflict(Box::new(stuck))));
                }
                self.placer.past(&unsettled.conflict, first.tree)?
            }
        };
        // A merge that was skipped must not claim to have its side.
        let may_be_skipped = change.status == StepStatus::Resolved && change.rules.is_empty();
        let is_kept = parents.len() > 1 && !may_be_skipped;
        if is_kept || tree != first.tree {
            effect.tip =
                self.placer
                    .commit(&CommitDraft::replayed(&self.commit), tree, &parents)?;
            change.commit = Some(effect.tip.commit);
        } else if change.status == StepStatus::Applied {
            change.status = StepStatus::Landed;
        }
        effect.changes.push(change);
        Ok(effect)
    }

    /// A side whose commits have all landed has nothing left to merge.
    fn without_ancestors(&self, parents: &[Tip]) -> Result<Vec<Tip>> {
        let mut left = vec![parents[0]];
        for &parent in &parents[1..] {
            let commits: Vec<_> = left.iter().map(|it| it.commit).collect();
            if self.history.merge_bases(&commits, parent.commit)? != [parent.commit] {
                left.push(parent);
            }
        }
        Ok(left)
    }

    fn attempt(&mut self, place: Key, parents: &[Tip]) -> Result<(Attempt, StepStatus)> {
        let first = parents[0].tree;
        if let Some(attempt) = self.ruled(parents[0]).decided(place)? {
            return Ok((attempt, StepStatus::Resolved));
        }
        let store = self.placer.store();
        // `git merge -s ours`
        if store.tree_of(self.commit.parent())? == self.commit.tree {
            return Ok((
                Attempt::Placed(self.placer.adopt(first, first)?),
                StepStatus::Applied,
            ));
        }
        let key = Key::build("remerge")
            .with(self.id)
            .with_all(parents.iter().map(|it| it.commit))
            .with_all(self.topic.exclude())
            .with(self.topic.name.as_str())
            .with(self.placer.resolutions.key())
            .finish();
        let placed = match self.placer.cached(key, self.topic.name) {
            Some(placed) => placed,
            None => match self.work_out(parents)? {
                Attempt::Placed(placed) => {
                    let whole = self.placer.adopt(first, placed.tree)?;
                    self.placer.remember(key, placed.then(whole))
                }
                conflict => return Ok((conflict, StepStatus::Conflict)),
            },
        };
        let status = if placed.has_settled_conflict() {
            StepStatus::Resolved
        } else {
            StepStatus::Applied
        };
        Ok((Attempt::Placed(placed), status))
    }

    fn work_out(&mut self, parents: &[Tip]) -> Result<Attempt> {
        let store = self.placer.store();
        let original = self.original()?;
        let mut placed = self.placer.adopt(parents[0].tree, parents[0].tree)?;
        for index in 1..parents.len() {
            let attempt =
                self.merge_one(&parents[..index], placed.tree, parents[index], &original)?;
            match self.ruled(parents[0]).settle(attempt)? {
                Attempt::Placed(next) => placed = placed.then(next),
                conflict => return Ok(conflict),
            }
        }
        let amended = picks::without_excluded(
            store,
            original.resolved,
            self.commit.tree,
            self.topic.exclude(),
        )?;
        if amended != original.resolved {
            let sides = MergeSides {
                base: MergeBase::Tree(original.resolved),
                ours: placed.tree,
                theirs: amended,
            };
            let attempt = self.placer.merge(sides, self.topic.name)?;
            match self.ruled(parents[0]).settle(attempt)? {
                Attempt::Placed(next) => placed = placed.then(next),
                conflict => return Ok(conflict),
            }
        }
        Ok(Attempt::Placed(placed))
    }

    fn ruled(&mut self, head: Tip) -> Ruled<'_, 'p> {
        Ruled {
            placer: self.placer,
            topic: self.topic.name,
            head,
        }
    }

    fn original(&self) -> Result<Original> {
        let store = self.placer.store();
        let conflict = match self.history.merger.merge_all(&self.commit.parents)? {
            Merged::Clean(resolved) => {
                return Ok(Original {
                    conflict: None,
                    resolved,
                });
            }
            Merged::Conflict(conflict) => conflict,
        };
        let mut edits = Vec::new();
        for file in &conflict.files {
            let path: BString = file.path.clone();
            edits.push((path, store.entry_at(self.commit.tree, &file.path)?));
        }
        Ok(Original {
            resolved: store.edit(conflict.tree, &edits)?,
            conflict: Some(conflict),
        })
    }

    /// Merges `side` into `tree`, which has the commits `merged`.
    fn merge_one(
        &mut self,
        merged: &[Tip],
        tree: Oid,
        side: Tip,
        original: &Original,
    ) -> Result<Attempt> {
        let store = self.placer.store();
        let commits: Vec<_> = merged.iter().map(|it| it.commit).collect();
        let bases = self.history.merge_bases(&commits, side.commit)?;
        let sides = MergeSides {
            base: match bases[..] {
                [] => MergeBase::Tree(store.empty_tree()),
                [only] => MergeBase::Tree(store.tree_of(only)?),
                _ => MergeBase::Commits(&bases),
            },
            ours: tree,
            theirs: side.tree,
        };
        let attempt = self.placer.merge(sides, self.topic.name)?;
        if let Attempt::Conflict(unsettled) = &attempt
            && let Some(placed) = self.as_before(&unsettled.conflict, tree, original)?
        {
            return Ok(Attempt::Placed(placed));
        }
        Ok(attempt)
    }

    /// Settles a conflict as the author did, if it is the very conflict that they had.
    fn as_before(
        &mut self,
        conflict: &Conflict,
        tree: Oid,
        original: &Original,
    ) -> Result<Option<Placed>> {
        let store = self.placer.store();
        let Some(old) = &original.conflict else {
            return Ok(None);
        };
        if old.clashes(store)? != conflict.clashes(store)? {
            return Ok(None);
        }
        let base = MergeBase::Tree(old.neutral(store)?);
        match self
            .history
            .merger
            .merge(base, conflict.neutral(store)?, original.resolved)?
        {
            Merged::Clean(resolved) => self.placer.adopt(tree, resolved).map(Some),
            Merged::Conflict(_) => Ok(None),
        }
    }
}
