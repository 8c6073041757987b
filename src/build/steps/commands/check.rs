//! `check`: a command that has to pass.

use std::path::Path;

use super::runner::{Failure, Runner};
use crate::build::steps::commits::Tip;
use crate::build::steps::conflict::timeline::Point;
use crate::build::steps::effect::Stop;
use crate::build::steps::options::{Checks, RunMode};
use crate::error::{Result, StepError};
use crate::git::Scratch;
use crate::recipefile::{Checkout, Command};
use crate::state::Results;
use crate::support::url;

pub enum Checked {
    PassedEarlier,
    Passed,
    Pending,
    Failed(Failure),
}

pub fn run(runner: &Runner<'_>, command: &Command, tip: Tip) -> Result<Checked> {
    run_with_log(runner, command, tip, &runner.log_path(command, "")?)
}

fn run_with_log(runner: &Runner<'_>, command: &Command, tip: Tip, log: &Path) -> Result<Checked> {
    runner.history.require_complete()?;
    let key = runner.key("pass", tip, command).finish();
    runner.alone(key, || {
        if runner.stored_result(key, command).is_some() {
            return Ok(Checked::PassedEarlier);
        }
        if runner.mode == RunMode::Plan {
            return Ok(Checked::Pending);
        }
        let (repo, remotes) = (runner.history.repo, runner.remotes());
        let scratch = match command.checkout {
            Checkout::Clean => {
                Scratch::pristine(repo, &runner.scratch_path("clean")?, tip.commit, remotes)?
            }
            Checkout::Kept => {
                Scratch::check_out(repo, &runner.scratch_path("check")?, tip.commit, remotes)?
            }
        };
        if let Some(failure) = runner.execute(command, &scratch, log, &[None])? {
            return Ok(Checked::Failed(failure));
        }
        runner.store_result(key, command, Results::PASSED)?;
        Ok(Checked::Passed)
    })
}

/// For a check that failed at the end of `timeline`.
pub fn stop_for(
    runner: &Runner<'_>,
    command: &Command,
    failure: Failure,
    checks: Checks,
    timeline: &[Point],
) -> Result<Stop> {
    let Failure { how, log } = failure;
    let line = url::without_secrets(&command.line);
    if checks != Checks::Bisect {
        let problem = StepError::CheckFailed {
            command: line,
            how,
            log,
        };
        return Ok(Stop::Command {
            problem,
            culprit: None,
        });
    }
    let index = bisect(runner, command, timeline)?;
    let name = timeline[index].name.clone();
    let culprit = Some(name.clone());
    let problem = if index == 0 {
        StepError::CheckFailsOnBase {
            command: line,
            how,
            log,
            base: name,
        }
    } else {
        StepError::CheckFailsWith {
            command: line,
            how,
            log,
            topic: name,
        }
    };
    Ok(Stop::Command { problem, culprit })
}

/// The first point of the timeline at which a check fails, given that it fails at the last.
fn bisect(runner: &Runner<'_>, command: &Command, timeline: &[Point]) -> Result<usize> {
    let log = runner.log_path(command, ".bisect")?;
    let mut low = 0;
    let mut failing = timeline.len() - 1;
    while low < failing {
        let middle = low.midpoint(failing);
        let tip = Tip::of(&runner.history.repo.store, timeline[middle].commit)?;
        match run_with_log(runner, command, tip, &log)? {
            Checked::Failed(_) => failing = middle,
            _ => low = middle + 1,
        }
    }
    Ok(failing)
}
