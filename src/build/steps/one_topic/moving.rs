//! One topic on a new base and on what it needs, for an upgrade.

use super::resume::OneTopic;
use crate::build::doubt::Doubt;
use crate::build::report::{ChangeReport, StepStatus};
use crate::build::steps::apply::Applier;
use crate::build::steps::commands::Scripts;
use crate::build::steps::commits::Tip;
use crate::build::steps::conflict::Opening;
use crate::build::steps::effect::{Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::merge::{self, LandedTips, MergeSide};
use crate::build::steps::{branch, report};
use crate::change::patch_id;
use crate::error::Result;
use crate::git::Oid;
use crate::graph::TopicId;
use crate::support::key::Key;
use crate::support::{HashMap, HashSet};

/// What a topic may stand on.
#[derive(Default)]
pub struct Footing {
    /// Where the topics are that have moved already.
    pub tips: HashMap<TopicId, Oid>,
    /// Those that the topic stands on, without naming them in `needs`.
    pub also_on: Vec<TopicId>,
}

pub struct Moved {
    /// The commit below the topic's own.
    pub start: Oid,
    pub tip: Oid,
    pub changes: Vec<ChangeReport>,
    /// Those commits of a branch that now change other lines than they did.
    pub refreshed: HashSet<Oid>,
    pub doubts: Vec<Doubt>,
    pub conflict: Option<(Opening, String)>,
    /// It stands on a script that this run may not start.
    pub is_pending: bool,
    /// All that was made on the way, without which the cache is of no use.
    pub objects: Vec<Oid>,
}

impl Moved {
    /// Also in a run that has gone past the conflict.
    pub fn is_in_conflict(&self) -> bool {
        let mut changes = self.changes.iter();
        self.conflict.is_some() || changes.any(|it| it.status == StepStatus::Conflict)
    }
}

impl OneTopic<'_> {
    /// For a branch, `hidden` says where its own commits start.
    pub fn move_to_base(&self, footing: &Footing, hidden: Option<&[Oid]>) -> Result<Moved> {
        let moved = self.with_history(|history| {
            let mut applier = self.steps.applier(self.target, history);
            let below = self.put_in_needs(&mut applier, footing)?;
            let start = below.tip;
            let mut effect = match (self.topic.input.only_branch(), hidden) {
                _ if below.is_stopped() => Effect {
                    changes: Vec::new(),
                    ..below
                },
                (Some(it), Some(hidden)) => branch::replay_above(
                    history,
                    &mut applier.placer,
                    self.topic,
                    it,
                    hidden,
                    start,
                )?,
                _ => applier.apply(self.topic, start, Scripts::CachedOnly),
            };
            let is_pending = effect
                .stop
                .take_if(|it| matches!(it, Stop::Pending))
                .is_some();
            let conflict = self.conflict_of(history, &mut effect)?;
            let changes: Vec<_> = effect.changes.into_iter().map(report::of_change).collect();
            let of_branch = if hidden.is_some() { &changes[..] } else { &[] };
            let placer = &applier.placer;
            let look_up = |it: Doubt| it.look_up(placer.resolutions, placer.recipe);
            Ok(Moved {
                refreshed: refreshed(history, of_branch)?,
                start: start.commit,
                tip: effect.tip.commit,
                changes,
                doubts: effect.doubts.into_iter().map(look_up).collect(),
                conflict,
                is_pending,
                objects: applier.placer.objects.all().collect(),
            })
        })?;
        let steps = &self.steps.caches.steps;
        steps.keep_for(&self.target.address, &self.used.take());
        Ok(moved)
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

/// Each stop of an upgrade asks this of all the commits before it, so the answers are kept.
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
