//! The signs that a branch's commits are not the ones that were meant. Each gives a doubt or an
//! error, and none changes a result.

use super::range;
use crate::build::doubt::Doubt;
use crate::build::steps::commits::Tip;
use crate::build::steps::effect::Effect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks::{self, Pick, changes_of};
use crate::build::steps::replay::inquiry;
use crate::build::steps::topic::BoundTopic;
use crate::change::{self, Attempted, Change, Verdict};
use crate::error::{BuildError, Question, Result};
use crate::git::{Commit, Oid};
use crate::merge::{Merged, Merger};
use crate::support::key::Key;
use crate::support::text;

/// How many commits are taken for a branch's own where nothing says where it starts.
const MOST_GUESSED: usize = 32;

/// The commits up to `tip`, as far back as they are no merges and `is_own` says so.
fn guessed_line(
    history: &StepHistory<'_>,
    tip: Oid,
    is_own: impl Fn(&Commit) -> bool,
) -> Result<Vec<Oid>> {
    let mut line = Vec::new();
    let mut id = tip;
    while line.len() < MOST_GUESSED {
        let commit = history.repo.store.commit(id)?;
        let [parent] = commit.parents[..] else {
            break;
        };
        if !is_own(&commit) || history.if_known(history.repo.parents(id))?.is_none() {
            break;
        }
        line.insert(0, id);
        id = parent;
    }
    Ok(line)
}

/// A branch that the base has fast-forwarded to has no commits of its own any more. Only its tip
/// is sure to be one, so that and those before it are looked at, and nothing is put in.
pub fn fast_forwarded(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    tip: Oid,
    head: Tip,
) -> Result<Effect> {
    let mut effect = Effect::none(head);
    if head.commit == tip {
        return Ok(effect);
    }
    let line = guessed_line(history, tip, |_| true)?;
    let picks = picks::of_ancestors(&history.repo.store, &line, topic.exclude())?;
    let Some((last, earlier)) = picks.split_last() else {
        return Ok(effect);
    };
    let changes = changes_of(&picks);
    let ancestor = history.rule_on_ancestor(&changes, earlier.len(), head)?;
    effect.fate = ancestor.verdict.fate();
    if let Some(fate) = effect.fate
        && ancestor.is_absent
        && !ancestor.verdict.has_landed()
    {
        return Err(topic.name.error(BuildError::TipUndone {
            topic: topic.name.to_string(),
            tip: last.describe(),
            altered_by: fate.altered_by.unwrap_or(history.base),
        }));
    }
    let question = inquiry::question_of(history, ancestor.verdict)?;
    effect
        .doubts
        .extend(question.map(|it| Doubt::new(topic.name, it)));
    effect.add_doubts(undone(history, topic.name, earlier, &changes, head));
    Ok(effect)
}

/// What a branch stands on.
pub struct Underneath<'a> {
    pub last: Oid,
    /// The commits that have `last`.
    pub bases: Vec<Oid>,
    /// The branch's first commit.
    pub first_above: Option<&'a Pick>,
}

/// Of the commits below a branch, those that a base has merged may be the branch's own. So may
/// those that it has fast-forwarded over, if they are by the author of the branch's first.
pub fn commits_below(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    below: Underneath<'_>,
    head: Tip,
) -> Result<Vec<Doubt>> {
    let last = below.last;
    if last == head.commit
        || topic.tips_of_needs()?.contains(&last)
        || topic.input.tips().any(|tip| tip == last)
    {
        return Ok(Vec::new());
    }
    let merged = history.if_known(range::own_line(history, topic, last, below.bases))?;
    match (merged, below.first_above) {
        (Some(line), _) if !line.is_empty() => merged_below(history, topic, &line, head),
        (_, Some(first)) => {
            let author = first.commit.author_identity();
            let line = guessed_line(history, last, |it| it.author_identity() == author)?;
            fast_forwarded_below(history, topic, &line, head)
        }
        (_, None) => Ok(Vec::new()),
    }
}

/// A line of commits, by whether the history that is being built on has them.
struct Split {
    present: Vec<Pick>,
    lacking: Vec<Oid>,
}

/// `None` for an empty line, and if the clone cannot tell.
fn split(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    line: &[Oid],
    head: Tip,
) -> Result<Option<Split>> {
    let (Some(&oldest), Some(&last)) = (line.first(), line.last()) else {
        return Ok(None);
    };
    let Some(new) = history.not_in(head, last, &history.repo.parents(oldest)?)? else {
        return Ok(None);
    };
    let (lacking, present): (Vec<_>, Vec<_>) = line.iter().partition(|id| new.contains(id));
    let present = picks::of_ancestors(&history.repo.store, &present, topic.exclude())?;
    Ok(Some(Split { present, lacking }))
}

