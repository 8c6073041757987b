//! `dedup`: variants that the default, or another variant, would do for.

use std::path::PathBuf;

use serde::Serialize;

use super::prune::{Action, remove_if_unused};
use crate::build::report::Status;
use crate::build::{Fetch, Outcome, Outcomes, Project};
use crate::error::Result;
use crate::graph::ScopeId;
use crate::recipefile::Name;
use crate::recipefile::edit::Editor;
use crate::rewrite::Rewrite;
use crate::rewrite::bodies::{self, topic_named};
use crate::rewrite::planned::{Planned, went_in};
use crate::support::files;

#[derive(Serialize)]
pub struct Duplicate {
    pub topic: String,
    pub base: String,
    /// The base whose variant does as well, or `None` for the default.
    pub same_as: Option<String>,
}

/// A base that has a variant of a topic.
struct Candidate<'a> {
    scope: ScopeId,
    topic: &'a str,
    base: &'a str,
}

/// A Recipefile in which a base has given up its variant.
struct Alternative {
    same_as: Option<String>,
    recipefile: Vec<u8>,
}

/// Finds variants that give the same tree as the default, or as another base's variant.
pub fn dedup(project: &Project, action: Action, fetch: Fetch) -> Result<Vec<Duplicate>> {
    let before = Rewrite::new(project, 0, fetch);
    let planned = before.plan(project, project.all_targets())?;
    // Each change is tried on top of the earlier ones, so that two variants never give way to each other.
    let mut after = before.clone();
    let mut found = Vec::new();
    for candidate in candidates(project, &planned.outcomes).into_iter().rev() {
        for alternative in alternatives(&after.project()?, &candidate)? {
            let mut tried = after.clone();
            tried.recipefile = Some(alternative.recipefile);
            if gives_the_same(&planned, &tried).unwrap_or(false) {
                found.push(Duplicate {
                    topic: project.address(candidate.scope, candidate.topic),
                    base: candidate.base.to_owned(),
                    same_as: alternative.same_as,
                });
                after = tried;
                break;
            }
        }
    }
    found.reverse();
    if action == Action::Write && !found.is_empty() {
        after.remove_unused(&unused_files(project, &after.project()?));
        remove_if_unused(&before, after)?;
    }
    Ok(found)
}

fn candidates<'a>(project: &'a Project, outcomes: &Outcomes) -> Vec<Candidate<'a>> {
    let mut candidates = Vec::new();
    for it in bodies::all(project) {
        if let Some(index) = it.variant
            && !it.body.skip
        {
            for base in &it.topic.variants[index].bases {
                candidates.push(Candidate {
                    scope: it.scope,
                    topic: &it.topic.name,
                    base,
                });
            }
        }
    }
    candidates.retain(|candidate| has_trees(project, outcomes, candidate));
    candidates
}

/// Whether recipes use the variant, and all have a tree with it. Otherwise there is nothing to compare.
fn has_trees(project: &Project, outcomes: &Outcomes, candidate: &Candidate<'_>) -> bool {
    let graph = &project.graph;
    let mut is_used = false;
    for (&id, outcome) in outcomes {
        let target = &graph[id];
        if target.scope == candidate.scope
            && graph[target.root].node.name.as_str() == candidate.base
            && target
                .topics()
                .any(|it| graph[it].name.as_str() == candidate.topic)
        {
            let report = &outcome.report;
            let mut steps = report.steps.iter();
            let is_left_out = steps.any(|it| it.title() == candidate.topic && !went_in(it));
            if report.tree.is_none() || report.status == Status::Failed || is_left_out {
                return false;
            }
            is_used = true;
        }
    }
    is_used
}

/// The default first, and then the other variants, the nearest first.
fn alternatives(project: &Project, candidate: &Candidate<'_>) -> Result<Vec<Alternative>> {
    let Some(topic) = topic_named(project, candidate.scope, candidate.topic) else {
        return Ok(Vec::new());
    };
    let variants = &topic.variants;
    let Some((own, mention)) = variants.iter().enumerate().find_map(|(at, variant)| {
        let mention = variant
            .bases
            .iter()
            .find(|it| it.as_str() == candidate.base)?;
        Some((at, mention))
    }) else {
        return Ok(Vec::new());
    };
    let mut neighbours = vec![None];
    if variants[own].bases.len() == 1 {
        let mut others: Vec<_> = (0..variants.len()).collect();
        others.retain(|&at| at != own && !variants[at].body.skip);
        others.sort_by_key(|at| at.abs_diff(own));
        neighbours.extend(others.iter().map(|&at| variants[at].bases.last()));
    }
    let mut alternatives = Vec::new();
    for neighbour in neighbours {
        let mut editor = Editor::new(&project.document);
        editor.remove_arguments(std::slice::from_ref(mention));
        if let Some(neighbour) = neighbour {
            editor.insert_after(neighbour, candidate.base);
        }
        alternatives.push(Alternative {
            same_as: neighbour.map(Name::to_string),
            recipefile: editor.finish()?,
        });
    }
    Ok(alternatives)
}

/// Whether another Recipefile gives all that this one gives, and needs no more resolutions or answers.
fn gives_the_same(before: &Planned<'_>, tried: &Rewrite<'_>) -> Result<bool> {
    let project = tried.project()?;
    let after = tried.plan(&project, project.all_targets())?;
    let needs_no_more = |(id, old)| resolutions_used(&after.outcomes[id]) <= resolutions_used(old);
    Ok(before.has_same_results(&after)? && before.outcomes.iter().all(needs_no_more))
}

fn resolutions_used(outcome: &Outcome) -> usize {
    let steps = outcome.report.steps.iter();
    steps.map(|step| step.resolutions.len()).sum::<usize>() + outcome.report.doubts.len()
}

/// Those that nothing in the project reads any more.
fn unused_files(before: &Project, after: &Project) -> Vec<PathBuf> {
    let used = |project| bodies::files_of(project, &bodies::all(project));
    let still_used = used(after);
    let mut read = bodies::read_by_commands(after);
    read.extend(still_used.iter().map(|path| files::real(path)));
    let mut unused: Vec<_> = used(before).difference(&still_used).cloned().collect();
    unused.retain(|path| !read.contains(&files::in_real_folder(path)));
    unused
}
