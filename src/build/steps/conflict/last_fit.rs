//! Where a patch that does not fit is shown, and what is blamed for that, is only a guess from its
//! context. If it fitted at the last build, a merge from there knows better. A resolution is still
//! recorded for the patch's own conflict, which is the same in every clone.

use super::stuck::Stuck;
use crate::build::steps::commands::Runner;
use crate::build::steps::items::item::ItemLabel;
use crate::error::Result;
use crate::graph::Start;
use crate::merge::{MergeBase, Merged, PatchJob, Patched, Patcher, ThreeWay};
use crate::state::Stamp;

/// Gives `stuck`, which is about the patch `job`, that merge if there is one.
pub fn merge_from(
    runner: Runner<'_>,
    label: &ItemLabel,
    job: PatchJob<'_>,
    stuck: &mut Stuck,
) -> Result<()> {
    let Runner {
        project,
        target,
        history,
        ..
    } = runner;
    let store = &history.repo.store;
    let stamp = Stamp::read(&project.state, &target.address);
    let Some(stamp) = stamp.filter(|it| it.base != history.base) else {
        return Ok(());
    };
    let mut patches = stamp.patches.iter();
    let built = patches.find(|it| it.file == label.file && it.subject == label.subject);
    let (Some(commit), Start::Base(_)) = (built.and_then(|it| it.commit), target.start) else {
        return Ok(());
    };
    let before = store.tree_of(store.commit(commit)?.parent())?;
    let Patched::Clean(after, _) = Patcher::new(history.repo).apply(before, job, ThreeWay::Off)?
    else {
        return Ok(());
    };
    let merged = history
        .merger
        .merge(MergeBase::Tree(before), stuck.head.tree, after)?;
    // A rule may have settled the other files, or upstream may have renamed them.
    let own = stuck.unsettled.conflict.paths();
    if let Merged::Conflict(conflict) = &merged
        && !conflict.paths().iter().all(|it| own.contains(it))
    {
        return Ok(());
    }
    stuck.culprit.fork = Some(stamp.base);
    stuck.culprit.delta = Some([before, after]);
    stuck.from_last_fit = Some(merged);
    Ok(())
}
