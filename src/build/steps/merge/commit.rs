//! Merges one commit.

use super::landed::{self, Tried};
use super::side::{LandedTips, MergeSide};
use super::topics;
use crate::build::doubt::Doubt;
use crate::build::steps::branch::{amended, doubts, range};
use crate::build::steps::commits::Tip;
use crate::build::steps::conflict::{Culprit, Stuck};
use crate::build::steps::effect::{Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks::{self, Pick};
use crate::build::steps::replay::inquiry::{self, Inquiry};
use crate::build::steps::replay::placer::{Attempt, MergeSides, Placed, Placer, Unmade};
use crate::build::steps::replay::rules::Ruled;
use crate::change::{Attempted, Change};
use crate::error::{BuildError, Error, Result};
use crate::git::Oid;
use crate::merge::MergeBase;

pub fn merge(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    landed_tips: &mut LandedTips,
    side: &MergeSide<'_>,
    head: Tip,
) -> Result<Effect> {
    let bases = history.merge_bases_of_result(&landed_tips.with_head(head), side.tip.commit)?;
    match bases[..] {
        [] => Err(Error::new(BuildError::UnrelatedHistories {
            side: side.name.to_string(),
            base: history.base_name.to_string(),
        })),
        [only] if only == side.tip.commit && landed_tips.contains(only) => Ok(Effect::none(head)),
        [only] if only == side.tip.commit => topics::merge_again(history, placer, side, head),
        _ => {
            let mut merge = Merge {
                history,
                placer,
                side,
                head,
                bases: &bases,
                effect: Effect::none(head),
            };
            match merge.run() {
                Ok(MergeEnd::Landed) => landed_tips.note(side),
                Ok(MergeEnd::Merged(tip)) => merge.effect.tip = tip,
                Ok(MergeEnd::Conflict(stuck)) => merge.effect.stop = Some(Stop::Conflict(stuck)),
                Ok(MergeEnd::Unmade(unmade)) => merge.effect.stop_for(unmade),
                Err(error) => merge.effect.stop = Some(Stop::Error(error)),
            }
            Ok(merge.effect)
        }
    }
}

enum MergeEnd {
    Landed,
    Merged(Tip),
    Conflict(Box<Stuck>),
    Unmade(Unmade),
}

/// A merge of a commit that the history does not have yet.
struct Merge<'m, 'p> {
    history: &'m StepHistory<'m>,
    placer: &'m mut Placer<'p>,
    side: &'m MergeSide<'m>,
    head: Tip,
    bases: &'m [Oid],
    effect: Effect,
}

impl<'m> Merge<'m, '_> {
    fn run(&mut self) -> Result<MergeEnd> {
        let sides = self.sides()?;
        let attempt = self.placer.merge(sides, self.side.name)?;
        self.effect.cached = matches!(&attempt, Attempt::Placed(placed) if placed.cached);

        // A recipe or base that merges cleanly is no single change, and a resolution is a decision.
        let is_judged = self.side.unjudged.is_some() || matches!(attempt, Attempt::Conflict(_));
        let mut picks = Vec::new();
        if is_judged && let Some(outcome) = attempt.outcome(self.head.tree) {
            picks = self.commits_brought()?;
            if self.has_landed(sides.theirs, outcome, &attempt, &picks)? {
                return Ok(MergeEnd::Landed);
            }
        }
        let ruled = Ruled {
            placer: self.placer,
            topic: self.side.name,
            head: self.head,
        };
        match ruled.settle(attempt)? {
            Attempt::Unmade(unmade) => Ok(MergeEnd::Unmade(unmade)),
            Attempt::Placed(placed) => self.finish(placed, sides, &picks),
            Attempt::Conflict(unsettled) => {
                let commits = picks.iter().map(|pick| (pick.id, &pick.commit));
                let mut culprit = Culprit::of_merge(self.side.name, commits);
                culprit.fork = self.bases.first().copied();
                Ok(MergeEnd::Conflict(Box::new(Stuck::new(
                    *unsettled, self.head, culprit,
                ))))
            }
        }
    }

    fn sides(&self) -> Result<MergeSides<'m>> {
        let store = self.placer.store();
        let base = match self.bases {
            [only] => MergeBase::Tree(store.tree_of(*only)?),
            several => MergeBase::Commits(several),
        };
        let before = match base {
            MergeBase::Tree(tree) => tree,
            MergeBase::Commits(_) => self.head.tree,
        };
        let theirs = picks::without_excluded(store, before, self.side.tip.tree, self.side.exclude)?;
        Ok(MergeSides {
            base,
            ours: self.head.tree,
            theirs,
        })
    }

    fn commits_brought(&mut self) -> Result<Vec<Pick>> {
        let commits = self.history.known_range(self.side.tip.commit, self.bases)?;
        let picks = picks::of(self.placer.store(), &commits, self.side.exclude)?;
        self.effect.doubts = self.doubts_about_branch(&commits, &picks)?;
        Ok(picks)
    }

    /// Git takes a commit that was once merged to be there for good, and a copy of one for another.
    fn doubts_about_branch(&self, commits: &[Oid], picks: &[Pick]) -> Result<Vec<Doubt>> {
        let history = self.history;
        let mut found = Vec::new();
        let Some((topic, branch)) = self.side.unjudged else {
            return Ok(found);
        };
        if let Some(last) = range::guessed_start(history.repo, branch, commits)? {
            let below = doubts::Underneath {
                last,
                bases: vec![history.base],
                first_above: picks.first(),
            };
            found = doubts::commits_below(history, topic, below, self.head)?;
        }
        found.extend(amended::copies_of_needs(
            history, topic, branch.tip, picks, self.head,
        )?);
        Ok(found)
    }

    fn has_landed(
        &mut self,
        theirs: Oid,
        outcome: Attempted,
        attempt: &Attempt,
        picks: &[Pick],
    ) -> Result<bool> {
        let [base] = *self.bases else {
            return Ok(false);
        };
        let tried = Tried {
            side: self.side,
            head: self.head,
            base,
            theirs,
            outcome,
            placed: attempt.placed(),
            picks,
        };
        let judgement = landed::judge(self.history, self.placer, &tried)?;
        self.effect.fate = judgement.fate;
        self.effect.doubts.extend(judgement.doubts);
        Ok(judgement.has_landed)
    }

    fn finish(
        &mut self,
        placed: Placed,
        sides: MergeSides<'_>,
        picks: &[Pick],
    ) -> Result<MergeEnd> {
        let Self {
            history,
            side,
            head,
            ..
        } = *self;
        let change = Change::between(head.tree, placed.tree);
        let inquiry = Inquiry::new(history, self.placer, side.name, change, head);
        self.effect.doubts.extend(inquiry.of_resolved(&placed));
        // A resolution that keeps our side still has to record the merge.
        if placed.tree == head.tree && !placed.has_settled_conflict() {
            let items = picks::items_of(picks);
            let found =
                inquiry::of_leftovers(history, self.placer, side.name, &items, |_| true, head)?;
            self.effect.doubts.extend(found);
            self.effect.is_empty =
                matches!(sides.base, MergeBase::Tree(tree) if tree == sides.theirs);
            return Ok(MergeEnd::Landed);
        }
        self.effect.note_settlement(&placed);
        let tip = self
            .placer
            .commit(&side.draft(), placed.tree, &[head, side.tip])?;
        Ok(MergeEnd::Merged(tip))
    }
}
