//! Finds misspelt names without fetching, to report them along with other mistakes.

use super::lookup::Lookup;
use super::options::Fetch;
use crate::build::project::Project;
use crate::error::Error;
use crate::graph::ScopeId;
use crate::recipefile::{BaseSource, Location, Name};

const MOST_CHECKED: usize = 1000;

/// The undeclared names that are sure to be mistakes.
pub fn unknown_names(project: &Project) -> Vec<Error> {
    let mut names = Vec::new();
    for base in &project.graph.bases {
        if !base.declared && matches!(base.node.source, BaseSource::Ref(_)) {
            names.push((base.scope, &base.node.name));
        }
    }
    for topic in &project.graph.topics {
        if !topic.declared {
            names.push((topic.scope, &topic.name));
        }
    }
    // A clone of our own is not made just to look for mistakes.
    names.retain(|&(scope, _)| !is_own_clone(project, scope));
    names.truncate(MOST_CHECKED);
    names
        .into_iter()
        .filter_map(|(scope, name)| mistake_in(project, scope, name))
        .collect()
}

fn is_own_clone(project: &Project, scope: ScopeId) -> bool {
    let block = project.file.scopes[scope].repo.as_ref();
    block.is_some_and(|block| matches!(block.location, Location::Url(_)))
}

fn mistake_in(project: &Project, scope: ScopeId, name: &Name) -> Option<Error> {
    let lookup = Lookup::new(project, scope, name, name, None).ok()?;
    let glance = lookup.glance(project).ok()?;
    if glance.hit.is_some() {
        return None;
    }
    let error = lookup.not_found(project, Fetch::Missing);
    (!glance.remote_may_differ || error.suggestion.is_some()).then_some(error)
}
