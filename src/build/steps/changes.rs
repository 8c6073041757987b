//! Puts the commits or patches of a topic in, one by one, and leaves out those that have landed.

use super::conflicts::Culprit;
use super::place::{Attempt, Placed, Unsettled, outcome_of};
use super::{Builder, Draft, Flow, Tip};
use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::warning::{Concern, Warning};
use crate::change::{self, Change, Fate, Form, Label, Outcome, Ruling, Verdict};
use crate::error::Result;
use crate::git::Oid;
use crate::merge::{Base, Patcher, ThreeWay};
use crate::patch::place::Doubt;
use crate::support::key::Key;

/// A change, with the commit that it is to become.
pub struct Item<'a> {
    pub change: Change<'a>,
    pub draft: Draft,
    /// Says which change it is, and nothing of how it went in.
    pub report: ChangeReport,
    /// It is a commit of a branch, and is not named on its own.
    pub is_of_branch: bool,
}

/// How far some items got.
pub enum Reached {
    End(Tip),
    Conflict {
        index: usize,
        head: Tip,
        unsettled: Box<Unsettled>,
    },
}

/// How long the lists were in front of an item, so that it can be taken back.
#[derive(Clone, Copy)]
struct Checkpoint {
    head: Tip,
    changes: usize,
    resolutions: usize,
    warnings: usize,
    needed: usize,
}

impl Item<'_> {
    /// What a warning calls it.
    fn name(&self, topic: &str) -> String {
        match &self.report.file {
            Some(file) => file.clone(),
            None => format!("\"{}\" of {topic}", self.report.subject),
        }
    }

    fn culprit<'t>(&self, topic: &'t str) -> Culprit<'t> {
        match (&self.report.file, self.report.source) {
            (None, Some(id)) => Culprit::of_commit(topic, id, &self.draft),
            (file, _) => Culprit::of_patch(
                topic,
                file.as_deref().unwrap_or_default(),
                &self.draft.text(),
            ),
        }
    }
}

/// The warning that a verdict calls for.
pub fn warning_for(verdict: Verdict, name: &str) -> Option<Warning> {
    let (concern, how, fate) = match verdict {
        Verdict::Present | Verdict::New => return None,
        Verdict::Unknown => return Some(Warning::new(Concern::NoHistory, name)),
        Verdict::Twin(commit) => {
            let detail = format!(
                "{name} goes in, though {} made the same change in another place",
                commit.short()
            );
            return Some(Warning::new(Concern::Guessed, detail));
        }
        Verdict::Undone(fate) => (Concern::Undone, "undone", fate),
        Verdict::Altered(fate) => (Concern::Altered, "altered", fate),
        Verdict::Reworked(fate) => (Concern::Reworked, "reworked", fate),
    };
    let Fate { taken, altered_by } = fate;
    Some(Warning::new(
        concern,
        format_args!(
            "{name} (taken as {}, {how} by {})",
            taken.short(),
            altered_by.short()
        ),
    ))
}

pub fn warning_for_doubt(doubt: Doubt, name: &str) -> Warning {
    let why = match doubt {
        Doubt::OtherFunction => {
            "has a hunk that is matched outside the function that it was written for"
        }
        Doubt::LittleContext => "looks as if it were there already, but not all of its context is",
    };
    Warning::new(Concern::Guessed, format_args!("{name} {why}"))
}

/// The report of `item` under a verdict, whose warning goes to the step.
fn judged(item: &Item<'_>, verdict: Verdict, topic: &str, report: &mut StepReport) -> ChangeReport {
    report
        .warnings
        .extend(warning_for(verdict, &item.name(topic)));
    let mut change = item.report.clone();
    if let Some(fate) = verdict.fate() {
        change.upstream_commit = Some(fate.taken);
        change.altered_by = Some(fate.altered_by);
    }
    change
}

