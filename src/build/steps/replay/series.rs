//! The one loop: puts commits, patches and the results of scripts in, one by one, and leaves out
//! those that have landed.

use super::attempts::Attempts;
use super::guide::{Scrutiny, place_of};
use super::inquiry::{self, Inquiry};
use super::placer::{Attempt, Placed, Placer, Unsettled, Watermark};
use super::rules::Ruled;
use crate::build::doubt::Doubt;
use crate::build::report::StepStatus;
use crate::build::steps::ahead;
use crate::build::steps::commits::Tip;
use crate::build::steps::conflict::{Culprit, Stuck, last_fit};
use crate::build::steps::effect::{ChangeEffect, Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::item::{Item, ItemKind};
use crate::build::steps::items::picks;
use crate::build::steps::options::OnConflict;
use crate::change::Fate;
use crate::change::{self, Attempted, Change, Form, LONGEST_RUN, Ruling, Verdict};
use crate::error::Question;
use crate::error::Result;
use crate::git::Oid;
use crate::merge::{AUTO, Course, Patcher};
use crate::support::HashMap;
use crate::support::cores::Help;
use crate::support::key::Key;

/// One commit for each item that is not there already, up to the first conflict.
pub fn put_in(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: &str,
    items: &[Item<'_>],
    start: Tip,
) -> Effect {
    let mut effect = try_out(history, placer, topic, items, start);
    match &mut effect.stop {
        None if placer.on_conflict != OnConflict::Count => {
            let is_present = |index: usize| {
                let change = &effect.changes[index];
                change.status == StepStatus::Landed
                    && !change.is_unproved
                    && change.proof.is_empty()
            };
            let found =
                inquiry::of_leftovers(history, placer, topic, items, is_present, effect.tip);
            effect.add_doubts(found);
        }
        Some(Stop::Conflict(stuck)) => {
            let item = &items[effect.changes.len() - 1];
            stuck.advice = advice_for(history, item, stuck.head);
            if let (Form::Patch(job), Some(runner)) = (item.change.form, placer.runner) {
                // It is only a help, and the last build may be gone.
                let _ = last_fit::merge_from(runner, &item.label, job, stuck);
            }
        }
        _ => {}
    }
    effect
}

/// Like [`put_in`], for a result that is only compared with another.
pub fn try_out(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: &str,
    items: &[Item<'_>],
    start: Tip,
) -> Effect {
    let guide = placer.guide.filter(|it| it.scrutiny == Scrutiny::Troubled);
    let answer_files = guide.map(|guide| {
        let mut files: HashMap<_, Vec<_>> = HashMap::default();
        for (file, answer) in placer.resolutions.answers() {
            if let Some(name) = answer.matter.change.as_deref()
                && !guide.later_answers.contains(file)
            {
                files.entry(name).or_default().push(file);
            }
        }
        files
    });
    let mut series = Series {
        answer_files,
        history,
        placer,
        topic,
        items,
        changes: items.iter().map(|item| item.change).collect(),
        series: items
            .iter()
            .fold(Key::build("series"), |key, item| {
                key.with(item.label.id).with(item.change.key)
            })
            .finish(),
        heads: Vec::new(),
        checkpoints: Vec::new(),
        effect: Effect::none(start),
    };
    let prepare = |history: &StepHistory<'_>, index: usize| prepare(history, &items[index..]);
    match ahead::with_help(history, items.len(), prepare, |help| series.run(help)) {
        Ok(()) => series.effect,
        Err(error) => series.effect.stopped(Stop::Error(error)),
    }
}

/// Asks upstream's history what [`Series`] will ask about the first of `items`.
fn prepare(history: &StepHistory<'_>, items: &[Item<'_>]) -> Result<()> {
    let item = &items[0];
    if item.change.is_empty() || item.is_script() {
        return Ok(());
    }
    let judge = history.judge();
    judge.prepare(&item.change, &[item.backport_label()])?;
    if judge.is_taken(&item.change)? != Some(true) {
        return Ok(());
    }
    // To judge one that upstream has reworked on the base is most of the work of judging it in its turn.
    let changes: Vec<_> = items
        .iter()
        .take(LONGEST_RUN + 1)
        .map(|it| it.change)
        .collect();
    let tree = history.repo.store.tree_of(history.base)?;
    if let outcome @ Attempted::Conflict = change::outcome_of(history.merger, &changes[..1], tree)?
    {
        let ruling = judge.judge(&changes, &[history.base], outcome)?;
        inquiry::altered_lines(history, &item.change, ruling.verdict)?;
    }
    Ok(())
}

/// What else than a resolution may help with a conflict.
fn advice_for(history: &StepHistory<'_>, item: &Item<'_>, head: Tip) -> Option<String> {
    if let Form::Patch(job) = item.change.form {
        let advice = Patcher::new(history.repo).advice(head.tree, job)?;
        Some(advice)
    } else if item.kind == ItemKind::OfBranch && item.change.ancestor().is_some() {
        Some("if that commit is not the topic's own, give `from`".to_owned())
    } else {
        None
    }
}

/// How things stood in front of an item, so that it can be taken back.
#[derive(Clone, Copy)]
struct Checkpoint {
    head: Tip,
    resolutions: usize,
    rules: usize,
    doubts: usize,
    objects: Watermark,
}

struct Series<'s, 'p> {
    history: &'s StepHistory<'s>,
    placer: &'s mut Placer<'p>,
    topic: &'s str,
    items: &'s [Item<'s>],
    changes: Vec<Change<'s>>,
    /// With [`Scrutiny::Troubled`], the files of the answers about each change, by its name.
    answer_files: Option<HashMap<&'p str, Vec<&'p String>>>,
    /// Of all the items.
    series: Key,
    /// The commit in front of each item so far.
    heads: Vec<Oid>,
    checkpoints: Vec<Checkpoint>,
    effect: Effect,
}

impl<'s, 'p> Series<'s, 'p> {
    fn run(&mut self, help: &mut Help<'_>) -> Result<()> {
        if self.has_whole_branch()? {
            for _ in self.items {
                self.leave_out_next(Verdict::Present);
            }
            return Ok(());
        }
        let mut attempts = Attempts::new(self.history, self.topic, self.placer);
        // What a count finds out serves the stops that it counts.
        let searches_much = self.placer.on_conflict == OnConflict::Count
            || !self.placer.expects_stop && self.answer_files.is_none();
        while let Some(item) = self.items.get(self.heads.len())
            && !self.effect.is_stopped()
        {
            if searches_much {
                help(self.heads.len());
            }
            if item.change.is_empty() {
                self.leave_out_next(Verdict::Present);
            } else {
                self.put_in_next(&mut attempts)?;
            }
        }
        Ok(())
    }

    fn put_in_next(&mut self, attempts: &mut Attempts<'s>) -> Result<()> {
        let index = self.heads.len();
        let item = self.next();
        let tree = self.effect.tip.tree;
        if let Some(attempt) = self.ruled().decided(place_of(item.label.id, tree))? {
            return self.take_as_resolved(item, Verdict::Unknown, attempt);
        }
        let landing = self.landing_key();
        if let Some(ruling) = landing.and_then(|key| self.history.cache.get(key))
            && self.leave_out(&ruling)?
        {
            return Ok(());
        }
        let mut attempt = attempts.first(self.placer, item.kind, &self.changes[index..], tree)?;
        if let (Attempt::Conflict(_), Some(patch)) = (&attempt, item.fallback)
            && let placed @ Attempt::Placed(_) =
                attempts.first(self.placer, item.kind, &[patch], tree)?
        {
            attempt = placed;
        }
        let outcome = attempt.outcome(tree);
        if let (Some(placed), Some(Attempted::Clean(..))) = (attempt.placed(), outcome)
            && let Some(files) = &self.answer_files
        {
            let doubt = self.inquiry(index).by_place(placed, None)?;
            let is_about_place = |file| doubt.iter().any(|it| it.answer_files.contains(file));
            let mut files = files.get(item.label.name()).into_iter().flatten().copied();
            if files.all(is_about_place) {
                if self.heed(Vec::from_iter(doubt), Verdict::New) {
                    return Ok(());
                }
                return self.take(item, Verdict::New, attempt);
            }
        }
        let history = self.history;
        if !matches!(outcome, Some(Attempted::Unchanged))
            && let Some(proof) = history
                .unless_lacking(self.proof_of_release(attempts))?
                .flatten()
        {
            self.placer
                .objects
                .take_back(self.checkpoints[index].objects);
            self.effect.changes.push(ChangeEffect {
                proof,
                ..ChangeEffect::new(&item.label, StepStatus::Landed)
            });
            return Ok(());
        }
        let ruling = self.rule_on(item, outcome)?;
        let verdict = ruling.verdict;
        let is_unchanged = matches!(outcome, Some(Attempted::Unchanged));
        if verdict.has_landed() && !is_unchanged && self.leave_out(&ruling)? {
            if let Some(key) = landing.filter(|_| self.history.cache.is_repeatable()) {
                self.history.cache.put(key, &ruling);
            }
            return Ok(());
        }
        if let Attempt::Conflict(unsettled) = &attempt
            && let Some(placed) = attempts.three_way(
                self.placer,
                &self.changes[index..],
                tree,
                &unsettled.conflict,
            )?
        {
            attempt = Attempt::Placed(placed);
        }
        let doubts = self.doubts_about(&ruling, &attempt)?;
        if self.heed(doubts, verdict) {
            return Ok(());
        }
        let attempt = self.ruled().settle(attempt)?;
        self.take(item, verdict, attempt)
    }

    /// The resolutions with which the item in turn gives the very change that a commit of the base has
    /// made, and that is still there. So it is once a build has become a release.
    fn proof_of_release(&mut self, attempts: &mut Attempts<'s>) -> Result<Option<Vec<String>>> {
        let index = self.heads.len() - 1;
        let (item, history) = (&self.items[index], self.history);
        if self.placer.resolutions.all().is_empty() || item.is_script() {
            return Ok(None);
        }
        let Some((id, _)) =
            history
                .judge()
                .backport_of(&item.change, &[item.backport_label()], None)?
        else {
            return Ok(None);
        };
        let backport = picks::of_ancestors(&history.repo.store, &[id], &[])?;
        let [made] = &backport[..] else {
            return Ok(None);
        };
        let mark = self.placer.objects.mark();
        let again = attempts.first(self.placer, item.kind, &[item.change], made.before)?;
        self.placer.objects.take_back(mark);
        let Some(placed) = again
            .placed()
            .filter(|it| it.tree == made.after && !it.resolutions.is_empty())
        else {
            return Ok(None);
        };
        let is_there = made.change().is_in(history.merger, self.effect.tip.tree)?;
        Ok(is_there.then(|| placed.resolutions.clone()))
    }

    /// Notes the doubts about the item in turn, and returns whether one of them leaves it out.
    fn heed(&mut self, doubts: Vec<Doubt>, verdict: Verdict) -> bool {
        let index = self.heads.len() - 1;
        let reason = doubts.iter().find(|it| it.course() == Course::Out);
        let status = reason.map(|it| match it.proposal {
            Course::Out => StepStatus::Landed,
            _ => StepStatus::Skipped,
        });
        let named = reason.and_then(|it| match &it.question {
            Question::Named { by: taken } | Question::Reworked { taken, .. } => Some(Fate {
                taken: taken.commit,
                altered_by: None,
                last: None,
            }),
            _ => None,
        });
        let fate = verdict.fate().or(named);
        self.effect.doubts.extend(doubts);
        if let Some(status) = status {
            self.placer
                .objects
                .take_back(self.checkpoints[index].objects);
            self.effect.changes.push(ChangeEffect {
                fate,
                is_unproved: true,
                ..ChangeEffect::new(&self.items[index].label, status)
            });
        }
        status.is_some()
    }

    /// About the item at `index`, which has been reached.
    fn inquiry(&self, index: usize) -> Inquiry<'_> {
        let item = &self.items[index];
        let head = self.checkpoints[index].head;
        Inquiry::new(self.history, self.placer, self.topic, item.change, head).named_as(item)
    }

    /// A script's result was made for this very tree, and a resolution is somebody's decision.
    fn doubts_about(&self, ruling: &Ruling, attempt: &Attempt) -> Result<Vec<Doubt>> {
        let index = self.heads.len() - 1;
        let item = &self.items[index];
        let placed = attempt.placed();
        let mut doubts = Vec::new();
        // The answer that has put it in is in use, whatever comes of that.
        if ruling.verdict.has_landed() {
            doubts.extend(
                self.inquiry(ruling.changes.start)
                    .by_history(ruling.verdict)?,
            );
        }
        if !item.is_script() && !placed.is_some_and(Placed::has_settled_conflict) {
            let labels = [item.backport_label()];
            let found = self
                .inquiry(index)
                .of_attempt(ruling.verdict, &labels, placed)?;
            let is_news = |it: &Doubt| !ruling.verdict.has_landed() || it.proposal != Course::Out;
            doubts.extend(found.into_iter().filter(is_news));
        }
        Ok(doubts)
    }

    fn ruled(&mut self) -> Ruled<'_, 'p> {
        Ruled {
            placer: self.placer,
            topic: self.topic,
            head: self.effect.tip,
        }
    }

    fn take(&mut self, item: &Item<'_>, verdict: Verdict, attempt: Attempt) -> Result<()> {
        match attempt {
            Attempt::Placed(placed) => self.commit(item, verdict, placed),
            Attempt::Conflict(unsettled) => self.meet_conflict(item, verdict, *unsettled),
            Attempt::Unmade(unmade) => {
                self.effect
                    .changes
                    .push(ChangeEffect::new(&item.label, unmade.status()));
                self.effect.stop_for(unmade);
                Ok(())
            }
        }
    }

    fn take_as_resolved(
        &mut self,
        item: &Item<'_>,
        verdict: Verdict,
        attempt: Attempt,
    ) -> Result<()> {
        self.take(item, verdict, attempt)?;
        if let (Some(change), None) = (self.effect.changes.last_mut(), &self.effect.stop) {
            change.status = StepStatus::Resolved;
        }
        Ok(())
    }

    /// A guided run is in no cache as a whole, so it keeps which changes have landed.
    fn landing_key(&self) -> Option<Key> {
        self.placer.guide?;
        // An answer has no part in a ruling, unless it is about a resolution.
        let resolutions = self.placer.resolutions;
        let resolved = (!resolutions.all().is_empty()).then(|| resolutions.key());
        let key = Key::build("landing")
            .with(self.history.base)
            .with_all(resolved);
        let key = key.with(self.series).with_all(self.heads.last());
        Some(key.with(self.heads.len().to_le_bytes()).finish())
    }

    /// Unless a person has said otherwise. Changes that upstream has as one are one doubt.
    fn leave_out(&mut self, Ruling { verdict, changes }: &Ruling) -> Result<bool> {
        let doubt = self.inquiry(changes.start).by_history(*verdict)?;
        if doubt.as_ref().is_some_and(|it| it.course() == Course::In) {
            return Ok(false);
        }
        self.go_back_to(changes.start);
        self.effect.doubts.extend(doubt);
        for _ in changes.clone() {
            self.leave_out_next(*verdict);
        }
        Ok(true)
    }

    /// Where upstream has squashed a branch, its first commits may well apply again.
    fn has_whole_branch(&self) -> Result<bool> {
        let [first, .., last] = self.changes[..] else {
            return Ok(false);
        };
        let (Form::Trees(first), Form::Trees(last)) = (first.form, last.form) else {
            return Ok(false);
        };
        // Commits that cancel out are in any tree.
        let cancel_out = first.before == last.after && last.ancestor.is_none();
        if cancel_out || self.items.iter().any(|it| it.kind != ItemKind::OfBranch) {
            return Ok(false);
        }
        let tree = self.effect.tip.tree;
        let keys = self.changes.iter().map(|change| change.key);
        let key = Key::build("there").with(tree).with_all(keys).finish();
        let is_there = || change::are_all_in(self.history.merger, &self.changes, tree);
        self.history.cache.memo(key, is_there)
    }

    /// `outcome` is `None` where a resolution has settled the item's conflict.
    fn rule_on(&self, item: &Item<'_>, outcome: Option<Attempted>) -> Result<Ruling> {
        // Someone has looked at this very conflict, and decided.
        let is_decided = outcome.is_none() && item.change.ancestor().is_none();
        if is_decided || item.is_script() {
            return Ok(Ruling {
                verdict: Verdict::New,
                changes: self.heads.len() - 1..self.heads.len(),
            });
        }
        let outcome = outcome.unwrap_or(Attempted::Conflict);
        self.history.rule_on(&self.changes, &self.heads, outcome)
    }

    /// Moves on to the next item.
    fn next(&mut self) -> &'s Item<'s> {
        self.heads.push(self.effect.tip.commit);
        self.checkpoints.push(Checkpoint {
            head: self.effect.tip,
            resolutions: self.effect.resolutions.len(),
            rules: self.effect.rules.len(),
            doubts: self.effect.doubts.len(),
            objects: self.placer.objects.mark(),
        });
        &self.items[self.heads.len() - 1]
    }

    /// Makes the item at `index` the next one again.
    fn go_back_to(&mut self, index: usize) {
        let checkpoint = self.checkpoints[index];
        self.heads.truncate(index);
        self.checkpoints.truncate(index);
        self.effect.tip = checkpoint.head;
        self.effect.changes.truncate(index);
        self.effect.resolutions.truncate(checkpoint.resolutions);
        self.effect.rules.truncate(checkpoint.rules);
        self.effect.doubts.truncate(checkpoint.doubts);
        self.placer.objects.take_back(checkpoint.objects);
    }

    fn leave_out_next(&mut self, verdict: Verdict) {
        let item = self.next();
        // That an item changes nothing does not show that upstream has what it was meant to do.
        let change = if item.change.is_empty() {
            ChangeEffect {
                cached: !matches!(item.kind, ItemKind::Script { cached: false, .. }),
                ..ChangeEffect::new(&item.label, StepStatus::Skipped)
            }
        } else {
            ChangeEffect {
                cached: verdict == Verdict::Present,
                is_unproved: verdict != Verdict::Present,
                fate: verdict.fate(),
                ..ChangeEffect::new(&item.label, StepStatus::Landed)
            }
        };
        self.effect.changes.push(change);
    }

    /// Commits what an item gave, unless that is nothing.
    fn commit(&mut self, item: &Item<'_>, verdict: Verdict, placed: Placed) -> Result<()> {
        let head = self.effect.tip;
        let skip = self.inquiry(self.heads.len() - 1).of_resolved(&placed);
        self.effect.doubts.extend(skip);
        let mut change = ChangeEffect {
            cached: placed.cached,
            trees: Some([head.tree, placed.tree]),
            fit: placed.fit,
            fate: verdict.fate(),
            ..ChangeEffect::new(&item.label, StepStatus::Landed)
        };
        if placed.tree != head.tree {
            let decided = self.placer.decision(place_of(item.label.id, head.tree));
            let recorded = self
                .placer
                .resolutions
                .note_of(&placed.resolutions, self.topic);
            change.note = decided
                .and_then(|it| it.note.clone())
                .or(recorded.map(str::to_owned));
            let noted = change
                .note
                .as_ref()
                .map(|it| item.draft.clone().with_note(it));
            self.effect.tip =
                self.placer
                    .commit(noted.as_ref().unwrap_or(&item.draft), placed.tree, &[head])?;
            change.commit = Some(self.effect.tip.commit);
            change.status = StepStatus::Applied;
        }
        if placed.has_settled_conflict() {
            change.status = StepStatus::Resolved;
        }
        self.effect.note_settlement(&placed);
        change.proposed = self.placer.resolutions.proposer_of(&placed.resolutions);
        change.rules = placed.rules;
        self.effect.changes.push(change);
        Ok(())
    }

    fn meet_conflict(
        &mut self,
        item: &Item<'_>,
        verdict: Verdict,
        unsettled: Unsettled,
    ) -> Result<()> {
        let head = self.effect.tip;
        if let Some(placed) = self.placer.proposal(&unsettled, head.tree)? {
            self.take_as_resolved(item, verdict, Attempt::Placed(placed))?;
            if let Some(change) = self.effect.changes.last_mut() {
                change.proposed = Some(AUTO.to_owned());
            }
            return Ok(());
        }
        let mut change = ChangeEffect {
            fate: verdict.fate(),
            paths: unsettled.conflict.paths(),
            ..ChangeEffect::new(&item.label, StepStatus::Conflict)
        };
        if self.placer.on_conflict == OnConflict::Stop {
            let mut stuck = Stuck::new(unsettled, head, Culprit::of_item(self.topic, item));
            stuck.place = Some(place_of(item.label.id, head.tree));
            stuck.change = Some(item.label.id);
            stuck.source = item.label.source;
            stuck.is_last = self.heads.len() == self.items.len();
            self.effect.stop = Some(Stop::Conflict(Box::new(stuck)));
        } else {
            let tree = self.placer.past(&unsettled.conflict, head.tree)?;
            change.trees = Some([head.tree, tree]);
            if tree != head.tree {
                self.effect.tip = self.placer.commit(&item.draft, tree, &[head])?;
                change.commit = Some(self.effect.tip.commit);
            }
        }
        self.effect.changes.push(change);
        Ok(())
    }
}
