//! Goes through a script's commands as a shell would, round by round in a loop.

use std::ops::ControlFlow;

use super::commands::SimpleCommand;
use super::loops::{Loop, LoopStep};
use super::patching::Patching;
use crate::packaging::model::Mistake;
use crate::packaging::unknown::require_known;

pub fn follow_all(
    commands: &[&SimpleCommand<'_>],
    patching: &mut Patching<'_>,
    mut run: impl FnMut(&SimpleCommand<'_>, &mut Patching<'_>) -> Result<(), Mistake>,
) -> Result<(), Mistake> {
    let mut rest = commands;
    while let Some(command) = rest.first() {
        let Some(found) = Loop::at(rest, &patching.variables) else {
            run(command, patching)?;
            rest = &rest[1..];
            continue;
        };
        for item in &found.items {
            patching.variables.set(found.variable, item);
            // Either way, the next round follows.
            let _ = follow_round(&found.steps, command.line, patching, &mut run)?;
        }
        rest = &rest[found.length..];
    }
    Ok(())
}

/// Breaks at a `continue`. `line` is that of the loop.
fn follow_round(
    steps: &[LoopStep<'_>],
    line: usize,
    patching: &mut Patching<'_>,
    run: &mut impl FnMut(&SimpleCommand<'_>, &mut Patching<'_>) -> Result<(), Mistake>,
) -> Result<ControlFlow<()>, Mistake> {
    for step in steps {
        match step {
            LoopStep::Run(command) => run(command, patching)?,
            LoopStep::Continue => return Ok(ControlFlow::Break(())),
            LoopStep::Case { word, arms } => {
                let value = patching.variables.text(word, line);
                require_known(patching.file, &value)?;
                if let Some(arm) = arms.iter().find(|it| it.matches(&value))
                    && follow_round(&arm.steps, line, patching, run)?.is_break()
                {
                    return Ok(ControlFlow::Break(()));
                }
            }
        }
    }
    Ok(ControlFlow::Continue(()))
}
