//! A branch that still has the old form of a commit which was amended below it. That brings back
//! what the amendment took out, so it is a doubt.

use crate::build::doubt::Doubt;
use crate::build::report::StepStatus;
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::ChangeEffect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks::{self, Pick};
use crate::build::steps::topic::BoundTopic;
use crate::change::{self, Attempted, Version};
use crate::error::{Question, Result};
use crate::git::Oid;
use crate::merge::diffing::is_same_size;
use crate::support::HashSet;

/// Once a commit of a needed topic is amended, its old form counts as this branch's own.
pub fn copies_of_needs(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    tip: Oid,
    picks: &[Pick],
    head: Tip,
) -> Result<Vec<Doubt>> {
    let store = &history.repo.store;
    let mut of_needs = Vec::new();
    let mut needs = topic.tips_of_needs()?;
    if needs.len() > 1 {
        // In a tall stack it has nearly all of them, which one walk shows.
        let has = history.if_known(history.repo.range(tip, &[history.base]))?;
        let has: HashSet<_> = has.into_iter().flatten().collect();
        needs.retain(|it| !has.contains(it));
    }
    for need in needs {
        let commits = history.known_range(need, &[tip, history.base])?;
        of_needs.extend(picks::of(store, &commits, &[])?);
    }
    let mut doubts = Vec::new();
    if of_needs.is_empty() {
        return Ok(doubts);
    }
    let version = |pick: &Pick| Version::of(store, topic.name, pick.id);
    let newer = of_needs.iter().map(version).collect::<Result<Vec<_>>>()?;
    for pick in picks {
        let Some(at) = newer_form(&version(pick)?, &newer)? else {
            continue;
        };
        // One that was only rebased brings nothing back.
        let outcome = change::outcome_of(history.merger, &[pick.change()], head.tree)?;
        if matches!(outcome, Attempted::Clean(..)) {
            doubts.push(old_form(topic.name, pick, of_needs[at].id));
        }
    }
    Ok(doubts)
}

fn newer_form(own: &Version<'_>, others: &[Version<'_>]) -> Result<Option<usize>> {
    for (at, other) in others.iter().enumerate() {
        if own.is_old_form_of(other)? {
            return Ok(Some(at));
        }
    }
    Ok(None)
}

/// The same for a commit of the base. That is the branch's first, and part of it is there already.
/// `changes` says what became of each of `picks`.
pub fn copy_of_base(
    history: &StepHistory<'_>,
    topic: &str,
    picks: &[Pick],
    changes: &[ChangeEffect],
) -> Result<Vec<Doubt>> {
    let store = &history.repo.store;
    let mut replayed = picks.iter().zip(changes);
    let Some((pick, change)) = replayed.find(|(_, it)| it.status == StepStatus::Applied) else {
        return Ok(Vec::new());
    };
    let (Some(commit), None) = (change.commit, change.fate) else {
        return Ok(Vec::new());
    };
    let made = store.commit(commit)?;
    let as_replayed = [store.tree_of(made.parent())?, made.tree];
    if is_same_size(store, [pick.before, pick.after], as_replayed)? {
        return Ok(Vec::new());
    }
    let upstream = history.if_known(history.repo.range(history.base, &[pick.id]))?;
    for id in upstream.unwrap_or_default().into_iter().rev() {
        if store.commit(id)?.subject() == pick.commit.subject() {
            return Ok(vec![old_form(topic, pick, id)]);
        }
    }
    Ok(Vec::new())
}

fn old_form(topic: &str, pick: &Pick, newer: Oid) -> Doubt {
    Doubt::new(
        topic,
        Question::OldForm {
            change: pick.describe(),
            newer,
        },
    )
}
