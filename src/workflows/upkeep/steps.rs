//! `add` and `remove`.

use crate::build::{Fetch, Mode, Project, Request, Run};
use crate::error::{Error, Result};
use crate::graph::{Step, TargetId};
use crate::recipefile::edit::Editor;
use crate::recipefile::{self, Content, Recipe, Verb, quoted};

/// The node that a recipe's name, or its template, stands for.
fn recipe_node<'a>(project: &'a Project, address: &str) -> Result<(&'a Recipe, TargetId)> {
    let (scope, name) = project.scoped(address);
    let graph = &project.graph;
    let recipes = &project.file.scopes[scope].recipes;
    let instances = |index: usize| {
        graph
            .target_ids()
            .filter(move |&id| graph[id].scope == scope && graph[id].recipe == index)
    };
    if let Some((index, first)) = recipes
        .iter()
        .position(|it| it.name.as_str() == name)
        .and_then(|index| Some((index, instances(index).next()?)))
    {
        return Ok((&recipes[index], first));
    }
    let target = graph.named(address)?;
    let node = &recipes[graph[target].recipe];
    if instances(graph[target].recipe).count() > 1 {
        let help = format!(
            "name `{}` to change them all; `on \"BASE\" {{ skip; }}` in a topic keeps it off one",
            node.name
        );
        return Err(Error::usage(format_args!(
            "`{address}` shares its steps with the other recipes of `{}`",
            node.name
        ))
        .help(help));
    }
    Ok((node, target))
}

/// Returns the verb that the topic goes in by, unless it only had to be taken out of `without`.
pub fn add(
    project: &Project,
    recipe: &str,
    topic: &str,
    verb: Option<Verb>,
    fetch: Fetch,
) -> Result<Option<Verb>> {
    let (node, target) = recipe_node(project, recipe)?;
    let mut editor = Editor::new(&project.document);
    let scope = project.graph[target].scope;
    if let Some(left_out) = node
        .without
        .iter()
        .find(|name| name.as_str() == topic && verb.is_none())
    {
        editor.remove_arguments(std::slice::from_ref(left_out));
        return project.rewrite(&editor.finish()?).map(|()| None);
    } else if node
        .steps
        .iter()
        .any(|step| step.name().is_some_and(|name| name.as_str() == topic))
    {
        return Err(
            Error::usage(format_args!("`{recipe}` has `{topic}` already"))
                .help("nothing needs doing"),
        );
    }
    let is_source = project
        .graph
        .bases
        .iter()
        .map(|it| (it.scope, &it.node.name))
        .chain(project.graph.targets.iter().map(|it| (it.scope, &it.name)))
        .any(|it| it.0 == scope && it.1.as_str() == topic);
    let last = project.graph[target].steps.iter().rev().find_map(|step| {
        if let Step::Topic(verb, _) = step {
            Some(*verb)
        } else {
            None
        }
    });
    let declared = project.file.scopes[scope]
        .topics
        .iter()
        .find(|it| it.name.as_str() == topic);
    let is_branch =
        declared.is_none_or(|it| matches!(it.body.content[..], [] | [Content::Branch { .. }]));
    let verb = verb
        .or(last.filter(|_| !is_source))
        .unwrap_or(if is_branch { Verb::Merge } else { Verb::Apply });
    editor.add_step(&node.name, verb, topic);
    let bytes = editor.finish()?;
    // A misspelt name should show now and not at the next build.
    if declared.is_none() && !is_source {
        let derived = project.derive(&bytes)?;
        let mistakes = Run::new(
            &derived,
            Request {
                fetch,
                ..Request::new(&derived, Mode::Plan, [target]).results_only()
            },
        )
        .err();
        if let Some(error) = mistakes
            .iter()
            .flat_map(|error| std::iter::once(error).chain(&error.others))
            .find(|it| it.message.starts_with(&format!("`{topic}`")))
        {
            return Err(
                Error::usage(&error.message).help(error.help.as_deref().unwrap_or_default())
            );
        }
    }
    project.rewrite(&bytes).map(|()| Some(verb))
}

pub fn remove(project: &Project, recipe: &str, topic: &str) -> Result<()> {
    let (node, target) = recipe_node(project, recipe)?;
    let mut editor = Editor::new(&project.document);
    let graph = &project.graph;
    let has = |project: &Project| {
        project.graph[target].steps.iter().any(|it| {
            crate::build::steps::blank(&project.graph, it)
                .topic
                .as_deref()
                == Some(topic)
        })
    };
    let needed_by = graph[target].topics().find(|&it| {
        graph
            .needs(it, graph[target].root)
            .iter()
            .any(|&need| graph[need].name.as_str() == topic)
    });
    match (
        node.steps
            .iter()
            .filter_map(recipefile::Step::name)
            .find(|name| name.as_str() == topic),
        needed_by,
    ) {
        (Some(step), _) => editor.remove_arguments(std::slice::from_ref(step)),
        (None, Some(other)) => {
            return Err(Error::usage(format_args!(
                "`{topic}` is in `{recipe}` because `{}` needs it",
                graph[other].name
            ))
            .help("remove that topic first"));
        }
        (None, None) if has(project) => {
            editor.append(&node.name, &[format!("without {}", quoted(topic))])
        }
        (None, None) => {
            let names = graph[target].topics().map(|it| &graph[it].name);
            return Err(
                Error::usage(format_args!("`{recipe}` has no topic `{topic}`")).suggest(
                    topic,
                    names,
                    "`recipe list` shows its topics",
                ),
            );
        }
    }
    project.rewrite(&editor.finish()?)?;
    needed_by.iter().for_each(|&other| {
        project.warn(format_args!(
            "`{}` needs `{topic}`, and still pulls it in",
            graph[other].name
        ))
    });
    Ok(())
}
