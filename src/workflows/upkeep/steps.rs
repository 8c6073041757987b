//! `add` and `remove`.

use crate::build::steps::topic_of;
use crate::build::{Fetch, Project, Request, Run, load};
use crate::error::{
    CommandError, Diagnostic, Error, ErrorContext, InputError, Kind, Result, Warning,
};
use crate::graph::{Graph, ScopeId, Step, Target, TargetId};
use crate::recipefile::edit::Editor;
use crate::recipefile::{self, Content, Name, Recipe, Verb, quoted};
use crate::rewrite::Writes;
use crate::rewrite::bodies::topic_named;

/// The node that a recipe's name, or its template, stands for, and the first recipe that it gives.
fn recipe_node<'a>(project: &'a Project, address: &str) -> Result<(&'a Recipe, TargetId)> {
    let (scope, name) = project.scoped(address);
    let graph = &project.graph;
    let recipes = &project.file.scopes[scope].recipes;
    let instances = |index: usize| {
        let is_instance =
            move |&id: &TargetId| graph[id].scope == scope && graph[id].recipe == index;
        graph.target_ids().filter(is_instance)
    };
    if let Some(index) = recipes.iter().position(|it| it.name.as_str() == name)
        && let Some(first) = instances(index).next()
    {
        return Ok((&recipes[index], first));
    }
    let target = graph.named(address)?;
    let node = &recipes[graph[target].recipe];
    if instances(graph[target].recipe).count() == 1 {
        return Ok((node, target));
    }
    Err(Error::new(CommandError::SharedSteps {
        recipe: address.to_string(),
        template: node.name.to_string(),
    }))
}

/// Where a recipe's own steps name `topic`.
fn mention_in<'a>(node: &'a Recipe, topic: &str) -> Option<&'a Name> {
    let mut names = node.steps.iter().filter_map(recipefile::Step::name);
    names.find(|name| name.as_str() == topic)
}

/// Replaces the Recipefile, unless the new one has a mistake.
fn rewrite(project: &Project, bytes: &[u8]) -> Result<()> {
    load::derived(project, bytes).map_err(|error| error.context(ErrorContext::AfterChange))?;
    let mut writes = Writes::default();
    writes.replace_recipefile(project, bytes.to_vec())?;
    writes.carry_out(project, 0)
}

/// Returns the verb that the topic goes in by, unless it only had to be taken out of `without`.
pub fn add(
    project: &Project,
    recipe: &str,
    topic: &str,
    verb: Option<Verb>,
    fetch: Fetch,
) -> Result<Option<Verb>> {
    let (node, id) = recipe_node(project, recipe)?;
    let target = &project.graph[id];
    let mut editor = Editor::new(&project.document);
    if verb.is_none()
        && let Some(left_out) = node.without.iter().find(|name| name.as_str() == topic)
    {
        editor.remove_arguments(std::slice::from_ref(left_out));
        rewrite(project, &editor.finish()?)?;
        return Ok(None);
    }
    if mention_in(node, topic).is_some() {
        return Err(Error::new(CommandError::AlreadyAdded {
            recipe: recipe.to_string(),
            topic: topic.to_string(),
        }));
    }
    let verb = verb.unwrap_or_else(|| default_verb(project, target, topic));
    editor.add_step(&node.name, verb, topic);
    let bytes = editor.finish()?;
    let is_declared = topic_named(project, target.scope, topic).is_some();
    if !is_declared && !is_base_or_recipe(&project.graph, target.scope, topic) {
        require_revision(&load::derived(project, &bytes)?, id, topic, fetch)?;
    }
    rewrite(project, &bytes)?;
    Ok(Some(verb))
}

fn is_base_or_recipe(graph: &Graph, scope: ScopeId, name: &str) -> bool {
    let is_base = graph
        .bases_in(scope)
        .any(|it| graph[it].node.name.as_str() == name);
    is_base
        || graph
            .targets
            .iter()
            .any(|it| it.scope == scope && it.name.as_str() == name)
}

/// That of the recipe's last topic, and else the one that suits the content.
fn default_verb(project: &Project, target: &Target, topic: &str) -> Verb {
    if !is_base_or_recipe(&project.graph, target.scope, topic) {
        for step in target.steps.iter().rev() {
            if let Step::Topic(verb, _) = step {
                return *verb;
            }
        }
    }
    match topic_named(project, target.scope, topic).map(|it| &it.body.content[..]) {
        None | Some([] | [Content::Branch { .. }]) => Verb::Merge,
        Some(_) => Verb::Apply,
    }
}

/// A misspelt name should show now and not at the next build.
fn require_revision(project: &Project, target: TargetId, topic: &str, fetch: Fetch) -> Result<()> {
    let request = Request::plan(project, [target]).results_only();
    let Err(first) = Run::new(project, request.fetching(fetch)) else {
        return Ok(());
    };
    for error in std::iter::once(&first).chain(&first.others) {
        if let Diagnostic::Input(
            InputError::Undeclared { rev } | InputError::NotFetched { rev, .. },
        ) = &error.diagnostic
            && rev == topic
        {
            return Err(error.alone().of_kind(Kind::Usage));
        }
    }
    Ok(())
}

pub fn remove(project: &Project, recipe: &str, topic: &str) -> Result<()> {
    let (node, id) = recipe_node(project, recipe)?;
    let graph = &project.graph;
    let target = &graph[id];
    let needed_by = first_to_need(graph, target, topic);
    let mut editor = Editor::new(&project.document);
    if let Some(mention) = mention_in(node, topic) {
        editor.remove_arguments(std::slice::from_ref(mention));
    } else if let Some(other) = needed_by {
        return Err(Error::new(CommandError::NeededByOther {
            topic: topic.to_string(),
            recipe: recipe.to_string(),
            other: other.to_string(),
        }));
    } else if target
        .steps
        .iter()
        .any(|it| topic_of(graph, it) == Some(topic))
    {
        editor.append(&node.name, &[format!("without {}", quoted(topic))]);
    } else {
        let names = target.topics().map(|it| &graph[it].name);
        return Err(Error::new(CommandError::NoTopicInRecipe {
            recipe: recipe.to_string(),
            topic: topic.to_string(),
        })
        .suggest(topic, names));
    }
    rewrite(project, &editor.finish()?)?;
    if let Some(other) = needed_by {
        project.warn(Warning::StillPulledIn {
            other: other.to_string(),
            topic: topic.to_string(),
        });
    }
    Ok(())
}

fn first_to_need<'a>(graph: &'a Graph, target: &Target, topic: &str) -> Option<&'a Name> {
    let needs_it = |&id: &_| {
        let needs = graph.needs(id, target.root);
        needs.iter().any(|&need| graph[need].name.as_str() == topic)
    };
    target.topics().find(needs_it).map(|id| &graph[id].name)
}
