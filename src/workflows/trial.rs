//! Works out what a change to the project would do to each recipe, before it is made.

use super::writes::Writes;
use crate::build::inputs::AssumedTip;
use crate::build::report::{StepReport, StepStatus};
use crate::build::{Fetch, Outcome, Outcomes, Project, Request, Run, load};
use crate::error::{CommandError, Error, ErrorContext, Result};
use crate::git::Oid;
use crate::support::text;

/// Of all recipes. It runs no command.
pub fn plan(project: &Project, fetch: Fetch) -> Result<Run<'_>> {
    plan_assuming(project, None, fetch)
}

pub fn plan_assuming(project: &Project, tip: Option<AssumedTip>, fetch: Fetch) -> Result<Run<'_>> {
    let mut request = Request::plan(project, project.all_targets()).results_only();
    request.inputs.assumed_tips.extend(tip);
    Run::new(project, request.fetching(fetch))
}

/// Fails if `writes`, which only remove what seems unused, would change any recipe.
pub fn require_same_trees(
    project: &Project,
    before: &Outcomes,
    writes: &Writes,
    fetch: Fetch,
) -> Result<()> {
    let after = load::overlaid(project, writes.overlay())
        .and_then(|changed| plan(&changed, fetch)?.evaluate())
        .map_err(|error| error.context(ErrorContext::AfterRemoval))?;
    let changed = changed_recipes(project, before, &after)?;
    if changed.is_empty() {
        return Ok(());
    }
    Err(Error::new(CommandError::RemovalChangesTree {
        recipes: text::strings(&changed),
    }))
}

/// Those that do not get as far as they did, or not to the same tree.
pub fn changed_recipes(
    project: &Project,
    before: &Outcomes,
    after: &Outcomes,
) -> Result<Vec<String>> {
    let mut changed = Vec::new();
    for (id, old) in before {
        let tree_of = |outcome| match last_commit(outcome) {
            Some(commit) => {
                let store = &project.repo(project.graph[*id].scope)?.store;
                store.tree_of(commit).map(Some)
            }
            None => Ok(None),
        };
        let is_same = match after.get(id) {
            Some(new) => tree_of(old)? == tree_of(new)? && missing(old) == missing(new),
            None => false,
        };
        if !is_same {
            changed.push(old.report.name.clone());
        }
    }
    Ok(changed)
}

/// How far the steps got, even if some did not go in.
fn last_commit(outcome: &Outcome) -> Option<Oid> {
    let last = outcome.report.steps.iter().rev().find_map(|it| it.commit);
    last.or(outcome.base.map(|base| base.commit))
}

/// The topics whose content that commit lacks.
fn missing(outcome: &Outcome) -> Vec<&str> {
    let steps = outcome.report.steps.iter().filter(|it| !went_in(it));
    steps.filter_map(|step| step.topic.as_deref()).collect()
}

/// Whether the step's content is in the result, or is meant not to be.
pub fn went_in(step: &StepReport) -> bool {
    let is_left_out = step.is_left_out();
    !step.is_stuck() && !is_left_out && step.status != StepStatus::Pending
}
