//! `dedup`: variants that the default, or another variant, would do for.

use serde::Serialize;

use super::prune::Action;
use crate::build::report::Status;
use crate::build::{Fetch, Outcome, Outcomes, Project, load};
use crate::error::Result;
use crate::graph::ScopeId;
use crate::recipefile::Name;
use crate::recipefile::edit::Editor;
use crate::support::files;
use crate::workflows::bodies::{self, topic_named};
use crate::workflows::trial::{changed_recipes, plan, require_same_trees, went_in};
use crate::workflows::writes::Writes;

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
    let outcomes = plan(project, fetch)?.evaluate()?;
    // Each change is tried on top of the earlier ones, so that two variants never give way to each other.
    let mut changed: Option<(Project, Vec<u8>)> = None;
    let mut found = Vec::new();
    for candidate in candidates(project, &outcomes).into_iter().rev() {
        let current = changed.as_ref().map_or(project, |(project, _)| project);
        let does = |it: &Alternative| gives_the_same(project, &outcomes, &it.recipefile, fetch);
        let Some(alternative) = alternatives(current, &candidate)?.into_iter().find(does) else {
            continue;
        };
        found.push(Duplicate {
            topic: project.address(candidate.scope, candidate.topic),
            base: candidate.base.to_owned(),
            same_as: alternative.same_as,
        });
        let derived = load::derived(project, &alternative.recipefile)?;
        changed = Some((derived, alternative.recipefile));
    }
    found.reverse();
    if action == Action::Write
        && let Some((after, recipefile)) = changed
    {
        let writes = writes_for(project, &after, recipefile)?;
        require_same_trees(project, &outcomes, &writes, fetch)?;
        writes.carry_out(project, 0)?;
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
fn gives_the_same(project: &Project, before: &Outcomes, bytes: &[u8], fetch: Fetch) -> bool {
    let derived = load::derived(project, bytes);
    let Ok(after) = derived.and_then(|derived| plan(&derived, fetch)?.evaluate()) else {
        return false;
    };
    let needs_no_more = |(id, old)| resolutions_used(&after[id]) <= resolutions_used(old);
    changed_recipes(project, before, &after).is_ok_and(|changed| changed.is_empty())
        && before.iter().all(needs_no_more)
}

fn resolutions_used(outcome: &Outcome) -> usize {
    let steps = outcome.report.steps.iter();
    steps.map(|step| step.resolutions.len()).sum::<usize>() + outcome.report.doubts.len()
}

/// The new Recipefile, and the removal of the files that nothing reads any more.
fn writes_for(before: &Project, after: &Project, recipefile: Vec<u8>) -> Result<Writes> {
    let used = |project| bodies::files_of(project, &bodies::all(project));
    let still_used = used(after);
    let mut read = bodies::read_by_commands(after);
    read.extend(still_used.iter().map(|path| files::real(path)));
    let mut writes = Writes::default();
    let mut unused: Vec<_> = used(before).difference(&still_used).cloned().collect();
    unused.retain(|path| !read.contains(&files::in_real_folder(path)));
    writes.remove(before, &unused);
    writes.write_recipefile(before, recipefile)?;
    Ok(writes)
}
