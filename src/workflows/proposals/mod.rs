//! `resolve --auto` and `--with`: resolutions that a program has guessed.
//!
//! | file | job |
//! |---|---|
//! | `search` | Goes through the conflicts, and on to those behind them, until no new one is settled. |
//! | `checks` | Throws out what the recipes' checks do not bear out. |

mod checks;
mod search;

use std::collections::BTreeSet;

use self::search::ProposalSearch;
pub use self::search::{Declined, Proposal, ProposalOptions};
use super::open::{self, OpenRecord, ResolveTask, Task};
use super::resolve::Opened;
use crate::build::steps::Proposed;
use crate::build::{Outcomes, Project};
use crate::error::Result;

pub struct ProposalReport {
    pub proposals: Vec<Proposal>,
    pub declined: Vec<Declined>,
    /// With the proposals in place.
    pub outcomes: Outcomes,
    /// The first conflict that is settled in part.
    pub opened: Option<Opened>,
}

pub fn propose(project: &Project, options: &ProposalOptions<'_>) -> Result<ProposalReport> {
    let mut search = ProposalSearch::new(project, options)?;
    if options.check {
        checks::require_any(project, &search.targets)?;
    }
    if options.helpers.with.is_some() {
        open::require_none(project)?;
    }
    let mut outcomes = search.run()?;
    if options.check && checks::sift(&mut search)? {
        outcomes = search.evaluate()?;
    }
    // One that was for a later step may have been for a conflict that an earlier one has removed.
    let steps = outcomes.values().flat_map(|it| &it.report.steps);
    let used: BTreeSet<_> = steps.flat_map(|step| &step.resolutions).collect();
    if !options.check {
        search
            .proposals
            .retain(|it| it.is_written || used.contains(&it.resolution.name));
    }
    search.write()?;
    let opened = match options.helpers.with {
        None => open_rest(project, options, &outcomes)?,
        Some(_) => None,
    };
    Ok(ProposalReport {
        proposals: search.proposals,
        declined: search.declined,
        outcomes,
        opened,
    })
}

fn open_rest(
    project: &Project,
    options: &ProposalOptions<'_>,
    outcomes: &Outcomes,
) -> Result<Option<Opened>> {
    if OpenRecord::read(project)?.is_some() {
        return Ok(None);
    }
    for (&id, outcome) in outcomes {
        let Some(opening) = outcome
            .openings
            .first()
            .filter(|it| it.proposed() == Proposed::Part)
        else {
            continue;
        };
        let task = ResolveTask {
            recipe: outcome.report.name.clone(),
            opening: opening.clone(),
            resume: options.recipes.to_vec(),
            pins: options.pins.to_vec(),
        };
        let recorded = Task::Resolve(Box::new(task.clone()));
        let worktree = open::start(
            project,
            project.graph[id].scope,
            recorded,
            opening.head,
            Some(opening),
        )?;
        return Ok(Some(Opened::new(
            &task,
            &worktree,
            Some(opening.message.clone()),
        )));
    }
    Ok(None)
}
