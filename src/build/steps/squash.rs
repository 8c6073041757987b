//! `squash`: one commit for a whole topic.

use super::apply::Applier;
use super::branch::range;
use super::commands::Scripts;
use super::commits::{CommitDraft, Tip};
use super::effect::{ChangeEffect, Effect, Stop};
use super::history::StepHistory;
use super::items::picks;
use super::replay::placer::{Attempt, MergeSides, Placer};
use super::topic::BoundTopic;
use crate::build::doubt::Doubt;
use crate::build::report::StepStatus;
use crate::error::{Question, Result};
use crate::git::Oid;
use crate::merge::MergeBase;

pub fn squash(
    applier: &mut Applier<'_>,
    topic: BoundTopic<'_>,
    head: Tip,
    scripts: Scripts,
) -> Result<Effect> {
    let mark = applier.placer.objects.mark();
    // Only the one commit that remains is signed off.
    let signs_off = std::mem::take(&mut applier.placer.signs_off);
    let mut effect = applier.apply(topic, head, scripts);
    applier.placer.signs_off = signs_off;
    let placer = &mut applier.placer;
    let mut tree = effect.tip.tree;
    match effect.stop {
        None => {}
        // A later commit may undo what an earlier one conflicts with.
        Some(Stop::Conflict(_)) => match net_change(applier.history, placer, topic, head)? {
            Some(net) => {
                tree = net.tree;
                effect = net.instead_of(effect, topic, head);
            }
            None => return Ok(effect),
        },
        Some(_) => return Ok(effect),
    }
    let store = placer.store();
    let ids = effect.changes.iter().filter_map(|change| change.commit);
    let commits = ids.map(|id| store.commit(id)).collect::<Result<Vec<_>>>()?;
    placer.objects.keep_only(store, mark, head.tree, tree)?;
    let mut squashed = None;
    effect.tip = head;
    if tree != head.tree {
        effect.tip = placer.commit(&CommitDraft::squashed(topic.name, &commits), tree, &[head])?;
        squashed = Some(effect.tip.commit);
    }
    for change in effect.changes.iter_mut().filter(|it| it.commit.is_some()) {
        change.commit = squashed;
    }
    Ok(effect)
}

/// What a branch gives when it is merged as one change.
struct NetChange {
    tree: Oid,
    /// Each has the branch's own commit.
    changes: Vec<ChangeEffect>,
    resolutions: Vec<String>,
}

fn net_change(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: BoundTopic<'_>,
    head: Tip,
) -> Result<Option<NetChange>> {
    let Some(branch) = topic.input.only_branch() else {
        return Ok(None);
    };
    let picks = range::all_picks(history, topic, branch)?;
    if picks.len() < 2 {
        return Ok(None);
    }
    let Some([before, after]) = picks::ends_of(&picks) else {
        return Ok(None);
    };
    let sides = MergeSides {
        base: MergeBase::Tree(before),
        ours: head.tree,
        theirs: picks::without_excluded(placer.store(), before, after, topic.exclude())?,
    };
    let Attempt::Placed(placed) = placer.merge(sides, topic.name)? else {
        return Ok(None);
    };
    let mut changes = Vec::new();
    for pick in &picks {
        changes.push(ChangeEffect {
            cached: placed.cached,
            commit: Some(pick.id),
            ..ChangeEffect::new(&pick.label(), StepStatus::Applied)
        });
    }
    Ok(Some(NetChange {
        tree: placed.tree,
        changes,
        resolutions: placed.resolutions,
    }))
}

impl NetChange {
    /// Keeps the doubts of the replay that conflicted.
    fn instead_of(self, replay: Effect, topic: BoundTopic<'_>, head: Tip) -> Effect {
        let mut doubts = replay.doubts;
        if self.tree == head.tree && doubts.is_empty() {
            doubts.push(Doubt::new(topic.name, Question::OnlySumThere));
        }
        Effect {
            changes: self.changes,
            resolutions: self.resolutions,
            doubts,
            warnings: replay.warnings,
            ranges: replay.ranges,
            ..Effect::none(head)
        }
    }
}
