//! One topic on its own, from any commit and any of its changes.

use super::apply::Applier;
use super::branch::{self, range};
use super::cache::StepCache;
use super::commands::Scripts;
use super::commits::{CommitDraft, Tip};
use super::conflict::Opening;
use super::conflict::timeline::Point;
use super::effect::{Effect, Stop};
use super::history::StepHistory;
use super::items::item::Item;
use super::items::{patches, picks};
use super::merge::{self, LandedTips, MergeSide};
use super::replay::series;
use super::report;
use super::stage::Steps;
use super::topic::BoundTopic;
use super::trouble::Scene;
use crate::build::doubt::Doubt;
use crate::build::inputs::{Branch, Part, TopicInput, Unpacked};
use crate::build::report::{ChangeReport, StepStatus};
use crate::change::patch_id;
use crate::error::{CommandError, Error, Result};
use crate::git::Oid;
use crate::graph::{Target, TargetId, TopicId};
use crate::support::key::Key;
use crate::support::{HashMap, HashSet};

/// A topic that is one branch, only picks, or only patches.
pub struct OneTopic<'a> {
    steps: Steps<'a>,
    target: &'a Target,
    topic: BoundTopic<'a>,
    /// For a branch, the commits behind which nothing is its own. With them it keeps its shape.
    pub hidden: Option<&'a [Oid]>,
    /// What its conflicts may be with, if that is more than the base. The markers then have the
    /// recipe's name.
    pub timeline: Option<&'a [Point]>,
    /// Without them, a person sees every conflict.
    pub uses_rules: bool,
}

/// What a topic may stand on.
#[derive(Default)]
pub struct Footing {
    /// Where the topics are that have been replayed already.
    pub tips: HashMap<TopicId, Oid>,
    /// Those that the topic stands on, without naming them in `needs`.
    pub also_on: Vec<TopicId>,
}

/// How far a topic got.
pub struct Replayed {
    /// The commit below the topic's own.
    pub start: Oid,
    pub tip: Oid,
    pub changes: Vec<ChangeReport>,
    /// Those commits of a branch that now change other lines than they did.
    pub refreshed: HashSet<Oid>,
    pub doubts: Vec<Doubt>,
    pub conflict: Option<Opening>,
    /// It stands on a script that this run may not start.
    pub is_pending: bool,
    /// All that was made on the way, without which the cache is of no use.
    pub objects: Vec<Oid>,
}

impl Replayed {
    /// Also in a run that has gone past the conflict.
    pub fn is_in_conflict(&self) -> bool {
        let mut changes = self.changes.iter();
        self.conflict.is_some() || changes.any(|it| it.status == StepStatus::Conflict)
    }
}

impl<'a> OneTopic<'a> {
    pub fn new(steps: Steps<'a>, target: TargetId, topic: TopicId) -> Result<Self> {
        let graph = &steps.project.graph;
        let target = &graph[target];
        Ok(Self {
            steps,
            target,
            topic: BoundTopic::new(graph, steps.inputs, topic, target.root)?,
            hidden: None,
            timeline: None,
            uses_rules: true,
        })
    }

    /// With other content than the Recipefile gives it.
    pub fn with_input(mut self, input: &'a TopicInput) -> Self {
        self.topic.input = input;
        self
    }

