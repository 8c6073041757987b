//! `prune`: what has landed everywhere, and resolutions that nothing uses.

use std::collections::BTreeSet;

use serde::Serialize;

use super::{all_bodies, gives_the_same, listed, plan};
use crate::build::inputs::command_paths;
use crate::build::report::StepStatus;
use crate::build::steps::Loaded;
use crate::build::{Fetch, Outcomes, Project, Request, Run};
use crate::error::{Error, Result};
use crate::graph::ScopeId;
use crate::patch::fields::stem;
use crate::recipefile::edit::Editor;
use crate::recipefile::{self, Content, Name};
use crate::support::text;
use crate::workflows::edit::{Entry, Writes, relist};
use crate::workflows::grid;
use crate::workflows::grid::Proof;

#[derive(Default, Serialize)]
pub struct Pruned {
    pub topics: Vec<String>,
    pub patches: Vec<String>,
    pub resolutions: Vec<String>,
    /// The topics and patches that upstream took and has reworked, whether they are removed or not.
    pub reworked: Vec<String>,
}

/// Finds what has landed on every base that uses it, and the resolutions that nothing uses.
pub fn prune(project: &Project, write: bool, proof: Proof, fetch: Fetch) -> Result<Pruned> {
    let run = plan(project, fetch)?;
    let outcomes = run.evaluate()?;
    let grid = grid::confirmed(&run, &outcomes, proof)?;
    let wanted = wanted_all_the_same(project)?;
    let steps = || outcomes.values().flat_map(|outcome| &outcome.report.steps);
    let mut pruned = Pruned {
        topics: grid
            .topics
            .iter()
            .filter(|row| row.droppable && row.patches.iter().all(|it| !wanted.contains(&it.name)))
            .map(|row| row.name.clone())
            .collect(),
        ..Pruned::default()
    };
    let rows = || grid.topics.iter().flat_map(|row| &row.patches);
    let is_in_use = |name: &String| {
        wanted.contains(name)
            || rows().any(|row| row.name == *name && !row.droppable)
            || steps()
                .flat_map(|it| &it.changes)
                .any(|it| it.file.as_ref() == Some(name) && it.status != StepStatus::Landed)
    };
    pruned.patches = rows()
        .map(|row| row.name.clone())
        .filter(|name| !is_in_use(name))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect();
    keep_read(project, &mut pruned)?;
    if !keeps_trees(&run, &outcomes, &pruned.patches)? {
        let landed = pruned.patches.len();
        // A patch that stays can rely on a later one, which takes back part of it.
        for row in &grid.topics {
            let later = row.patches.iter().skip_while(|patch| patch.droppable);
            later.for_each(|later| pruned.patches.retain(|name| *name != later.name));
        }
        if !keeps_trees(&run, &outcomes, &pruned.patches)? {
            pruned.topics.retain(|name| {
                grid.topics
                    .iter()
                    .any(|row| row.name == *name && row.patches.is_empty())
            });
            pruned.patches.clear();
        }
        project.warn(format!(
            "{} of the landed patches are kept, since patches that stay rely on them; try `--reworked`",
            landed - pruned.patches.len()
        ));
    }
    pruned.reworked = grid
        .topics
        .iter()
        .chain(rows())
        .filter(|row| row.reworked)
        .map(|row| row.name.clone())
        .collect();
    // Behind a conflict, nobody knows which resolutions would be used.
    if outcomes
        .values()
        .all(|outcome| outcome.report.tree.is_some())
        && steps().all(|step| step.message.is_none())
    {
        let is_override = |it: &crate::merge::Resolution| {
            it.is_fixup()
                && it.is_empty()
                && grid
                    .recipes
                    .iter()
                    .any(|column| Some(&column.name) == it.recipe.as_ref())
        };
        let unused = project.read_resolutions()?.all.into_iter().filter(|it| {
            !is_override(it) && !steps().any(|step| step.resolutions.contains(&it.name))
        });
        // One that a warning names may only have lost its topic's name.
        let warnings: Vec<_> = outcomes
            .values()
            .flat_map(|outcome| outcome.report.all_warnings())
            .collect();
        let is_stray = |name: &str| warnings.iter().any(|warning| warning.is_about(name));
        pruned.resolutions = unused
            .map(|it| it.name)
            .filter(|name| !is_stray(name))
            .collect();
    } else {
        project.warn("some recipes are incomplete, so their topics and all resolutions are kept");
    }
    if write {
        write_pruned(project, &outcomes, &pruned, fetch)?;
    }
    Ok(pruned)
}

