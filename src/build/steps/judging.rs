//! Asks whether changes have landed, in clones that may lack the history to tell.

use std::cell::RefCell;

use super::{Builder, Tip};
use crate::build::warning::{Concern, Warning};
use crate::change::{self, Change, Depth, Judge, Label, Memory, Outcome, Ruling, Verdict};
use crate::error::Result;
use crate::git::Oid;
use crate::state::Table;
use crate::support::key::Key;

struct CachedSearches<'a> {
    table: &'a Table,
    used: RefCell<Vec<Key>>,
}

impl Memory for CachedSearches<'_> {
    fn was_in_vain(&self, search: Key) -> bool {
        self.used.borrow_mut().push(search);
        self.table.get::<()>(search).is_some()
    }

    fn note_in_vain(&self, search: Key) {
        self.table.put(search, &());
    }
}

impl Builder<'_> {
    /// `None` if objects are missing. Where they can be fetched, the build goes on to find all that
    /// it lacks, and is then done again.
    pub(super) fn with_history<T>(
        &mut self,
        work: impl FnOnce(&Judge<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let run = self.run;
        let memory = CachedSearches {
            table: &run.caches.steps,
            used: RefCell::default(),
        };
        let answer = work(&Judge {
            merger: self.merger,
            upstream: run.upstream(self.target.scope),
            memory: &memory,
            cores: &run.project.cores,
            base: self.timeline[0].1,
            depth: if run.may_fetch() {
                Depth::Whole
            } else {
                Depth::AsFarAsKnown
            },
        });
        self.keys.extend(memory.used.into_inner());
        let error = match answer {
            Err(error) if error.wants_fetch() => error,
            answer => return answer.map(Some),
        };
        if run.may_fetch() {
            if error.missing().is_empty() {
                return Err(error);
            }
            self.lacking.extend_from_slice(error.missing());
        }
        self.is_repeatable = false;
        Ok(None)
    }

    pub(super) fn judge(
        &mut self,
        changes: &[Change<'_>],
        heads: &[Oid],
        outcome: Outcome,
    ) -> Result<Ruling> {
        let index = heads.len() - 1;
        let ruling = self.with_history(|judge| judge.judge(changes, heads, outcome))?;
        // A build that is to be done again leaves the change out, so that it gets to the next ones.
        let unknown = if self.lacking.is_empty() || !matches!(outcome, Outcome::Conflict) {
            Verdict::Unknown
        } else {
            Verdict::Present
        };
        let ruling = ruling.unwrap_or(Ruling {
            verdict: unknown,
            changes: index..index + 1,
        });
        if ruling.verdict == Verdict::Unknown {
            self.is_repeatable = false;
        }
        Ok(ruling)
    }

    /// Judges a commit of the history that is being built on, without putting it in. Also says
    /// whether it would go in cleanly, which shows that it is not there.
    pub(super) fn judge_ancestor(
        &mut self,
        changes: &[Change<'_>],
        index: usize,
        head: Tip,
    ) -> Result<(Verdict, bool)> {
        let merger = self.merger;
        let heads = vec![head.commit; index + 1];
        let judged = self.with_history(|judge| {
            let outcome = change::outcome_of(merger, &changes[index..=index], head.tree)?;
            Ok((
                judge.judge(changes, &heads, outcome)?.verdict,
                matches!(outcome, Outcome::Clean(..)),
            ))
        })?;
        Ok(judged.unwrap_or((Verdict::Unknown, false)))
    }

    /// The warning for a change that made the second of `trees` of the first, if upstream has adapted it.
    pub(super) fn warning_for_backport(
        &mut self,
        name: &str,
        change: &Change<'_>,
        labels: &[Label],
        trees: [Oid; 2],
    ) -> Result<Option<Warning>> {
        let backport = self
            .with_history(|judge| judge.backport_of(change, labels, trees))?
            .flatten();
        Ok(backport.map(|id| {
            Warning::new(
                Concern::Doubled,
                format_args!("{name} (taken as {})", id.short()),
            )
        }))
    }

    /// `None` for an answer that needs history which cannot be fetched.
    pub(super) fn if_known<T>(&mut self, answer: Result<T>) -> Result<Option<T>> {
        match answer {
            Err(error) if error.wants_fetch() && !self.run.may_fetch() => {
                self.is_repeatable = false;
                Ok(None)
            }
            answer => answer.map(Some),
        }
    }

    /// Fails if the result so far rests on objects that have yet to be fetched.
    pub(super) fn require_history(&self) -> Result<()> {
        if self.lacking.is_empty() {
            Ok(())
        } else {
            Err(crate::git::missing(self.lacking.clone()))
        }
    }
}
