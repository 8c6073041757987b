//! Amends the result of a step with the fix-ups that are due.

use super::due::Due;
use crate::build::doubt::Doubt;
use crate::build::report::StepStatus;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::effect::{Effect, FixupWork, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::replay::inquiry::Inquiry;
use crate::build::steps::replay::placer::{Placed, Placer};
use crate::change::{Attempted, Change, Verdict};
use crate::error::Question;
use crate::error::Result;
use crate::git::Oid;
use crate::merge::Course;
use crate::merge::{Fit, Merger, Patched, Resolution, Resolutions};
use crate::support::HashSet;
use crate::support::key::Key;

/// `step` is what the step made of `before`, and the result is that with the fix-ups.
pub fn fix_up(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    due: &Due<'_>,
    left_out: &[String],
    before: Tip,
    mut step: Effect,
) -> Effect {
    step.warnings.extend_from_slice(&due.warnings);
    step.doubts.extend_from_slice(&due.doubts);
    let all: Vec<_> = due.groups.iter().flatten().copied().collect();
    let is_needed =
        |name: &String| name == due.topic || all.iter().any(|it| it.with.contains(name));
    if left_out.iter().any(is_needed) {
        return step;
    }
    let mut amending = Amending {
        history,
        placer,
        due,
        all,
        before,
        step,
    };
    match amending.run() {
        Ok(None) => amending.step,
        Ok(Some(stop)) => amending.step.stopped(stop),
        Err(error) => amending.step.stopped(Stop::Error(error)),
    }
}

/// Searches upstream for the fix-ups ahead of time.
pub fn prepare(history: &StepHistory<'_>, due: &Due<'_>) -> Result<()> {
    for fixup in due.groups.iter().flatten() {
        fixup.as_patch(|job| {
            history
                .judge()
                .is_taken(&Change::of_patch(job, fixup.key()))
        })?;
    }
    Ok(())
}

pub(super) fn is_in(merger: Merger<'_>, fixup: &Resolution, tree: Oid) -> Result<bool> {
    fixup.as_patch(|job| Change::of_patch(job, fixup.key()).is_in(merger, tree))
}

struct Amending<'a, 'p> {
    history: &'a StepHistory<'a>,
    placer: &'a mut Placer<'p>,
    due: &'a Due<'a>,
    /// Of all groups.
    all: Vec<&'a Resolution>,
    before: Tip,
    step: Effect,
}

impl Amending<'_, '_> {
    fn run(&mut self) -> Result<Option<Stop>> {
        let due = self.due;
        let Some(placed) = self.place()? else {
            let has_landed = self.step.status(self.before) == StepStatus::Landed;
            if has_landed && !due.is_asked && self.all.iter().all(|it| it.with.is_empty()) {
                self.step
                    .doubts
                    .push(Doubt::new(due.topic, Question::FixupOfLanded));
                return Ok(None);
            }
            return self.stale().map(Some);
        };
        if due.is_asked {
            return Ok(Some(Stop::Opened(self.work_on(placed.tree))));
        }
        if placed.tree != self.step.tip.tree && !self.have_landed(&placed)? {
            self.step.cached &= placed.cached;
            self.step.fixups.extend(placed.resolutions);
            self.amend(placed.tree)?;
        }
        Ok(None)
    }

    /// `None` if no group applies, or if those that do disagree.
    fn place(&mut self) -> Result<Option<Placed>> {
        let tree = self.step.tip.tree;
        let fixups = Resolutions::key_of(self.all.iter().copied());
        let key = Key::build("fix-up").with(tree).with(fixups).finish();
        if let Some(placed) = self.placer.cached(key, self.due.topic) {
            return Ok(Some(placed));
        }
        let Some(agreed) = apply_groups(self.history.merger, tree, &self.due.groups)? else {
            return Ok(None);
        };
        let mut placed = self.placer.adopt(tree, agreed.tree)?;
        placed.resolutions = agreed.names;
        Ok(Some(self.placer.remember(key, placed)))
    }

    /// Whether upstream has taken all the fix-ups and moved them, so that they would go in twice.
    fn have_landed(&mut self, placed: &Placed) -> Result<bool> {
        let mut have_all = true;
        for fixup in &self.all {
            if !placed.resolutions.contains(&fixup.name) {
                continue;
            }
            let verdict = self.verdict_on(fixup, placed.tree)?;
            let doubt = fixup.as_patch(|job| {
                let change = Change::of_patch(job, fixup.key());
                let mut inquiry = Inquiry::new(
                    self.history,
                    self.placer,
                    self.due.topic,
                    change,
                    self.step.tip,
                );
                inquiry.file = Some(&fixup.name);
                inquiry.by_history(verdict)
            })?;
            have_all &= doubt
                .as_ref()
                .map_or(verdict.has_landed(), |it| it.course() == Course::Out);
            self.step.doubts.extend(doubt);
        }
        Ok(have_all)
    }

    fn verdict_on(&self, fixup: &Resolution, tree: Oid) -> Result<Verdict> {
        let outcome = Attempted::Clean(tree, Fit::default());
        let ruling = fixup.as_patch(|job| {
            let change = Change::of_patch(job, fixup.key());
            self.history
                .rule_on(&[change], &[self.step.tip.commit], outcome)
        })?;
        Ok(ruling.verdict)
    }

    /// A fix-up goes into the step's last commit, or into one of its own if the step made none.
    fn amend(&mut self, tree: Oid) -> Result<()> {
        let store = self.placer.store();
        let tip = self.step.tip;
        if tip == self.before {
            let draft = CommitDraft::generated(format!("Fix up topic '{}'\n", self.due.topic));
            self.step.tip = self.placer.commit(&draft, tree, &[tip])?;
            return Ok(());
        }
        let commit = store.commit(tip.commit)?;
        let parents = commit.parents.iter().map(|&parent| Tip::of(store, parent));
        let parents = parents.collect::<Result<Vec<_>>>()?;
        // What only the unamended commit had is no part of the result.
        let mut replaced = HashSet::from_iter(store.added_since(tree, tip.tree, |_| true)?);
        replaced.insert(tip.commit);
        for in_parent in store.added_since(tree, parents[0].tree, |_| true)? {
            replaced.remove(&in_parent);
        }
        self.placer
            .objects
            .take_back_where(|id| replaced.contains(id));
        self.step.tip = self
            .placer
            .commit(&CommitDraft::replayed(&commit), tree, &parents)?;
        for change in &mut self.step.changes {
            if change.commit == Some(tip.commit) {
                change.commit = Some(self.step.tip.commit);
            }
        }
        Ok(())
    }

    fn work_on(&self, tree: Oid) -> Box<FixupWork> {
        Box::new(FixupWork {
            topic: self.due.topic.to_owned(),
            tip: self.step.tip,
            tree,
            conflict: None,
            replaces: self.due.replaceable.clone(),
            overrides: self.due.has_foreign,
        })
    }

    /// Finds the first fix-up of the first group that does not apply.
    fn stale(&self) -> Result<Stop> {
        let repo = self.history.repo;
        let mut tree = self.step.tip.tree;
        let mut stuck = None;
        for fixup in self.due.groups.first().into_iter().flatten() {
            match fixup.apply(&repo.store, tree)? {
                Some(reapplied) => tree = reapplied.tree,
                None if stuck.is_none() && !is_in(self.history.merger, fixup, tree)? => {
                    stuck = Some(fixup)
                }
                None => {}
            }
        }
        let mut work = self.work_on(tree);
        if let Some(fixup) = stuck
            && let Ok(Patched::Conflict { conflict, .. }) = fixup.attempt(repo, tree)
        {
            work.conflict = Some(conflict);
        }
        Ok(Stop::StaleFixup {
            work,
            fixup: stuck.map(|it| it.name.clone()),
            all: self.all.iter().map(|it| it.name.clone()).collect(),
            with: stuck.map(|it| it.with.clone()).unwrap_or_default(),
        })
    }
}

/// What one group of fix-ups makes of a tree.
struct Amended {
    tree: Oid,
    names: Vec<String>,
    is_exact: bool,
}

/// What the groups that apply agree on. Those that fit exactly come before the others.
fn apply_groups(
    merger: Merger<'_>,
    tree: Oid,
    groups: &[Vec<&Resolution>],
) -> Result<Option<Amended>> {
    if groups.is_empty() {
        return apply_group(merger, tree, &[]);
    }
    let mut results = Vec::new();
    for group in groups {
        if let Some(applied) = apply_group(merger, tree, group)? {
            results.push(applied);
        }
    }
    if results.iter().any(|it| it.is_exact) {
        results.retain(|it| it.is_exact);
    }
    if results.windows(2).any(|pair| pair[0].tree != pair[1].tree) {
        return Ok(None);
    }
    Ok(results.into_iter().next())
}

fn apply_group(merger: Merger<'_>, tree: Oid, group: &[&Resolution]) -> Result<Option<Amended>> {
    let mut applied = Amended {
        tree,
        names: Vec::new(),
        is_exact: true,
    };
    for fixup in group {
        match fixup.apply(&merger.repo.store, applied.tree)? {
            Some(reapplied) => {
                applied.tree = reapplied.tree;
                applied.is_exact &= reapplied.is_exact;
            }
            None if is_in(merger, fixup, applied.tree)? => {}
            None => return Ok(None),
        }
        applied.names.push(fixup.name.clone());
    }
    Ok(Some(applied))
}
