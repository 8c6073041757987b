//! What the shared cache gets after a push. A script's result is a diff, and so is content.

use std::collections::BTreeMap;

use super::items::Pushed;
use crate::build::cache::shared::{self, Share};
use crate::build::plan::Outcomes;
use crate::build::project::Project;
use crate::error::{Result, Warning};
use crate::git::Remote;
use crate::graph::TargetId;

/// Shares the results of the checks and scripts of the recipes that were pushed, if the Recipefile
/// names a cache.
pub fn share_results(project: &Project, outcomes: &Outcomes, pushes: &[Pushed]) {
    if let Err(error) = try_to_share(project, outcomes, pushes) {
        project.warn(Warning::SharedCacheUnwritten { cause: error });
    }
}

fn try_to_share(project: &Project, outcomes: &Outcomes, pushes: &[Pushed]) -> Result<()> {
    let Some(cache) = shared::remote(project)? else {
        return Ok(());
    };
    let mut results = BTreeMap::new();
    for (&id, outcome) in outcomes {
        let mut own = pushes
            .iter()
            .filter(|it| it.name == outcome.report.name)
            .peekable();
        if own.peek().is_none() || !own.all(Pushed::is_ok) {
            continue;
        }
        let Some(share) = share_of(project, id, &cache)? else {
            continue;
        };
        for &key in &outcome.results {
            let known = results.entry(key).or_insert(share);
            *known = share.max(*known);
        }
    }
    shared::share(project, &cache, &results)
}

fn share_of(project: &Project, id: TargetId, cache: &Remote) -> Result<Option<Share>> {
    // A name in git's config means another remote in another repository.
    let is_same_repo = project.graph[id].scope == 0 || cache.url.is_some();
    if is_same_repo && project.push_remote(id)?.as_ref() == Some(cache) {
        return Ok(Some(Share::Everything));
    }
    let is_embargoed = project.graph.embargoes_in(id).next().is_some();
    Ok((!is_embargoed).then_some(Share::PassedChecks))
}
