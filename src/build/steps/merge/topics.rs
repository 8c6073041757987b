//! Merges a topic. A branch stands for itself. Anything else is first applied on the recipe's base
//! and on what it needs, and that side is merged.

use super::commit::merge;
use super::side::{LandedTips, MergeSide};
use crate::build::inputs::Branch;
use crate::build::report::StepStatus;
use crate::build::steps::apply::Applier;
use crate::build::steps::branch::{doubts, range};
use crate::build::steps::commands::Scripts;
use crate::build::steps::commits::Tip;
use crate::build::steps::conflict::timeline::Point;
use crate::build::steps::effect::{ChangeEffect, Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks;
use crate::build::steps::replay::placer::Placer;
use crate::build::steps::replay::series;
use crate::build::steps::topic::BoundTopic;
use crate::change::Fate;
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{Graph, Target, TopicId};
use crate::support::HashMap;

/// Knows the side of each topic, for the topics that need it.
pub struct TopicMerger<'a> {
    graph: &'a Graph,
    target: &'a Target,
    base: Tip,
    sides: HashMap<TopicId, Tip>,
}

impl<'a> TopicMerger<'a> {
    pub fn new(graph: &'a Graph, target: &'a Target, base: Tip) -> Self {
        Self {
            graph,
            target,
            base,
            sides: HashMap::default(),
        }
    }

    /// For after a step whose objects were taken back.
    pub fn forget_sides(&mut self) {
        self.sides.clear();
    }

    pub fn merge(
        &mut self,
        applier: &mut Applier<'_>,
        landed_tips: &mut LandedTips,
        topic: BoundTopic<'_>,
        head: Tip,
        scripts: Scripts,
    ) -> Result<Effect> {
        let mark = applier.placer.objects.mark();
        let mut effect = self.side_for(applier, topic, head, scripts)?;
        if effect.is_stopped() {
            return Ok(effect);
        }
        let side = MergeSide::of_topic(topic, effect.tip);
        effect.add(merge(
            applier.history,
            &mut applier.placer,
            landed_tips,
            &side,
            head,
        ));
        if !effect.is_stopped() && effect.tip == head {
            applier.placer.objects.take_back(mark);
            self.sides.remove(&topic.id);
            for change in &mut effect.changes {
                if change.status != StepStatus::Skipped {
                    change.status = StepStatus::Landed;
                    change.commit = None;
                }
            }
        }
        Ok(effect)
    }

    /// The effect's tip is the commit that stands for `topic` in a merge into `head`.
    fn side_for(
        &mut self,
        applier: &mut Applier<'_>,
        topic: BoundTopic<'_>,
        head: Tip,
        scripts: Scripts,
    ) -> Result<Effect> {
        if topic.input.only_branch().is_some() {
            return self.build_side(applier, topic, scripts);
        }
        let mut effect = self.build_sides_of_needs(applier, topic, scripts)?;
        if effect.is_stopped() {
            return Ok(effect);
        }
        effect.add(self.build_side(applier, topic, scripts));
        if !effect.is_stopped() && self.has_lost_what_landed(applier, topic, head, &effect)? {
            effect = Effect {
                ranges: effect.ranges,
                ..Effect::none(head)
            };
            effect.add(Ok(applier.apply(topic, head, scripts)));
        }
        self.sides.insert(topic.id, effect.tip);
        Ok(effect)
    }

    /// Each of them has had a step of its own, which has reported its changes.
    fn build_sides_of_needs(
        &mut self,
        applier: &mut Applier<'_>,
        topic: BoundTopic<'_>,
        scripts: Scripts,
    ) -> Result<Effect> {
        let mut effect = Effect::none(self.base);
        for need in topic.all_needs() {
            let is_here = self.target.topics().any(|it| it == need);
            if !is_here || self.graph[need].body.skip || self.sides.contains_key(&need) {
                continue;
            }
            let side = self.build_side(applier, topic.other(need)?, scripts)?;
            effect.ranges.extend(side.ranges);
            if let Some(stop) = side.stop {
                effect.log = side.log;
                return Ok(effect.stopped(stop));
            }
            self.sides.insert(need, side.tip);
        }
        Ok(effect)
    }

