//! The one check of a commit, a patch or a merge. Two outcomes are quiet:
//!
//! | outcome | needs |
//! |---|---|
//! | landed | Putting it in alters nothing, and what it removes has not just gone elsewhere. |
//! | applied | It fits in one place, without fuzz. No commit of the base made it or names it, and what it adds is not there beside it. |
//!
//! All else that is no conflict is a doubt.

use super::placer::{Placed, Placer};
use crate::build::doubt::Doubt;
use crate::build::steps::commits::Tip;
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::item::Item;
use crate::build::steps::items::picks;
use crate::change::{self, Change, Fate, Label, Suspicion, Verdict};
use crate::error::{Cited, Link, Question, Result};
use crate::git::Oid;
use crate::merge::{Course, Resolutions};
use crate::patch::place::PlaceGuess;
use crate::support::key::Key;

/// One change of `topic`, in front of `head`.
pub struct Inquiry<'a> {
    history: &'a StepHistory<'a>,
    resolutions: &'a Resolutions,
    recipe: &'a str,
    topic: &'a str,
    change: Change<'a>,
    head: Tip,
    pub subject: Option<&'a str>,
    pub file: Option<&'a str>,
}

impl<'a> Inquiry<'a> {
    pub fn new(
        history: &'a StepHistory<'a>,
        placer: &Placer<'a>,
        topic: &'a str,
        change: Change<'a>,
        head: Tip,
    ) -> Self {
        Self {
            history,
            resolutions: placer.resolutions,
            recipe: placer.recipe,
            topic,
            change,
            head,
            subject: None,
            file: None,
        }
    }

    pub fn named_as(self, item: &'a Item<'a>) -> Self {
        Self {
            subject: Some(&item.label.subject),
            file: item.label.file.as_deref(),
            ..self
        }
    }

    fn doubt(&self, question: Question, proposal: Course) -> Result<Doubt> {
        let store = &self.history.repo.store;
        let mut doubt = Doubt::new(self.topic, question).about(self.file, self.subject);
        doubt.proposal = proposal;
        let excerpt = self
            .history
            .unless_lacking(self.change.excerpt(store, self.head.tree))?;
        let (content, lines) =
            excerpt.map_or((self.change.key, Vec::new()), |it| (it.content, it.lines));
        doubt.matter.content = Some(content.short());
        doubt.lines = lines;
        Ok(doubt.look_up(self.resolutions, self.recipe))
    }

    /// Unless upstream's history has nothing to say, or proves that the change is there.
    pub fn by_history(&self, verdict: Verdict) -> Result<Option<Doubt>> {
        let proposal = if verdict.has_landed() {
            Course::Out
        } else {
            Course::In
        };
        let question = question_of(self.history, verdict)?;
        let Some(question) = question else {
            return Ok(None);
        };
        let mut doubt = self.doubt(question, proposal)?;
        let altered = altered_lines(self.history, &self.change, verdict)?;
        if !altered.is_empty() {
            doubt.lines = altered;
        }
        Ok(Some(doubt))
    }

    /// For a change that is not provably there. `placed` is `None` if it conflicts. It is left out if
    /// any of the doubts says so.
    pub fn of_attempt(
        &self,
        verdict: Verdict,
        labels: &[Label],
        placed: Option<&Placed>,
    ) -> Result<Vec<Doubt>> {
        let mut of_upstream = self.by_history(verdict)?;
        let altering = placed.filter(|it| it.tree != self.head.tree);
        if verdict == Verdict::New && (placed.is_none() || altering.is_some()) {
            of_upstream = self.by_name(labels, altering)?;
        }
        let of_place = match placed {
            Some(placed) => self.by_place(placed, of_upstream.as_ref())?,
            None => None,
        };
        Ok(of_upstream.into_iter().chain(of_place).collect())
    }

    /// A conflict stops the build by itself, so there only a commit that is surely a backport counts.
    fn by_name(&self, labels: &[Label], placed: Option<&Placed>) -> Result<Option<Doubt>> {
        let trees = placed.map(|it| [self.head.tree, it.tree]);
        let found = self
            .history
            .judge()
            .backport_of(&self.change, labels, trees);
        let Some((commit, link)) = self.history.unless_lacking(found)?.flatten() else {
            return Ok(None);
        };
        // A backport of one of its commits does not stand for a whole merge.
        let proposal = match (link < Link::Subject && labels.len() == 1, placed) {
            (true, _) => Course::Out,
            (false, Some(placed)) => match self.suspicion(placed)? {
                Some(Suspicion::AlreadyThere { is_whole: true, .. }) => Course::Out,
                _ => Course::In,
            },
            (false, None) => return Ok(None),
        };
        // That commit can stand for the change only as long as the base has it as it was.
        if proposal == Course::Out {
            let backport = picks::of_ancestors(&self.history.repo.store, &[commit], &[])?;
            if let changes @ [_] = &picks::changes_of(&backport)[..]
                && let verdict = self
                    .history
                    .rule_on_ancestor(changes, 0, self.head)?
                    .verdict
                && let Some(doubt) = self.by_history(verdict)?
            {
                return Ok(Some(doubt));
            }
        }
        let by = cite(self.history, commit)?;
        self.doubt(Question::Named { by }, proposal).map(Some)
    }