    fn with_history<T>(&self, work: impl FnOnce(&StepHistory<'_>) -> Result<T>) -> Result<T> {
        let cache = StepCache::new(&self.steps.caches.steps);
        let history = self.steps.history(self.target, &cache)?;
        let answer = work(&history)?;
        history.require_complete()?;
        cache.keep_for(&self.target.address);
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

    /// Puts the topic on the base, and on what it needs.
    pub fn on_base(&self, footing: &Footing) -> Result<Replayed> {
        self.with_history(|history| {
            let mut applier = self.steps.applier(self.target, history);
            let mut effect = self.put_in_needs(&mut applier, footing)?;
            let start = effect.tip;
            if effect.is_stopped() {
                effect.changes.clear();
            } else if self.hidden.is_some() {
                effect = self.apply_rest(&mut applier, start, &[])?;
            } else {
                effect = applier.apply(self.topic, start, Scripts::CachedOnly);
            }
            self.replayed(&applier, start, effect)
        })
    }

    /// Goes on up to the next conflict. `done` is what the first changes have become on `start`.
    pub fn resume(&self, start: Oid, done: &[Option<Oid>]) -> Result<Replayed> {
        self.with_history(|history| {
            let start = Tip::of(&history.repo.store, start)?;
            let mut applier = self.steps.applier(self.target, history);
            applier.placer.expects_stop = self.steps.options.guide.is_some();
            applier.placer.runner = applier.placer.runner.filter(|_| self.uses_rules);
            let mut effect = self.apply_rest(&mut applier, start, done)?;
            effect.note_exclude(self.topic.exclude());
            self.replayed(&applier, start, effect)
        })
    }

    fn apply_rest(
        &self,
        applier: &mut Applier<'_>,
        start: Tip,
        done: &[Option<Oid>],
    ) -> Result<Effect> {
        let Self { topic, .. } = *self;
        let history = applier.history;
        let head = start.after(&history.repo.store, done)?;
        let placer = &mut applier.placer;
        match (&topic.input.parts[..], self.hidden) {
            ([Part::Patches(files)], _) => applier.apply_patches(topic, files, done.len(), head),
            (&[Part::Branch(it)], Some(hidden)) => {
                branch::replay_above(history, placer, topic, it, hidden, done, start)
            }
            _ => {
                let items = self.items(history, head)?;
                let rest = items.get(done.len()..).unwrap_or_default();
                Ok(series::put_in(history, placer, topic.name, rest, head))
            }
        }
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

    fn replayed(&self, applier: &Applier<'_>, start: Tip, mut effect: Effect) -> Result<Replayed> {
        let Applier {
            history, placer, ..
        } = applier;
        let pending = effect.stop.take_if(|it| matches!(it, Stop::Pending));
        let conflict = self.conflict_of(history, &mut effect)?;
        let changes: Vec<_> = effect.changes.into_iter().map(report::of_change).collect();
        let of_branch = if self.hidden.is_some() {
            &changes[..]
        } else {
            &[]
        };
        let look_up = |it: Doubt| it.look_up(placer.resolutions, placer.recipe);
        Ok(Replayed {
            refreshed: refreshed(history, of_branch)?,
            start: start.commit,
            tip: effect.tip.commit,
            changes,
            doubts: effect.doubts.into_iter().map(look_up).collect(),
            conflict,
            is_pending: pending.is_some(),
            objects: placer.objects.all().collect(),
        })
    }

    /// The conflict that stopped `effect`, ready to be shown. Any other stop is an error.
    fn conflict_of(
        &self,
        history: &StepHistory<'_>,
        effect: &mut Effect,
    ) -> Result<Option<Opening>> {
        let Some(stop) = effect.stop.take() else {
            return Ok(None);
        };
        let only_base = [Point::new(history.base_name, history.base)];
        let scene = Scene {
            history,
            target: self.target,
            ours: self
                .timeline
                .map_or(history.base_name, |_| &self.target.name),
            title: self.topic.name,
            timeline: self.timeline.unwrap_or(&only_base),
            inherited: 1,
            stops_recipe_first: true,
            asked: None,
            opens_any_conflict: true,
            finds_causes: true,
            proposals: self.steps.options.proposals,
        };
        let trouble = scene.trouble(stop, effect);
        let problem = trouble
            .problem
            .unwrap_or(Error::new(CommandError::NoResult));
        trouble.opening.map(Some).ok_or(problem)
    }

    fn put_in_needs(&self, applier: &mut Applier<'_>, footing: &Footing) -> Result<Effect> {
        let history = applier.history;
        let store = &history.repo.store;
        let mut needs = Vec::new();
        for &id in &footing.also_on {
            needs.extend(self.topic.other(id)?.all_needs());
            needs.push(id);
        }
        needs.extend(self.topic.all_needs());
        let mut seen = HashSet::default();
        needs.retain(|&id| seen.insert(id));
        // One that has moved has all that it needs itself.
        for need in needs.clone() {
            if footing.tips.contains_key(&need) {
                let covered = self.topic.other(need)?.all_needs();
                needs.retain(|it| !covered.contains(it));
            }
        }
        let mut effect = Effect::none(Tip::of(store, history.base)?);
        for id in needs {
            let need = self.topic.other(id)?;
            let head = effect.tip;
            effect.add(match footing.tips.get(&id) {
                None => Ok(applier.apply(need, head, Scripts::MayRun)),
                Some(&tip) if history.repo.is_ancestor(tip, &[head.commit])? => continue,
                Some(&tip) if history.repo.is_ancestor(head.commit, &[tip])? => {
                    Ok(Effect::none(Tip::of(store, tip)?))
                }
                Some(&tip) => {
                    let side = MergeSide::of_need(need, Tip::of(store, tip)?);
                    merge::merge(
                        history,
                        &mut applier.placer,
                        &mut LandedTips::default(),
                        &side,
                        head,
                    )
                }
            });
            if effect.is_stopped() {
                break;
            }
        }
        Ok(effect)
    }
}

fn refreshed(history: &StepHistory<'_>, changes: &[ChangeReport]) -> Result<HashSet<Oid>> {
    let store = &history.repo.store;
    let lines = |id| patch_id(store, &store.commit(id)?);
    let mut refreshed = HashSet::default();
    for change in changes.iter().filter(|it| !it.merge) {
        if let (StepStatus::Applied, Some(old), Some(new)) =
            (change.status, change.source, change.commit)
        {
            let key = Key::build("refreshed").with(old).with(new).finish();
            if history.cache.memo(key, || Ok(lines(old)? != lines(new)?))? {
                refreshed.insert(old);
            }
        }
    }
    Ok(refreshed)
}