    fn build_side(
        &self,
        applier: &mut Applier<'_>,
        topic: BoundTopic<'_>,
        scripts: Scripts,
    ) -> Result<Effect> {
        if let Some(branch) = topic.input.only_branch() {
            return Ok(Effect::none(Tip::of(applier.placer.store(), branch.tip)?));
        }
        let mut effect = Effect::none(self.base);
        let mut timeline = Vec::new();
        // The side has only what is merged into it here.
        let mut landed_tips = LandedTips::default();
        for &need in topic.needs() {
            let Some(&tip) = self.sides.get(&need) else {
                continue;
            };
            let side = MergeSide::of_need(topic.other(need)?, tip);
            effect.add(merge_need(applier, &mut landed_tips, &side, effect.tip));
            if effect.is_stopped() {
                break;
            }
            timeline.push(Point::new(side.name, effect.tip.commit));
        }
        if !effect.is_stopped() {
            effect.is_empty = false;
            effect.add(Ok(applier.apply(topic, effect.tip, scripts)));
        }
        if let Some(Stop::Conflict(stuck)) = &mut effect.stop {
            stuck.side = Some(timeline);
        }
        Ok(effect)
    }

    /// Whether `head` lacks a change that had landed on the base, where the topic's side was built.
    /// The side would not bring that back.
    fn has_lost_what_landed(
        &self,
        applier: &mut Applier<'_>,
        topic: BoundTopic<'_>,
        head: Tip,
        on_base: &Effect,
    ) -> Result<bool> {
        let has_landed = |change: &ChangeEffect| change.status == StepStatus::Landed;
        if head.tree == self.base.tree || !on_base.changes.iter().any(has_landed) {
            return Ok(false);
        }
        let mark = applier.placer.objects.mark();
        let on_head = applier.apply(topic, head, Scripts::CachedOnly);
        applier.placer.objects.take_back(mark);
        let on_head = on_head.unless_error()?;
        let mut pairs = on_base.changes.iter().zip(&on_head.changes);
        Ok(pairs.any(|(old, new)| has_landed(old) && !has_landed(new)))
    }
}

/// Fast-forwards where it can.
fn merge_need(
    applier: &mut Applier<'_>,
    landed_tips: &mut LandedTips,
    side: &MergeSide<'_>,
    head: Tip,
) -> Result<Effect> {
    let history = applier.history;
    let ours = landed_tips.with_head(head);
    if side.exclude.is_empty() && history.merge_bases(&ours, side.tip.commit)? == [head.commit] {
        return Ok(Effect::none(side.tip));
    }
    merge(history, &mut applier.placer, landed_tips, side, head)
}

/// Merges a commit that the history has already. Of a branch, what has been undone goes in anew.
pub fn merge_again(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    side: &MergeSide<'_>,
    head: Tip,
) -> Result<Effect> {
    let mut effect = Effect::none(head);
    let Some((topic, branch)) = side.unjudged else {
        return Ok(effect);
    };
    let store = placer.store();
    let commits = history.if_known(own_commits(history, topic, branch))?;
    let commits = commits.unwrap_or_default();
    let picks = picks::of_ancestors(store, &commits, topic.exclude())?;
    if picks.is_empty() {
        return doubts::fast_forwarded(history, topic, branch.tip, head);
    }
    if branch.from.is_none()
        && let Some(last) = range::guessed_start(history.repo, branch, &commits)?
    {
        let below = doubts::Underneath {
            last,
            bases: vec![history.base],
            first_above: None,
        };
        effect.doubts = doubts::commits_below(history, topic, below, head)?;
    }

    let mark = placer.objects.mark();
    let items = picks::items_of(&picks);
    effect.add(Ok(series::put_in(
        history, placer, topic.name, &items, head,
    )));
    // A merge is reported as one change.
    effect.fate = telling_fate(&effect.changes);
    effect.changes.clear();
    if effect.is_stopped() {
        return Ok(effect);
    }
    let tree = effect.tip.tree;
    placer.objects.keep_only(store, mark, head.tree, tree)?;
    effect.tip = if tree == head.tree {
        head
    } else {
        placer.commit(&side.draft(), tree, &[head, side.tip])?
    };
    Ok(effect)
}

fn own_commits(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
) -> Result<Vec<Oid>> {
    if branch.from.is_some() {
        return history.range(branch.tip, &range::boundary(history, topic, branch)?);
    }
    let line = range::own_line(history, topic, branch.tip, vec![history.base])?;
    range::without_upstreams(history, branch.tip, line)
}

/// That of a change which did not land says most.
fn telling_fate(changes: &[ChangeEffect]) -> Option<Fate> {
    let not_landed = changes.iter().filter(|it| it.status != StepStatus::Landed);
    not_landed.chain(changes).find_map(|change| change.fate)
}
