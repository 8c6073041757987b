//! Questions about commits, and about whether a change has landed. The answers go through the
//! cache, and the clone may lack the history to give them.

use std::cell::RefCell;

use super::cache::StepCache;
use super::commits::Tip;
use crate::build::inputs::clones::{Gap, Gaps};
use crate::change::{self, Attempted, Change, Judge, Ruling, Upstream, Verdict};
use crate::error::Result;
use crate::git::{self, Growth, Oid, Repo};
use crate::merge::Merger;
use crate::support::HashSet;
use crate::support::cores::Cores;
use crate::support::key::Key;

pub struct StepHistory<'a> {
    pub repo: &'a Repo,
    pub merger: Merger<'a>,
    pub cache: &'a StepCache<'a>,
    pub gaps: &'a Gaps,
    pub upstream: &'a Upstream,
    pub cores: &'a Cores,
    /// The base at the bottom of the recipe's stack.
    pub base: Oid,
    pub base_name: &'a str,
    /// Objects that a partial clone has to fetch before the answers can be trusted.
    pub lacking: RefCell<Vec<Oid>>,
    pub growth: RefCell<Growth>,
}

/// What has become of a commit of the history that is being built on.
pub struct Ancestor {
    pub verdict: Verdict,
    /// It would go in cleanly, which shows that it is not there.
    pub is_absent: bool,
}

impl StepHistory<'_> {
    /// For work on another base than the recipe's.
    pub fn on(&self, base: Oid) -> Self {
        Self {
            base,
            lacking: RefCell::default(),
            growth: Growth::on(base).into(),
            ..*self
        }
    }

    /// The commits of `tip` that `hidden` lacks, oldest first.
    pub fn range(&self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Oid>> {
        let key = Key::build("range").with(tip).with_all(hidden).finish();
        self.cache.memo(key, || self.repo.range(tip, hidden))
    }

    /// The same, and empty if the clone cannot tell.
    pub fn known_range(&self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Oid>> {
        Ok(self.if_known(self.range(tip, hidden))?.unwrap_or_default())
    }

    /// The commits of `tip` that neither `hidden` nor `head` has. `None` if the clone cannot tell.
    pub fn not_in(&self, head: Tip, tip: Oid, hidden: &[Oid]) -> Result<Option<HashSet<Oid>>> {
        let commits = self.range(tip, &[hidden, &[head.commit]].concat());
        Ok(self.if_known(commits)?.map(HashSet::from_iter))
    }

    pub fn fork_points(&self, tip: Oid, mut bases: Vec<Oid>) -> Result<Vec<Oid>> {
        bases.sort();
        bases.dedup();
        let key = Key::build("forks").with(tip).with_all(&bases).finish();
        self.cache.memo(key, || self.repo.fork_points(tip, &bases))
    }

    /// Of `theirs`, and of a commit that would have all of `ours`.
    pub fn merge_bases(&self, ours: &[Oid], theirs: Oid) -> Result<Vec<Oid>> {
        let key = merge_bases_key(ours, theirs);
        self.cache
            .memo(key, || self.repo.merge_bases_of_all(ours, theirs))
    }

    /// The same, and sooner if the first of `ours` has been built on the base.
    pub fn merge_bases_of_result(&self, ours: &[Oid], theirs: Oid) -> Result<Vec<Oid>> {
        let mut growth = self.growth.borrow_mut();
        let key = merge_bases_key(ours, theirs);
        self.cache
            .memo(key, || growth.merge_bases(self.repo, ours, theirs))
    }

    /// `None` for an answer that needs history which cannot be fetched.
    pub fn if_known<T>(&self, answer: Result<T>) -> Result<Option<T>> {
        let answer = self.gaps.if_known(answer)?;
        if answer.is_none() {
            self.cache.mark_unrepeatable();
        }
        Ok(answer)
    }

    /// `None` if objects are missing. Where they can be fetched, the build goes on to find all that
    /// it lacks, and is then done again.
    pub fn unless_lacking<T>(&self, answer: Result<T>) -> Result<Option<T>> {
        let gap = match answer {
            Ok(value) => return Ok(Some(value)),
            Err(error) => self.gaps.gap_of(error)?,
        };
        if let Gap::Fillable(objects) = gap {
            self.lacking.borrow_mut().extend(objects);
        }
        self.cache.mark_unrepeatable();
        Ok(None)
    }

    /// Fails if the answers so far rest on objects that have yet to be fetched.
    pub fn require_complete(&self) -> Result<()> {
        let lacking = self.lacking.borrow();
        if lacking.is_empty() {
            Ok(())
        } else {
            Err(git::missing(lacking.clone()))
        }
    }

    pub fn judge(&self) -> Judge<'_> {
        Judge {
            merger: self.merger,
            upstream: self.upstream,
            memory: self.cache,
            cores: self.cores,
            base: self.base,
            depth: self.gaps.depth(),
        }
    }

    /// Judges the change that is in turn. `heads` has the commit in front of each change up to it.
    pub fn rule_on(
        &self,
        changes: &[Change<'_>],
        heads: &[Oid],
        outcome: Attempted,
    ) -> Result<Ruling> {
        let ruling = match self.unless_lacking(self.judge().judge(changes, heads, outcome))? {
            Some(ruling) => ruling,
            None => Ruling {
                verdict: self.verdict_for_now(outcome),
                changes: heads.len() - 1..heads.len(),
            },
        };
        if ruling.verdict == Verdict::Unknown {
            self.cache.mark_unrepeatable();
        }
        Ok(ruling)
    }

    /// A build that is to be done again leaves a conflict out, so that it gets to the next changes.
    fn verdict_for_now(&self, outcome: Attempted) -> Verdict {
        let is_done_again = !self.lacking.borrow().is_empty();
        if is_done_again && matches!(outcome, Attempted::Conflict) {
            Verdict::Present
        } else {
            Verdict::Unknown
        }
    }

    /// Judges the change at `index`, which is an ancestor of `head`, without putting it in.
    pub fn rule_on_ancestor(
        &self,
        changes: &[Change<'_>],
        index: usize,
        head: Tip,
    ) -> Result<Ancestor> {
        let heads = vec![head.commit; index + 1];
        let outcome = change::outcome_of(self.merger, &changes[index..=index], head.tree);
        let judged = outcome.and_then(|outcome| {
            Ok(Ancestor {
                verdict: self.judge().judge(changes, &heads, outcome)?.verdict,
                is_absent: matches!(outcome, Attempted::Clean(..)),
            })
        });
        Ok(self.unless_lacking(judged)?.unwrap_or(Ancestor {
            verdict: Verdict::Unknown,
            is_absent: false,
        }))
    }
}

fn merge_bases_key(ours: &[Oid], theirs: Oid) -> Key {
    Key::build("merge bases")
        .with_all(ours)
        .with(theirs)
        .finish()
}