fn leave_out(items: &[Item<'_>], verdict: Verdict, topic: &str, report: &mut StepReport) {
    for item in items {
        let change = if item.change.is_empty() {
            ChangeReport {
                status: StepStatus::Skipped,
                cached: true,
                ..item.report.clone()
            }
        } else {
            ChangeReport {
                status: StepStatus::Landed,
                cached: verdict == Verdict::Present,
                ..judged(item, verdict, topic, report)
            }
        };
        report.changes.push(change);
    }
}

impl Builder<'_> {
    /// Like [`Self::try_items`], and describes the conflict.
    pub(super) fn put_items(
        &mut self,
        start: Tip,
        topic: &str,
        items: &[Item<'_>],
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let reported = report.changes.len();
        let (index, head, unsettled) = match self.try_items(start, topic, items, report)? {
            Reached::End(tip) => {
                let is_present = |index: usize| {
                    let change = &report.changes[reported + index];
                    change.status == StepStatus::Landed && change.altered_by.is_none()
                };
                let warnings = self.warnings_for_leftovers(topic, items, is_present, tip.tree)?;
                report.warnings.extend(warnings);
                return Ok(tip);
            }
            Reached::Conflict {
                index,
                head,
                unsettled,
            } => (index, head, unsettled),
        };
        let halt = self.conflict(*unsettled, head, &items[index].culprit(topic), report);
        if let Form::Patch(job) = items[index].change.form
            && let Some(advice) = Patcher::new(self.repo).advice(head.tree, job)
        {
            report.help = Some(format!(
                "{advice}; or {}",
                report.help.take().unwrap_or_default()
            ));
        }
        if items[index].is_of_branch && items[index].change.ancestor().is_some() {
            let rest = report.help.take().unwrap_or_default();
            report.help = Some(format!(
                "if that commit is not the topic's own, give `from`; or {rest}"
            ));
        }
        Err(halt)
    }

    /// Doubts each item that was found present, though `tree` has lines that it removes.
    pub(super) fn warnings_for_leftovers(
        &mut self,
        topic: &str,
        items: &[Item<'_>],
        is_present: impl Fn(usize) -> bool,
        tree: Oid,
    ) -> Result<Vec<Warning>> {
        let store = &self.repo.store;
        let changes: Vec<_> = items.iter().map(|item| item.change).collect();
        let found = self.with_history(|_| change::leftovers(store, &changes, is_present, tree))?;
        let warning = |(index, path): (usize, _)| {
            let name = items[index].name(topic);
            Warning::new(
                Concern::Guessed,
                format_args!(
                    "{name} looks landed, but {path} has the lines that it removes in another place"
                ),
            )
        };
        Ok(found.unwrap_or_default().into_iter().map(warning).collect())
    }

    /// One commit for each item that is not there already, up to the first conflict.
    pub(super) fn try_items(
        &mut self,
        start: Tip,
        topic: &str,
        items: &[Item<'_>],
        report: &mut StepReport,
    ) -> Result<Reached> {
        let changes: Vec<_> = items.iter().map(|item| item.change).collect();
        if items.iter().all(|item| item.is_of_branch)
            && self.has_all_commits(&changes, start.tree)?
        {
            leave_out(items, Verdict::Present, topic, report);
            return Ok(Reached::End(start));
        }
        let mut placer = Placer {
            patcher: Patcher::new(self.repo),
            is_prepared: false,
        };
        let mut checkpoints = Vec::new();
        let mut heads = Vec::new();
        let mut head = start;
        while let Some(item) = items.get(heads.len()) {
            let index = heads.len();
            heads.push(head.commit);
            checkpoints.push(self.checkpoint(head, report));
            if item.change.is_empty() {
                leave_out(&items[index..=index], Verdict::Present, topic, report);
                continue;
            }
            let mut attempt = self.attempt(&mut placer, &changes[index..], head, topic)?;
            let ruling = self.rule(&changes, &heads, head.tree, &attempt)?;
            let is_unchanged = matches!(outcome_of(&attempt, head.tree), Some(Outcome::Unchanged));
            if ruling.verdict.has_landed() && !is_unchanged {
                let checkpoint = checkpoints[ruling.changes.start];
                head = self.go_back(checkpoint, report);
                heads.truncate(ruling.changes.start);
                checkpoints.truncate(ruling.changes.start);
                for at in ruling.changes {
                    heads.push(head.commit);
                    checkpoints.push(self.checkpoint(head, report));
                    leave_out(&items[at..=at], ruling.verdict, topic, report);
                }
                continue;
            }
            if attempt.is_err()
                && let Some(placed) =
                    self.merge_patch(&placer.patcher, &changes[index..], head, topic)?
            {
                attempt = Ok(placed);
            }
            let change = judged(item, ruling.verdict, topic, report);
            match attempt {
                Ok(placed) => {
                    report.warnings.extend(
                        placed
                            .fit
                            .doubt
                            .map(|doubt| warning_for_doubt(doubt, &item.name(topic))),
                    );
                    if ruling.verdict == Verdict::New && placed.resolutions.is_empty() {
                        let label = Label::new(item.report.subject.clone(), item.report.source);
                        let trees = [head.tree, placed.tree];
                        let warning = self.warning_for_backport(
                            &item.name(topic),
                            &item.change,
                            &[label],
                            trees,
                        )?;
                        report.warnings.extend(warning);
                    }
                    head = self.advance(head, placed, &item.draft, change, report)?;
                }
                Err(unsettled) => {
                    report.changes.push(ChangeReport {
                        status: StepStatus::Conflict,
                        ..change
                    });
                    return Ok(Reached::Conflict {
                        index,
                        head,
                        unsettled,
                    });
                }
            }
        }
        Ok(Reached::End(head))
    }

    /// Where upstream has squashed a branch, its first commits may well apply again.
    fn has_all_commits(&mut self, changes: &[Change<'_>], tree: Oid) -> Result<bool> {
        let [
            Change {
                form: Form::Trees(first),
                ..
            },
            ..,
            Change {
                form: Form::Trees(last),
                ..
            },
        ] = changes
        else {
            return Ok(false);
        };
        // Commits that cancel out are in any tree.
        if first.before == last.after && last.ancestor.is_none() {
            return Ok(false);
        }
        let merger = self.merger;
        let key = Key::build("there")
            .with(tree)
            .with_all(changes.iter().map(|change| change.key))
            .finish();
        self.memo(key, || change::is_there(merger, changes, tree))
    }

    /// Judges the change that is in turn, after `attempt`.
    fn rule(
        &mut self,
        changes: &[Change<'_>],
        heads: &[Oid],
        tree: Oid,
        attempt: &Attempt,
    ) -> Result<Ruling> {
        let index = heads.len() - 1;
        let outcome = match outcome_of(attempt, tree) {
            Some(outcome) => outcome,
            // Someone has looked at this very conflict, and decided.
            None if changes[index].ancestor().is_none() => {
                return Ok(Ruling {
                    verdict: Verdict::New,
                    changes: index..index + 1,
                });
            }
            None => Outcome::Conflict,
        };
        self.judge(changes, heads, outcome)
    }

    /// Puts in the first of `changes`, through the cache and the recorded resolutions.
    fn attempt<'i>(
        &mut self,
        placer: &mut Placer<'i>,
        changes: &[Change<'i>],
        head: Tip,
        topic: &str,
    ) -> Result<Attempt> {
        let key = match changes[0].form {
            Form::Trees(delta) => self.merge_key(Base::Tree(delta.before), head.tree, delta.after),
            Form::Patch(_) => Key::build("patch")
                .with(head.tree)
                .with(changes[0].key)
                .finish(),
        };
        // A blob that has come since may refute that a patch is there already.
        let is_final =
            |placed: &Placed| placed.tree != head.tree || matches!(changes[0].form, Form::Trees(_));
        let known = self.cached(key, topic);
        if let Some(placed) = known.clone().filter(is_final) {
            return Ok(Ok(placed));
        }
        if known.is_none() && !placer.is_prepared {
            placer.is_prepared = true;
            self.prepare(&placer.patcher, head.tree, changes);
        }
        let mut attempt = match changes[0].form {
            Form::Trees(delta) => {
                self.merge_uncached(key, Base::Tree(delta.before), head.tree, delta.after, topic)?
            }
            Form::Patch(job) => self.settle(
                key,
                topic,
                head.tree,
                placer.patcher.put_in(head.tree, job, ThreeWay::Refute)?,
            )?,
        };
        if let Ok(placed) = &mut attempt {
            placed.cached = known.is_some();
        }
        Ok(attempt)
    }

    fn prepare<'i>(&self, patcher: &Patcher<'i>, tree: Oid, changes: &[Change<'i>]) {
        let cores = &self.run.project.cores;
        let mut deltas = Vec::new();
        let mut jobs = Vec::new();
        for change in changes {
            match change.form {
                Form::Trees(delta) => deltas.push([delta.before, delta.after]),
                Form::Patch(job) => jobs.push(job),
            }
        }
        self.merger.prepare(tree, &deltas, cores);
        patcher.prepare(tree, &jobs, cores);
    }

    fn checkpoint(&self, head: Tip, report: &StepReport) -> Checkpoint {
        Checkpoint {
            head,
            changes: report.changes.len(),
            resolutions: report.resolutions.len(),
            warnings: report.warnings.len(),
            needed: self.needed.len(),
        }
    }

    fn go_back(&mut self, checkpoint: Checkpoint, report: &mut StepReport) -> Tip {
        report.changes.truncate(checkpoint.changes);
        report.resolutions.truncate(checkpoint.resolutions);
        report.warnings.truncate(checkpoint.warnings);
        self.spare.extend(self.needed.drain(checkpoint.needed..));
        checkpoint.head
    }
}

struct Placer<'a> {
    patcher: Patcher<'a>,
    /// The files have been worked on ahead of time.
    is_prepared: bool,
}