/// The `inputs=` of all scripts and checks.
fn input_globs(project: &Project) -> Vec<&Name> {
    let mut globs = Vec::new();
    for content in all_bodies(project).flat_map(|(.., body)| &body.content) {
        if let Content::Run(script) = content {
            globs.extend(&script.command.inputs);
        }
    }
    for step in project
        .file
        .scopes
        .iter()
        .flat_map(|scope| &scope.recipes)
        .flat_map(|recipe| &recipe.steps)
    {
        if let recipefile::Step::Check(command) = step {
            globs.extend(&command.inputs);
        }
    }
    globs
}

/// Keeps each patch file that a command reads, or that one which stays is a link to, and its topic.
fn keep_read(project: &Project, pruned: &mut Pruned) -> Result<()> {
    let read = input_globs(project)
        .into_iter()
        .flat_map(|glob| command_paths(project, glob));
    let mut targets: BTreeSet<_> = read
        .filter_map(|path| project.dir.join(path).canonicalize().ok())
        .collect();
    for (.., body) in all_bodies(project) {
        let staying = listed(project, body)?
            .into_iter()
            .filter(|file| !pruned.patches.contains(&file.name));
        targets.extend(staying.filter_map(|file| file.path.canonicalize().ok()));
    }
    let is_target = |name: &str| {
        project
            .dir
            .join(name)
            .canonicalize()
            .is_ok_and(|path| targets.contains(&path))
    };
    let kept: Vec<_> = pruned
        .patches
        .extract_if(.., |name| is_target(name))
        .collect();
    if !kept.is_empty() {
        project.warn(format!(
            "landed, but kept for a link or an `inputs=`: {}",
            text::some_of(&kept)
        ));
    }
    for (scope, topic, _, body) in all_bodies(project) {
        if listed(project, body)?
            .iter()
            .any(|file| !pruned.patches.contains(&file.name))
        {
            pruned
                .topics
                .retain(|name| *name != project.file.scopes[scope].address(&topic.name));
        }
    }
    Ok(())
}

/// Whether every recipe gives the same tree without these patch files.
fn keeps_trees(run: &Run<'_>, outcomes: &Outcomes, files: &[String]) -> Result<bool> {
    if files.is_empty() {
        return Ok(true);
    }
    let request = Request {
        without_files: files.to_vec(),
        ..run.request.clone()
    };
    let after = Run::new(run.project, request)?.evaluate()?;
    Ok(outcomes
        .iter()
        .all(|(id, before)| after[id].report.tree == before.report.tree))
}

/// The patch files that a build does not speak for: some of it is excluded, or a topic or variant
/// that no recipe uses lists them.
fn wanted_all_the_same(project: &Project) -> Result<BTreeSet<String>> {
    let graph = &project.graph;
    let mut wanted = BTreeSet::new();
    let used: BTreeSet<_> = graph
        .targets
        .iter()
        .flat_map(|it| it.topics())
        .map(|id| (graph[id].scope, graph[id].name.as_str(), graph[id].variant))
        .collect();
    for (scope, topic, variant, body) in all_bodies(project) {
        let files = listed(project, body)?;
        let exclude = body.exclude.iter().map(Name::to_string).collect::<Vec<_>>();
        if !used.contains(&(scope, &topic.name, variant)) {
            wanted.extend(files.into_iter().map(|file| file.name));
        } else if !exclude.is_empty() {
            Loaded::with_all(
                &files.iter().collect::<Vec<_>>(),
                &project.cores,
                |patches| {
                    let is_excluded = |it: &&Loaded<'_>| {
                        it.patch
                            .diffs
                            .iter()
                            .any(|diff| it.job(&exclude).excludes_diff(diff))
                    };
                    wanted.extend(
                        patches
                            .iter()
                            .filter(is_excluded)
                            .map(|it| it.file.name.clone()),
                    );
                },
            )?;
        }
    }
    Ok(wanted)
}

