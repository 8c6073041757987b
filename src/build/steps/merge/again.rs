//! Merges a commit that the history has already. Of a branch, what has been undone goes in anew.

use super::side::Side;
use crate::build::inputs::Branch;
use crate::build::report::StepStatus;
use crate::build::steps::branch::{doubts, range};
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::{ChangeEffect, Effect};
use crate::build::steps::history::History;
use crate::build::steps::placer::Placer;
use crate::build::steps::topic::Topic;
use crate::build::steps::{changes, picks};
use crate::change::Fate;
use crate::error::Result;
use crate::git::Oid;

pub fn merge_again(
    history: &History<'_>,
    placer: &mut Placer<'_>,
    side: &Side<'_>,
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
        let below = doubts::Below {
            last,
            bases: vec![history.base],
            first_above: None,
        };
        effect.warnings = doubts::commits_below(history, topic, below, head)?;
    }

    let mark = placer.objects.mark();
    let items = picks::items_of(&picks);
    effect.add(Ok(changes::put_in(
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

fn own_commits(history: &History<'_>, topic: Topic<'_>, branch: Branch) -> Result<Vec<Oid>> {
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
