//! What would become of the changes of a topic that come after its first conflict.

use crate::build::report::StepStatus;
use crate::build::steps::effect::ChangeEffect;
use crate::build::steps::options::OnConflict;

/// `first` is the index of that conflict, and `apply` puts the topic in and goes past conflicts.
///
/// A change that conflicts even when it has all the lines of the earlier ones has a conflict of its
/// own. One that does so only when those are left out follows from them.
pub fn look(
    first: usize,
    mut apply: impl FnMut(OnConflict) -> Vec<ChangeEffect>,
) -> Vec<ChangeEffect> {
    let mut changes = apply(OnConflict::TakeTheirs);
    let later = changes.iter().skip(first + 1);
    if later
        .clone()
        .any(|it| it.commit.is_some() && it.status != StepStatus::Conflict)
    {
        let without = apply(OnConflict::LeaveOut);
        for (index, alone) in without
            .iter()
            .enumerate()
            .take(changes.len())
            .skip(first + 1)
        {
            if alone.status == StepStatus::Conflict && changes[index].status != StepStatus::Conflict
            {
                changes[index].follows = cause_of(alone, &changes[..index]);
                changes[index].status = StepStatus::Pending;
            }
        }
    }
    let mut later: Vec<_> = changes.into_iter().skip(first + 1).collect();
    for change in &mut later {
        change.commit = None;
        change.trees = None;
    }
    later
}

/// The last of the conflicts among `earlier` that is in one of the same files, or else the last.
fn cause_of(follower: &ChangeEffect, earlier: &[ChangeEffect]) -> Option<String> {
    let conflicts = || {
        earlier
            .iter()
            .rev()
            .filter(|it| it.status == StepStatus::Conflict)
    };
    let shares_file =
        |it: &&ChangeEffect| it.paths.iter().any(|path| follower.paths.contains(path));
    let cause = conflicts().find(shares_file).or(conflicts().next())?;
    Some(cause.label.name().to_owned())
}
