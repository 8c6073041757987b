//! Tries a change to the project before it is made.

use crate::build::{Fetch, Outcome, Outcomes, Project, Request, Run, load};
use crate::error::Result;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Report,
    /// `--write`
    Write,
}

/// Of all recipes.
pub fn plan(project: &Project, fetch: Fetch) -> Result<Run<'_>> {
    let request = Request::plan(project, project.all_targets()).results_only();
    Run::new(project, request.fetching(fetch))
}

/// Whether another Recipefile gives every tree that this one gives, and needs no more resolutions.
pub fn gives_the_same(project: &Project, before: &Outcomes, bytes: &[u8], fetch: Fetch) -> bool {
    let derived = load::derived(project, bytes);
    let Ok(after) = derived.and_then(|derived| plan(&derived, fetch)?.evaluate()) else {
        return false;
    };
    before.iter().all(|(id, old)| {
        after.get(id).is_some_and(|new| {
            new.report.tree == old.report.tree && resolutions_used(new) <= resolutions_used(old)
        })
    })
}

fn resolutions_used(outcome: &Outcome) -> usize {
    let steps = outcome.report.steps.iter();
    steps.map(|step| step.resolutions.len()).sum()
}

/// Whether every recipe gives the same tree without these patch files.
pub fn can_do_without(run: &Run<'_>, before: &Outcomes, files: &[String]) -> Result<bool> {
    if files.is_empty() {
        return Ok(true);
    }
    let mut request = run.request.clone();
    request.inputs.without_files = files.to_vec();
    let after = Run::new(run.project, request)?.evaluate()?;
    Ok(before
        .iter()
        .all(|(id, old)| after[id].report.tree == old.report.tree))
}