fn write_pruned(
    project: &Project,
    outcomes: &Outcomes,
    pruned: &Pruned,
    fetch: Fetch,
) -> Result<()> {
    let mut writes = Writes::default();
    let mut editor = Editor::new(&project.document);
    let is_pruned = |scope: ScopeId, name: &Name| {
        pruned
            .topics
            .contains(&project.file.scopes[scope].address(name))
    };
    let mut mentions = Vec::new();
    for (scope, topic, variant, body) in all_bodies(project) {
        let files = listed(project, body)?;
        let (landed, rest): (Vec<_>, Vec<_>) = files
            .iter()
            .enumerate()
            .partition(|(_, file)| pruned.patches.contains(&file.name));
        landed
            .iter()
            .for_each(|(_, file)| writes.remove(&file.path));
        let entries: Vec<_> = rest
            .iter()
            .map(|&(at, file)| Entry {
                path: file.path.clone(),
                options: file.options.clone(),
                old: Some(at),
            })
            .collect();
        let all: Vec<_> = files.iter().collect();
        let mut relist_in =
            |editor: &mut Editor<'_>| relist(project, body, &all, &entries, &mut writes, editor);
        if is_pruned(scope, &topic.name) {
            if variant.is_none() {
                mentions.push(topic.name.clone());
            }
            // The whole node goes, so edits inside it are dropped.
            relist_in(&mut Editor::new(&project.document))?;
            continue;
        }
        relist_in(&mut editor)?;
        let drops_landed = |name: &&Name| {
            landed.iter().any(|(_, file)| {
                [&file.spelling, &file.name, stem(&file.name)].contains(&name.as_str())
            })
        };
        mentions.extend(
            body.needs
                .iter()
                .filter(|need| is_pruned(scope, need))
                .chain(body.drop.iter().filter(drops_landed))
                .cloned(),
        );
    }
    let mut only_mentions = Editor::new(&project.document);
    for (scope, recipe) in project
        .file
        .scopes
        .iter()
        .enumerate()
        .flat_map(|(scope, nodes)| nodes.recipes.iter().map(move |recipe| (scope, recipe)))
    {
        mentions.extend(
            recipe
                .steps
                .iter()
                .filter_map(recipefile::Step::name)
                .chain(&recipe.without)
                .filter(|name| is_pruned(scope, name))
                .cloned(),
        );
    }
    editor.remove_arguments(&mentions);
    only_mentions.remove_arguments(
        &mentions
            .iter()
            .filter(|name| pruned.topics.iter().any(|it| it.ends_with(name.as_str())))
            .cloned()
            .collect::<Vec<_>>(),
    );
    if !pruned.topics.is_empty()
        && !gives_the_same(project, outcomes, &only_mentions.finish()?, fetch)
    {
        let message = format!(
            "removing {} would change a tree, probably by taking along a topic that it needs",
            text::some_of(&pruned.topics)
        );
        return Err(
            Error::failed(message).help("name that topic in the recipe itself, then prune again")
        );
    }
    pruned
        .resolutions
        .iter()
        .for_each(|name| writes.remove(&project.dir.join(name)));
    writes.write_recipefile(project, editor.finish()?)?;
    writes.carry_out(project, 0)
}
