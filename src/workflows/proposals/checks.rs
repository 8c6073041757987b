//! `--check`: a proposal stays only if a check has passed with it, and none has failed.

use super::search::{Declined, ProposalSearch};
use crate::build::report::{StepReport, StepStatus};
use crate::build::{Outcomes, Project, Request};
use crate::error::{CommandError, Error, Result};
use crate::graph::{Graph, Step, TargetId};

pub fn require_any(project: &Project, targets: &[TargetId]) -> Result<()> {
    let mut steps = targets.iter().flat_map(|&id| &project.graph[id].steps);
    if steps.any(|step| matches!(step, Step::Check(_))) {
        return Ok(());
    }
    Err(Error::new(CommandError::NoCheck))
}

/// Returns whether any was thrown out.
pub fn sift(search: &mut ProposalSearch<'_>) -> Result<bool> {
    if search.proposals.is_empty() {
        return Ok(false);
    }
    let project = search.project;
    let outcomes = search.carry_out(Request::build(project, search.targets.clone()))?;
    let count = search.proposals.len();
    for proposal in std::mem::take(&mut search.proposals) {
        match objection(&project.graph, &outcomes, &proposal.resolution.name) {
            None => search.proposals.push(proposal),
            Some(why) => search.declined.push(Declined {
                recipe: proposal.recipe,
                topic: proposal.resolution.topic,
                why,
            }),
        }
    }
    Ok(search.proposals.len() < count)
}

fn objection(graph: &Graph, outcomes: &Outcomes, name: &String) -> Option<String> {
    let uses_it = |step: &StepReport| step.resolutions.contains(name);
    let mut has_passed = false;
    for (&id, outcome) in outcomes {
        let mut below = graph.with_prerequisites([id]);
        below.retain(|&it| it != id);
        let mut is_in = below
            .iter()
            .any(|it| outcomes[it].report.steps.iter().any(uses_it));
        for step in &outcome.report.steps {
            is_in |= uses_it(step);
            match step.status {
                StepStatus::Passed if is_in => has_passed = true,
                StepStatus::Failed if is_in => {
                    let recipe = &outcome.report.name;
                    let message = step.problem.as_ref()?;
                    return Some(format!(
                        "the proposal is not kept, since in {recipe} {message}"
                    ));
                }
                _ => {}
            }
        }
    }
    (!has_passed).then(|| "the proposal is not kept, since no check could run with it".to_owned())
}
