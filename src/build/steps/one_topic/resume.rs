//! One topic on its own, for a worktree that goes through it conflict by conflict.

use std::cell::RefCell;

use crate::build::inputs::{Branch, Part, TopicInput, Unpacked};
use crate::build::report::StepStatus;
use crate::build::steps::branch::range;
use crate::build::steps::cache::StepCache;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::conflict::Opening;
use crate::build::steps::conflict::timeline::Point;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::item::Item;
use crate::build::steps::items::{patches, picks};
use crate::build::steps::replay::series;
use crate::build::steps::stage::Steps;
use crate::build::steps::topic::BoundTopic;
use crate::build::steps::trouble::Scene;
use crate::error::{CommandError, Error, Result};
use crate::git::Oid;
use crate::graph::{Target, TargetId, TopicId};
use crate::support::key::Key;

/// A topic that is one branch, or only patches.
pub struct OneTopic<'a> {
    pub(in crate::build::steps) steps: Steps<'a>,
    pub(in crate::build::steps) target: &'a Target,
    pub(in crate::build::steps) topic: BoundTopic<'a>,
    /// The entries of the cache that the work so far has used.
    pub(in crate::build::steps) used: RefCell<Vec<Key>>,
}

/// How far a topic got.
pub struct ResumedTopic {
    /// What each patch or commit became. `None` if it had landed.
    pub commits: Vec<Option<Oid>>,
    pub head: Oid,
    /// The names of those that went in by a proposal.
    pub proposed: Vec<String>,
    /// The conflict at the next one, and what it is.
    pub conflict: Option<(Opening, String)>,
}

impl<'a> OneTopic<'a> {
    pub fn new(steps: Steps<'a>, target: TargetId, topic: TopicId) -> Result<Self> {
        let graph = &steps.project.graph;
        let target = &graph[target];
        let topic = BoundTopic::new(graph, steps.inputs, topic, target.root)?;
        Ok(Self {
            steps,
            target,
            topic,
            used: RefCell::default(),
        })
    }

    /// With other content than the Recipefile gives it.
    pub fn with_input(mut self, input: &'a TopicInput) -> Self {
        self.topic.input = input;
        self
    }

    pub(super) fn with_history<T>(
        &self,
        work: impl FnOnce(&StepHistory<'_>) -> Result<T>,
    ) -> Result<T> {
        let cache = StepCache::new(&self.steps.caches.steps);
        let history = self.steps.history(self.target, &cache)?;
        let answer = work(&history)?;
        history.require_complete()?;
        drop(history);
        self.used.borrow_mut().extend(cache.into_used());
        Ok(answer)
    }

    /// The commits behind which nothing is the branch's own.
    pub fn boundary(&self, branch: Branch) -> Result<Vec<Oid>> {
        self.with_history(|history| range::boundary(history, self.topic, branch))
    }

    /// `from`, with what the topic needs.
    pub fn start_on(&self, from: Oid) -> Result<Tip> {
        self.with_history(|history| {
            self.steps
                .applier(self.target, history)
                .start_on(self.topic, from)
        })
    }

    /// The author and message of each patch or commit.
    pub fn drafts(&self) -> Result<Vec<CommitDraft>> {
        if self.topic.input.patches().next().is_none() {
            let items =
                self.with_history(|it| self.items(it, Tip::of(&it.repo.store, it.base)?))?;
            return Ok(items.into_iter().map(|item| item.draft).collect());
        }
        let cores = &self.steps.project.cores;
        let unpacked = Unpacked::of(self.topic.input.patches(), cores)?;
        Ok(unpacked
            .parse(cores)?
            .iter()
            .map(patches::draft_of)
            .collect())
    }

    /// Puts all but the first `done` patches or commits on `head`, up to the next conflict.
    pub fn resume(&self, head: Tip, done: usize) -> Result<ResumedTopic> {
        self.with_history(|history| {
            let mut effect = self.apply_rest(history, head, done)?;
            effect.note_exclude(self.topic.exclude());
            self.resumed(history, effect)
        })
    }

    fn apply_rest(&self, history: &StepHistory<'_>, head: Tip, done: usize) -> Result<Effect> {
        let topic = self.topic;
        let applier = &mut self.steps.applier(self.target, history);
        // What a rule drops would be written back to the topic, and nobody would have seen it.
        applier.placer.runner = None;
        let items = match &topic.input.parts[..] {
            [Part::Patches(files)] => return applier.apply_patches(topic, files, done, head),
            _ => self.items(history, head)?,
        };
        let rest = items.get(done..).unwrap_or_default();
        Ok(series::put_in(
            history,
            &mut applier.placer,
            topic.name,
            rest,
            head,
        ))
    }

    /// Of a topic that is one branch, or only picks.
    fn items(&self, history: &StepHistory<'_>, head: Tip) -> Result<Vec<Item<'static>>> {
        match &self.topic.input.parts[..] {
            [Part::Branch(branch)] => Ok(picks::items_of(&range::all_picks(
                history, self.topic, *branch,
            )?)),
            [Part::Picks(commits)] => picks::picked(history, self.topic, commits, head),
            _ => Ok(Vec::new()),
        }
    }

    fn resumed(&self, history: &StepHistory<'_>, mut effect: Effect) -> Result<ResumedTopic> {
        let went_in = effect
            .changes
            .iter()
            .filter(|it| it.status != StepStatus::Conflict);
        let guessed = effect.changes.iter().filter(|it| it.proposed.is_some());
        Ok(ResumedTopic {
            proposed: guessed.map(|it| it.label.name().to_owned()).collect(),
            commits: went_in.map(|change| change.commit).collect(),
            head: effect.tip.commit,
            conflict: self.conflict_of(history, &mut effect)?,
        })
    }

    /// The conflict that stopped `effect`, ready to be shown. Any other stop is an error.
    pub(super) fn conflict_of(
        &self,
        history: &StepHistory<'_>,
        effect: &mut Effect,
    ) -> Result<Option<(Opening, String)>> {
        let Some(stop) = effect.stop.take() else {
            return Ok(None);
        };
        let scene = Scene {
            history,
            target: self.target,
            ours: history.base_name,
            title: self.topic.name,
            timeline: &[Point::new(history.base_name, history.base)],
            inherited: 1,
            stops_recipe_first: true,
            asked: None,
            opens_any_conflict: true,
            proposals: self.steps.options.proposals,
        };
        let trouble = scene.trouble(stop, effect);
        let Some(opening) = trouble.opening else {
            return Err(trouble
                .problem
                .unwrap_or(Error::new(CommandError::NoResult)));
        };
        let message = trouble.problem.map(|it| it.to_string());
        Ok(Some((opening, message.unwrap_or_default())))
    }
}
