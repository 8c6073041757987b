//! Puts the branches that a step such as `merge "features/*"` matches in its place, by name.

use std::collections::{BTreeMap, BTreeSet};

use super::inputs;
use super::project::Project;
use super::settings::GlobUse;
use crate::error::{Error, InputError, Result, Warning};
use crate::graph::ScopeId;
use crate::recipefile::{Content, Name, Scope, Step};
use crate::support::{glob, locked};

/// The branches of each glob in a scope. One that matches no branch is left to stand for the highest tag.
pub fn find(project: &Project, scope: ScopeId) -> Result<BTreeMap<String, Vec<String>>> {
    let nodes = &project.file.scopes[scope];
    let steps = nodes
        .recipes
        .iter()
        .flat_map(|it| &it.steps)
        .filter_map(Step::name);
    let globs: BTreeSet<_> = steps
        .map(Name::as_str)
        .filter(|it| {
            it.contains('*') && nodes.topics.iter().all(|topic| topic.name.as_str() != *it)
        })
        .collect();
    let mut all = BTreeMap::new();
    for pattern in globs {
        let address = project.address(scope, pattern);
        // All versions of the project that one command tries have to agree.
        let known = locked(&project.matched_branches).get(&address).cloned();
        let names = known.map_or_else(|| members(project, scope, pattern), Ok)?;
        locked(&project.matched_branches).insert(address, names.clone());
        if !names.is_empty() {
            all.insert(pattern.to_owned(), names);
        }
    }
    Ok(all)
}

fn members(project: &Project, scope: ScopeId, pattern: &str) -> Result<Vec<String>> {
    let (repo, nodes) = (project.repo(scope)?, &project.file.scopes[scope]);
    let is_member =
        |name: &String| glob::matches_name(pattern, name) && !is_something_else(nodes, name);
    let pinned = inputs::pinned_by_glob(project, scope, pattern);
    let mut tags = repo.refs_under("refs/tags/")?.into_keys();
    let tag = tags.rfind(|it| pinned.is_none() && glob::matches_name(pattern, it));
    let address = project.address(scope, pattern);
    let is_meant = |name: &String| {
        glob::matches_name(name, &address)
            || glob::matches_name(&address, name)
            || name.trim_end_matches(':') == project.block_name(scope)
    };
    let usage = &project.settings.globs;
    let is_updated =
        matches!(usage, GlobUse::Update(names) if names.is_empty() || names.iter().any(is_meant));
    let pinned = pinned.filter(|_| !is_updated);
    let mut names: BTreeSet<_> = repo.refs_under("refs/heads/")?.into_keys().collect();
    if let Some(origin) = project.find_remote(scope, "origin") {
        // A clone that was not given all branches has to ask.
        let is_unsure = origin.url.is_some() || repo.is_narrow();
        let known = repo.refs_under(&origin.mirror("refs/heads/"))?;
        // The copy of a branch that `update` has dropped stays until someone prunes it.
        let is_new = |it: &String| {
            is_member(it)
                && !names.contains(it)
                && pinned.as_ref().is_some_and(|all| !all.contains(it))
        };
        let asks = is_updated
            || pinned.is_none() && (is_unsure || *usage == GlobUse::Fetch)
            || *usage == GlobUse::Add && (is_unsure || known.keys().any(is_new));
        if asks && tag.is_none() && !project.settings.is_offline {
            let listing = origin.list(repo, &[])?.into_keys();
            names
                .extend(listing.filter_map(|it| it.strip_prefix("refs/heads/").map(str::to_owned)));
        } else {
            names.extend(known.into_keys());
        }
    }
    names.retain(is_member);
    if let (Some(tag), Some(branch)) = (tag, names.first().cloned()) {
        let pattern = pattern.to_owned();
        return Err(Error::new(InputError::GlobOfBothKinds {
            pattern,
            tag,
            branch,
        }));
    }
    let Some(mut pinned) = pinned else {
        return Ok(names.into_iter().collect());
    };
    pinned.retain(is_member);
    let is_declared = |name: &String| nodes.topics.iter().any(|it| it.name.as_str() == name);
    let (added, kept_out): (Vec<_>, Vec<_>) = names
        .difference(&pinned)
        .cloned()
        .partition(|it| *usage == GlobUse::Add || is_declared(it));
    if !kept_out.is_empty() {
        project.warn(Warning::BranchesKeptOut {
            pattern: address,
            branches: kept_out,
        });
    }
    pinned.extend(added);
    Ok(pinned.into_iter().collect())
}

/// A base, the branch of a recipe, or that of a topic with another name, such as a variant.
fn is_something_else(nodes: &Scope, name: &str) -> bool {
    let fits = |template: &Name| {
        glob::matches_name(
            &template
                .trim_start_matches("refs/heads/")
                .replace("{base}", "*"),
            name,
        )
    };
    let is_of_recipe = nodes.recipes.iter().any(|it| {
        fits(&it.name)
            || it.branch.iter().any(fits)
            || it.bases.iter().any(|it| it.as_str() == name)
    });
    let is_of_topic = nodes
        .topics
        .iter()
        .filter(|it| it.name.as_str() != name)
        .any(|topic| {
            let bodies = topic
                .variants
                .iter()
                .map(|it| &it.body)
                .chain([&topic.body]);
            bodies
                .flat_map(|it| &it.content)
                .any(|it| matches!(it, Content::Branch { rev, .. } if rev.as_str() == name))
        });
    name == "HEAD"
        || is_of_recipe
        || is_of_topic
        || nodes.bases.iter().any(|it| it.name.as_str() == name)
}

/// A topic that a recipe names itself keeps its place.
pub fn expand(scope: &mut Scope, found: &BTreeMap<String, Vec<String>>) {
    if found.is_empty() {
        return;
    }
    for (pattern, names) in found {
        for name in names {
            scope.matched.entry(name.clone()).or_insert(pattern.clone());
        }
    }
    for recipe in &mut scope.recipes {
        let named = recipe.steps.iter().filter_map(Step::name);
        let mut listed: BTreeSet<_> = named.map(Name::to_string).collect();
        let mut steps = Vec::new();
        for step in recipe.steps.drain(..) {
            match &step {
                Step::Add(verb, pattern) if let Some(names) = found.get(pattern.as_str()) => {
                    let new = names.iter().filter(|it| listed.insert(it.to_string()));
                    steps.extend(new.map(|it| Step::Add(*verb, pattern.with(it))));
                }
                _ => steps.push(step),
            }
        }
        recipe.steps = steps;
    }
}