    /// That upstream has its lines is no news after the doubt `of_upstream`.
    pub fn by_place(&self, placed: &Placed, of_upstream: Option<&Doubt>) -> Result<Option<Doubt>> {
        if of_upstream.is_some_and(|it| it.course() == Course::Out) {
            return Ok(None);
        }
        let store = &self.history.repo.store;
        let trees = [self.head.tree, placed.tree];
        let place = || change::place_of(store, trees).map(|it| it.short());
        let is_unchanged = placed.tree == self.head.tree;
        let mut proposal = if is_unchanged {
            Course::GoOn
        } else {
            Course::In
        };
        let question = match (self.suspicion(placed)?, placed.fit.doubt) {
            (Some(Suspicion::TwinFile { path, other }), _) => Question::TwinFile { path, other },
            (Some(Suspicion::AlreadyThere { is_whole, copies }), _) if of_upstream.is_none() => {
                // Only a commit shows that its author did not have those lines.
                if is_whole && self.change.delta().is_some() {
                    proposal = Course::Out;
                }
                Question::AlreadyThere {
                    place: place()?,
                    copies: copies.short(),
                }
            }
            (_, Some(PlaceGuess::OtherFunction)) => Question::OtherFunction { place: place()? },
            (_, Some(PlaceGuess::LittleContext)) => Question::LittleContext,
            (_, None) if placed.fit.fuzz > 0 => Question::Fuzz {
                fuzz: placed.fit.fuzz,
                place: place()?,
            },
            (_, None) => return Ok(None),
        };
        self.doubt(question, proposal).map(Some)
    }

    fn suspicion(&self, placed: &Placed) -> Result<Option<Suspicion>> {
        let history = self.history;
        let after = placed.tree;
        if after == self.head.tree || !placed.fit.is_suspect && !placed.fit.three_way {
            return Ok(None);
        }
        let key = Key::build("suspicion")
            .with(self.change.key)
            .with(self.head.tree)
            .with(after);
        let look = || {
            self.change
                .suspicion(&history.repo.store, [self.head.tree, after])
        };
        Ok(history
            .unless_lacking(history.cache.memo(key.finish(), look))?
            .flatten())
    }

    /// For a change whose conflict is settled as `placed`. A proposal is a doubt of its own.
    pub fn of_resolved(&self, placed: &Placed) -> Option<Doubt> {
        let [name] = &placed.resolutions[..] else {
            return None;
        };
        let is_proposal = self.resolutions.proposer_of(&placed.resolutions).is_some();
        (placed.tree == self.head.tree && !is_proposal).then(|| Doubt {
            subject: self.subject.map(str::to_owned),
            file: self.file.map(str::to_owned),
            ..Doubt::of_skip(self.topic, name)
        })
    }
}

/// What the commits that `verdict` names have done to the lines of `change`.
pub fn altered_lines(
    history: &StepHistory<'_>,
    change: &Change<'_>,
    verdict: Verdict,
) -> Result<Vec<String>> {
    let mut altered = Vec::new();
    let commits = verdict
        .fate()
        .into_iter()
        .flat_map(|it| [it.altered_by, it.last]);
    for commit in commits.flatten() {
        let key = Key::build("altered").with(change.key).with(commit).finish();
        let find = || change.lines_altered_by(&history.repo.store, commit);
        let lines = history.unless_lacking(history.cache.memo(key, find))?;
        altered.extend(lines.unwrap_or_default());
    }
    Ok(altered)
}

pub fn cite(history: &StepHistory<'_>, commit: Oid) -> Result<Cited> {
    let subject = history.repo.store.commit(commit)?.subject();
    Ok(Cited { commit, subject })
}

pub fn question_of(history: &StepHistory<'_>, verdict: Verdict) -> Result<Option<Question>> {
    let both = |fate: Fate| -> Result<_> {
        let by = fate.altered_by.map(|it| cite(history, it)).transpose()?;
        Ok((cite(history, fate.taken)?, by))
    };
    Ok(Some(match verdict {
        Verdict::Present | Verdict::New => return Ok(None),
        Verdict::Unknown => Question::NoHistory { base: history.base },
        Verdict::Twin(twin) => Question::Twin {
            twin: cite(history, twin)?,
        },
        Verdict::Undone(fate) | Verdict::Altered(fate) | Verdict::Reworked(fate) => {
            match (verdict, both(fate)?) {
                (Verdict::Reworked(_), (taken, Some(by))) => Question::Reworked {
                    taken,
                    by,
                    last: fate.last.map(|it| cite(history, it)).transpose()?,
                },
                (Verdict::Reworked(_), (taken, None)) => Question::Diverged { taken },
                (Verdict::Altered(_), (taken, Some(by))) => Question::Altered { taken, by },
                (_, (taken, Some(by))) => Question::Undone { taken, by },
                (_, (taken, None)) => Question::Absent { taken },
            }
        }
    }))
}

/// One for each item that was found present, though `head` has lines that it removes.
pub fn of_leftovers(
    history: &StepHistory<'_>,
    placer: &Placer<'_>,
    topic: &str,
    items: &[Item<'_>],
    is_present: impl Fn(usize) -> bool,
    head: Tip,
) -> Result<Vec<Doubt>> {
    let changes: Vec<_> = items.iter().map(|item| item.change).collect();
    let found = change::leftovers(&history.repo.store, &changes, is_present, head.tree);
    let mut doubts = Vec::new();
    for (index, path) in history.unless_lacking(found)?.unwrap_or_default() {
        let item = &items[index];
        let inquiry = Inquiry::new(history, placer, topic, item.change, head).named_as(item);
        let path = path.to_string();
        doubts.push(inquiry.doubt(Question::Leftover { path }, Course::GoOn)?);
    }
    Ok(doubts)
}
