//! What an upgrade has come to, after each of its commands.

use crate::error::Cause;
use crate::git::Oid;
use crate::support::{HashMap, HashSet};
use crate::workflows::open::{
    BaseMove, Rival, UpgradeStop, UpgradeSummary, UpgradeTask, Upgraded, UpgradedChange,
};

pub struct UpgradeReport {
    pub purpose: Purpose,
    pub state: State,
    pub moves: Vec<BaseMove>,
    pub summary: UpgradeSummary,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Upgrade,
    Backport,
}

pub enum State {
    Done,
    Forecast,
    /// No conflict is left, and the summary has open doubts.
    Asking,
    Stopped {
        worktree: String,
        message: String,
        causes: Vec<Cause>,
        rivals: Vec<Rival>,
        /// The tree that the change does not go into.
        before: Oid,
        /// Which conflict this is, and how many there are as far as is known.
        number: usize,
        total: usize,
    },
}

pub fn report(state: State, task: &UpgradeTask, summary: UpgradeSummary) -> UpgradeReport {
    UpgradeReport {
        purpose: if task.backport.is_some() {
            Purpose::Backport
        } else {
            Purpose::Upgrade
        },
        state,
        moves: task.moves.clone(),
        summary,
    }
}

pub fn report_stop(
    task: &UpgradeTask,
    mut summary: UpgradeSummary,
    stop: UpgradeStop,
    worktree: String,
) -> UpgradeReport {
    let mut later = still_to_come(&task.forecast, &summary.changes);
    let mut number = task.answered + 1;
    let answered: HashSet<_> = task
        .answers
        .iter()
        .filter_map(|it| Some(it.about.as_ref()?.identity()))
        .collect();
    for change in later
        .iter_mut()
        .filter(|it| it.status == Upgraded::Conflict && it.commit.is_none())
    {
        if answered.contains(&change.identity()) {
            change.status = Upgraded::Pending;
            number += 1;
        }
    }
    let is_passed = |it: &&UpgradedChange| {
        stop.is_early
            && it.status == Upgraded::Conflict
            && summary
                .changes
                .iter()
                .any(|now| now.is_same_change(it) && now.status == Upgraded::Pending)
    };
    let passed = task.forecast.iter().filter(is_passed).count();
    let conflicts = later.iter().filter(|it| it.status == Upgraded::Conflict);
    let state = State::Stopped {
        message: stop.message,
        before: stop.opening.before,
        causes: stop.opening.causes,
        rivals: stop.rivals,
        worktree,
        number,
        total: number + passed + conflicts.count(),
    };
    summary.changes.extend(later);
    report(state, task, summary)
}

/// The changes of the forecast that a pass has not got to.
fn still_to_come<'a>(
    forecast: &'a [UpgradedChange],
    so_far: &'a [UpgradedChange],
) -> Vec<UpgradedChange> {
    let mut done: HashMap<_, usize> = HashMap::default();
    for change in so_far {
        *done.entry(change.identity()).or_default() += 1;
    }
    let mut is_done = |it: &'a UpgradedChange| match done.get_mut(&it.identity()) {
        Some(times @ 1..) => {
            *times -= 1;
            true
        }
        _ => false,
    };
    let mut later: Vec<_> = forecast.iter().filter(|it| !is_done(it)).cloned().collect();
    for change in &mut later {
        if ![Upgraded::Conflict, Upgraded::NotAffected].contains(&change.status) {
            change.status = Upgraded::Pending;
        }
    }
    later
}