fn merged_below(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    line: &[Oid],
    head: Tip,
) -> Result<Vec<Doubt>> {
    let Some(Split { present, lacking }) = split(history, topic, line, head)? else {
        return Ok(Vec::new());
    };
    let mut doubts = undone(history, topic.name, &present, &changes_of(&present), head)?;
    let lacking = picks::of(&history.repo.store, &lacking, topic.exclude())?;
    let is_there = change::are_all_in(history.merger, &changes_of(&lacking), head.tree);
    if history.unless_lacking(is_there)? != Some(true) {
        let names: Vec<_> = lacking.iter().map(Pick::describe).collect();
        doubts.push(Doubt::new(
            topic.name,
            Question::MergedBelow {
                commits: text::strings(&names),
            },
        ));
    }
    Ok(doubts)
}

fn fast_forwarded_below(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    line: &[Oid],
    head: Tip,
) -> Result<Vec<Doubt>> {
    let (Some(split), Some(tip)) = (
        split(history, topic, line, head)?,
        topic.input.tips().last(),
    ) else {
        return Ok(Vec::new());
    };
    // As a rule they are all still there, and that is half of the work.
    let mut lacks_any = false;
    for pick in &split.present {
        lacks_any = lacks_any || would_go_in(history, pick, head.tree)?;
    }
    if !lacks_any {
        return Ok(Vec::new());
    }
    // A branch may well be there to take back what its author did before.
    let own_tree = history.repo.store.tree_of(tip)?;
    let mut kept = Vec::new();
    for pick in split.present {
        if !would_go_in(history, &pick, own_tree)? {
            kept.push(pick);
        }
    }
    undone(history, topic.name, &kept, &changes_of(&kept), head)
}

/// Whether `pick` surely merges into `tree` and alters it.
fn would_go_in(history: &StepHistory<'_>, pick: &Pick, tree: Oid) -> Result<bool> {
    let outcome = change::outcome_of(history.merger, &[pick.change()], tree);
    let outcome = history.unless_lacking(outcome)?;
    Ok(matches!(outcome, Some(Attempted::Clean(..))))
}

/// A doubt for each of `picks`, which are ancestors of `head` and the first of `changes`, that
/// `head` lacks for all that.
fn undone(
    history: &StepHistory<'_>,
    topic: &str,
    picks: &[Pick],
    changes: &[Change<'_>],
    head: Tip,
) -> Result<Vec<Doubt>> {
    let mut doubts = Vec::new();
    for (index, pick) in picks.iter().enumerate() {
        if would_go_in(history, pick, head.tree)?
            && let Verdict::Undone(fate) = history.rule_on_ancestor(changes, index, head)?.verdict
        {
            doubts.push(Doubt::new(
                topic,
                Question::UndoneBelow {
                    change: pick.describe(),
                    by: inquiry::cite(history, fate.altered_by.unwrap_or(fate.taken))?,
                },
            ));
        }
    }
    Ok(doubts)
}

/// A replay leaves out merges, and with them whatever was resolved in one or slipped into it.
pub fn merges_with_own_changes(
    history: &StepHistory<'_>,
    topic: &str,
    commits: impl Iterator<Item = Oid>,
) -> Result<Vec<Doubt>> {
    let mut doubts = Vec::new();
    for id in commits {
        let parents = history.repo.parents(id)?;
        if parents.len() < 2 {
            continue;
        }
        let key = Key::build("own changes").with(id).finish();
        let has_own = history
            .cache
            .memo(key, || has_own_changes(history.merger, id, &parents));
        match history.if_known(has_own)? {
            Some(false) => {}
            Some(true) => doubts.push(Doubt::new(topic, Question::MergeWithChanges { merge: id })),
            None => doubts.push(Doubt::new(topic, Question::MergeUnchecked { merge: id })),
        }
    }
    Ok(doubts)
}

fn has_own_changes(merger: Merger<'_>, merge: Oid, parents: &[Oid]) -> Result<bool> {
    let tree = merger.repo.store.tree_of(merge)?;
    Ok(!matches!(merger.merge_all(parents)?, Merged::Clean(merged) if merged == tree))
}
