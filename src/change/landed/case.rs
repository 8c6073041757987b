//! The verdict on a change that upstream took, given what has happened to it since.

use super::judge::{Fate, Verdict};
use crate::change::fate::story::Story;
use crate::change::fate::trail::{Happening, TrailEvent};
use crate::change::model::{Change, Form, TakenAs};
use crate::change::presence::merged;
use crate::change::sum::Attempted;
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::Oid;
use crate::merge::diffing::content;
use crate::merge::{Fit, Merger};
use crate::support::text::is_significant;

/// All that is known of a change that upstream took.
pub struct Case<'a> {
    pub merger: Merger<'a>,
    /// The change, or the several that upstream took as one.
    pub run: &'a [Change<'a>],
    pub taken: TakenAs,
    pub story: Story,
    /// The result so far, and what putting the run into it gives.
    pub tree: Oid,
    pub outcome: Attempted,
    /// A later change of the topic takes back some of it, and upstream has that too.
    pub is_superseded: bool,
}

/// What a clean merge does to the significant lines of the result so far.
#[derive(Default)]
struct LineBalance {
    added: usize,
    /// Those of them that the change has in the tree already.
    alive: usize,
    removes_any: bool,
}

impl Case<'_> {
    pub fn verdict(&self) -> Result<Verdict> {
        if self.is_only_passing_through()? {
            return Ok(Verdict::New);
        }
        let fate = self.fate();
        if self
            .story
            .events
            .iter()
            .any(TrailEvent::is_alteration_by_topic)
        {
            return Ok(Verdict::Altered(fate));
        }
        if self.story.has(Happening::Undone) {
            return Ok(Verdict::Undone(fate));
        }
        let three_way = self.three_way()?;
        if let Some(new) = three_way
            && new != self.tree
            && !self.is_superseded
        {
            if self.would_double(new)? {
                return Ok(Verdict::Reworked(fate));
            }
            return Ok(Verdict::Undone(fate));
        }
        Ok(match self.outcome {
            Attempted::Clean(_, fit) if self.fits_better_here(fit) => Verdict::Twin(fate.taken),
            Attempted::Clean(..) => Verdict::Reworked(fate),
            _ if three_way == Some(self.tree) && self.is_proved() => Verdict::Present,
            _ => Verdict::Reworked(fate),
        })
    }

    /// It goes in and the topic takes it back again, which doubles nothing and is no news.
    fn is_only_passing_through(&self) -> Result<bool> {
        let Attempted::Clean(new, _) = self.outcome else {
            return Ok(false);
        };
        Ok(self.is_superseded
            && !self.story.has(Happening::Moved)
            && !self.story.has(Happening::Undone)
            && self.run[0].ancestor().is_none()
            && self.additions(new)?.alive == 0)
    }

    /// Names the commit that did the gravest thing to the change.
    fn fate(&self) -> Fate {
        let gravity = |event: &&TrailEvent| (event.is_alteration_by_topic(), event.kind);
        let gravest = self.story.events.iter().max_by_key(gravity);
        let altered_by = gravest.map(|event| event.commit);
        let latest = self.story.latest.map(|(_, commit)| commit);
        Fate {
            taken: self.taken.revision.commit,
            altered_by,
            last: latest.filter(|&it| Some(it) != altered_by),
        }
    }

    fn is_patch(&self) -> bool {
        matches!(self.run[0].form, Form::Patch(_))
    }

    /// What a three-way merge makes of the result so far, if it is clean.
    fn three_way(&self) -> Result<Option<Oid>> {
        // A patch has no three-way merge of its own, but the commit that took it has one.
        if self.is_patch() {
            let taken = &self.taken;
            return merged(self.merger, taken.revision.before, self.tree, taken.applied);
        }
        Ok(match self.outcome {
            Attempted::Clean(new, _) => Some(new),
            Attempted::Unchanged | Attempted::Unsure => Some(self.tree),
            Attempted::Conflict => None,
        })
    }

    /// Whether a patch takes less fuzz or offset in the result so far than where upstream had it.
    fn fits_better_here(&self, here: Fit) -> bool {
        let distance = |fit: Fit| (fit.fuzz, fit.offset.unsigned_abs());
        self.is_patch() && distance(here) < distance(self.taken.fit)
    }

    /// Whether it is sure that upstream's commit made this very change. For several changes it is
    /// not: only their own commits could show that nothing is left of what they take back.
    fn is_proved(&self) -> bool {
        self.run.len() == 1 && self.taken.fit.doubt.is_none() && self.taken.fit.fuzz == 0
    }

    /// Whether a clean merge that gives `new` only adds lines which have been put down elsewhere.
    fn would_double(&self, new: Oid) -> Result<bool> {
        let additions = self.additions(new)?;
        // The old code is back.
        if additions.removes_any {
            return Ok(false);
        }
        // Where it was the code around them that moved, no commit has touched them.
        Ok(additions.alive * 2 > additions.added || self.story.has(Happening::Moved))
    }

    fn additions(&self, new: Oid) -> Result<LineBalance> {
        let store = &self.merger.repo.store;
        let mut additions = LineBalance::default();
        for file in store.changes(self.tree, new)? {
            let before = content(store, file.old)?;
            let after = content(store, file.new)?;
            let [removed, added] = changed_lines(&before, &after);
            additions.removes_any |= removed.into_iter().any(is_significant);
            for line in added.into_iter().filter(|line| is_significant(line)) {
                additions.added += 1;
                if self.story.lines.contains(line.trim_ascii()) {
                    additions.alive += 1;
                }
            }
        }
        Ok(additions)
    }
}
