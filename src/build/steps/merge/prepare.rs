//! The work for the merge of a branch that can be done before the result so far is known.

use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks;
use crate::build::steps::topic::BoundTopic;
use crate::change::{Change, Delta};
use crate::error::Result;
use crate::git::Oid;
use crate::support::HashSet;

/// Guesses that the branch has no more in common with the earlier steps than with the base, unless it
/// stands on one of `tips`, which are those of the recipe's branches.
pub fn prepare(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    tips: &HashSet<Oid>,
) -> Result<()> {
    let store = &history.repo.store;
    let Some(branch) = topic.input.only_branch() else {
        return Ok(());
    };
    let [fork] = history.merge_bases_of_result(&[history.base], branch.tip)?[..] else {
        return Ok(());
    };
    let before = store.tree_of(fork)?;
    let tip = store.tree_of(branch.tip)?;
    let after = picks::without_excluded(store, before, tip, topic.exclude())?;
    let whole = Change::of_trees(Delta {
        before,
        after,
        fork: Some(fork),
        ancestor: None,
    });
    if whole.is_empty() {
        return Ok(());
    }
    let commits = history.range(branch.tip, &[fork])?;
    if commits
        .iter()
        .any(|it| *it != branch.tip && tips.contains(it))
    {
        return Ok(());
    }
    let picks = picks::of(store, &commits, topic.exclude())?;
    let judge = history.judge();
    judge.prepare(&whole, &picks::backport_labels(&picks))?;
    for pick in &picks {
        judge.is_taken(&pick.change())?;
    }
    let ours = store.tree_of(history.base)?;
    let StepHistory { merger, cores, .. } = history;
    merger.prepare(ours, &[[before, after]], cores);
    // The merge is compared with what its commits give one by one.
    let one_by_one: Vec<_> = picks.iter().map(|pick| [pick.before, pick.after]).collect();
    merger.prepare(ours, &one_by_one, cores);
    Ok(())
}
