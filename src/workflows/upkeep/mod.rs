//! Keeps a Recipefile tidy: `add`, `remove`, `prune`, `dedup`, `lint` and `clean`.

mod dedup;
mod lint;
mod prune;
mod steps;

use std::collections::BTreeSet;
use std::path::PathBuf;

pub use self::dedup::dedup;
pub use self::lint::lint;
pub use self::prune::prune;
pub use self::steps::{add, remove};
use crate::build::inputs::{PatchFile, list_path, read_patches};
use crate::build::{Fetch, Mode, Outcomes, Project, Request, Run};
use crate::error::Result;
use crate::graph::ScopeId;
use crate::recipefile::{Body, Content, Topic};
use crate::support::files;

fn bodies(topic: &Topic) -> impl Iterator<Item = (Option<usize>, &Body)> {
    std::iter::once((None, &topic.body)).chain(
        topic
            .variants
            .iter()
            .enumerate()
            .map(|(index, variant)| (Some(index), &variant.body)),
    )
}

fn all_bodies(project: &Project) -> impl Iterator<Item = (ScopeId, &Topic, Option<usize>, &Body)> {
    let topics = project
        .file
        .scopes
        .iter()
        .enumerate()
        .flat_map(|(scope, nodes)| nodes.topics.iter().map(move |topic| (scope, topic)));
    topics.flat_map(|(scope, topic)| {
        bodies(topic).map(move |(variant, body)| (scope, topic, variant, body))
    })
}

/// Every file that a body lists, dropped or not.
fn listed(project: &Project, body: &Body) -> Result<Vec<PatchFile>> {
    Ok(read_patches(
        project,
        &Body {
            drop: Vec::new(),
            ..body.clone()
        },
    )?
    .into_iter()
    .flatten()
    .collect())
}

/// The patch files and lists that any other body uses.
pub(super) fn files_used_elsewhere(
    project: &Project,
    scope: ScopeId,
    topic: &str,
    variant: Option<usize>,
) -> Result<BTreeSet<PathBuf>> {
    let mut used = BTreeSet::new();
    for (.., body) in
        all_bodies(project).filter(|it| (it.0, it.1.name.as_str(), it.2) != (scope, topic, variant))
    {
        used.extend(
            lists_of(project, body)
                .iter()
                .map(|path| files::normalized(path)),
        );
        used.extend(
            listed(project, body)
                .unwrap_or_default()
                .iter()
                .map(|file| files::normalized(&file.path)),
        );
    }
    Ok(used)
}

fn plan(project: &Project, fetch: Fetch) -> Result<Run<'_>> {
    Run::new(
        project,
        Request {
            fetch,
            ..Request::new(project, Mode::Plan, project.all_targets()).results_only()
        },
    )
}

/// Whether another Recipefile gives every tree that this one gives, and needs no more resolutions.
fn gives_the_same(project: &Project, before: &Outcomes, bytes: &[u8], fetch: Fetch) -> bool {
    let Ok(after) = project
        .derive(bytes)
        .and_then(|derived| plan(&derived, fetch)?.evaluate())
    else {
        return false;
    };
    let resolutions = |outcome: &crate::build::Outcome| {
        outcome
            .report
            .steps
            .iter()
            .map(|step| step.resolutions.len())
            .sum::<usize>()
    };
    before.iter().all(|(id, old)| {
        after.get(id).is_some_and(|new| {
            new.report.tree == old.report.tree && resolutions(new) <= resolutions(old)
        })
    })
}

/// Whether a body takes another's list, and drops from it or adds to it.
pub(super) fn builds_on_another(project: &Project, body: &Body) -> bool {
    let lists = lists_of(project, body);
    (!body.drop.is_empty() || body.content.len() > 1)
        && all_bodies(project).any(|(.., other)| {
            !std::ptr::eq(other, body)
                && lists_of(project, other).iter().any(|it| lists.contains(it))
        })
}

fn lists_of(project: &Project, body: &Body) -> Vec<PathBuf> {
    let list = |content: &Content| {
        if let Content::Series { list, vendor, .. } = content {
            Some(list_path(project, list, vendor.as_ref()))
        } else {
            None
        }
    };
    body.content.iter().filter_map(list).collect()
}

/// Removes all that the next build would make again. Worktrees, clones and refs stay.
pub fn clean(project: &Project) -> Result<Vec<String>> {
    let state = &project.state;
    let mut paths = vec![
        state.cache(),
        state.scratch(),
        state.logs(),
        state.0.join("stamps"),
    ];
    paths.retain(|path| path.exists());
    if !paths.is_empty() {
        // A build that is running would lose its checkouts. With no repository, none is.
        let _ = project.lock_repos(&project.all_targets());
    }
    paths
        .iter()
        .map(|path| files::remove(path).map(|()| project.relative(path)))
        .collect()
}
