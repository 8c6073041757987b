//! Builds a recipe, and writes its patches with the list that the format has.

use std::path::Path;

use serde::Serialize;

use super::folder::{self, ExportedFile};
use super::series::{self, ExportedPatch};
use super::{formats, portability};
use crate::build::doubt::Doubt;
use crate::build::inputs::Unpacked;
use crate::build::report::StepStatus;
use crate::build::{Outcomes, Project, Run};
use crate::error::{CommandError, Error, Result};
use crate::git::Oid;
use crate::graph::TargetId;
use crate::support::files;
use crate::workflows::stages::{Stage, stages, stages_so_far};

/// The base of a recipe, and the patches that are asked for.
pub(super) fn patches_of(
    run: &Run<'_>,
    outcomes: &Outcomes,
    id: TargetId,
    options: &ExportOptions<'_>,
) -> Result<(Oid, Vec<ExportedPatch>)> {
    let project = run.project;
    let target = &project.graph[id];
    let scope = target.scope;
    let merger = run.merger(scope)?;
    let committer = project.committer(scope);
    let (base, stages) = match options.topic {
        Some(topic) => stages_of_topic(project, outcomes, id, topic)?,
        None => stages(project, outcomes, id)?,
    };
    let is_exported = |it: &Doubt| options.topic.is_none_or(|topic| topic == it.matter.topic);
    for outcome in project
        .graph
        .with_prerequisites([id])
        .iter()
        .map(|it| &outcomes[it])
    {
        if outcome.report.open_doubts().any(is_exported) {
            outcome.require_answers()?;
        }
    }
    let mut patches = Vec::new();
    for stage in &stages {
        patches.extend(run.filled_in(scope, || series::of_stage(merger, &committer, stage))?);
    }
    if options.single {
        patches = series::combined(&committer, options.topic.unwrap_or(&target.name), &patches);
    }
    let store = &merger.repo.store;
    if options.format != ExportFormat::Mbox {
        patches = series::with_room_made(store, &patches)?;
    }
    Ok((base, patches))
}

pub fn export(run: &Run<'_>, id: TargetId, options: &ExportOptions<'_>) -> Result<Exported> {
    let project = run.project;
    let target = &project.graph[id];
    let store = &project.repo(target.scope)?.store;
    let (base, patches) = patches_of(run, &run.evaluate()?, id, options)?;
    let names = formats::file_names(&patches, options.format);
    for warning in portability::check(store, &patches, &names, options.format)? {
        project.warn(warning);
    }
    let mut all = Vec::new();
    let texts = texts_of(run, id, &patches, options.format)?;
    for (name, text) in names.iter().zip(texts) {
        all.push(ExportedFile::new(name, text));
    }
    match options.format {
        ExportFormat::Quilt | ExportFormat::Mbox => {
            all.push(ExportedFile::new("series", list_of(&names)))
        }
        ExportFormat::Rpm => {
            let package =
                package_name(project, options).unwrap_or_else(|| files::slug(&target.name, 60));
            all.extend(rpm_lists(&package, base, &names, &patches));
        }
    }
    Ok(Exported {
        patches: names,
        ..folder::synchronize(project, options, &all)?
    })
}

pub(super) fn texts_of(
    run: &Run<'_>,
    id: TargetId,
    patches: &[ExportedPatch],
    format: ExportFormat,
) -> Result<Vec<Vec<u8>>> {
    let project = run.project;
    let graph = &project.graph;
    let repo = project.repo(graph[id].scope)?;
    let committer = project.committer(graph[id].scope);
    let topic_of = |patch: &ExportedPatch| patch.origin.as_ref().map(|it| it.topic.clone());
    let mut texts = Vec::new();
    for of_topic in patches.chunk_by(|a, b| topic_of(a) == topic_of(b)) {
        let name = topic_of(&of_topic[0]).unwrap_or_default();
        let mut topics = graph
            .stack(id)
            .into_iter()
            .flat_map(|it| graph[it].topics());
        let topic = topics.find(|&it| graph[it].name.as_str() == name);
        let input = topic.map(|it| run.inputs.topic(it)).transpose()?;
        let unpacked = Unpacked::of(input.iter().flat_map(|it| it.patches()), &project.cores)?;
        let sources = unpacked.parse(&project.cores)?;
        for patch in of_topic {
            let source = patch.origin.as_ref().and_then(|it| sources.get(it.index));
            texts.push(formats::render(repo, patch, source, &committer, format)?);
        }
    }
    Ok(texts)
}

/// The run has left out what conflicts, which only matters for the topic and for what it needs.
fn stages_of_topic<'a>(
    project: &Project,
    outcomes: &'a Outcomes,
    id: TargetId,
    topic: &str,
) -> Result<(Oid, Vec<Stage<'a>>)> {
    let graph = &project.graph;
    let stack = graph.stack(id);
    if let Some(error) = stack.iter().find_map(|it| outcomes[it].error.clone()) {
        return Err(error);
    }
    let (base, mut stages) = stages_so_far(project, outcomes, id);
    let mut all = stack.iter().flat_map(|&it| graph[it].topics());
    let needs = all
        .find(|&it| graph[it].name.as_str() == topic)
        .map(|it| graph.all_needs(it, graph[id].root));
    let matters = |name: &str| {
        name == topic
            || needs
                .iter()
                .flatten()
                .any(|&it| graph[it].name.as_str() == name)
    };
    for step in stages
        .iter()
        .map(|it| it.step)
        .filter(|it| matters(it.title()))
    {
        if step.is_stuck()
            || step.status == StepStatus::Pending
            || step
                .changes
                .iter()
                .any(|it| it.status == StepStatus::Conflict)
        {
            let (recipe, topic) = (graph[id].address.clone(), step.title().to_owned());
            return Err(step
                .problem
                .clone()
                .unwrap_or(Error::new(CommandError::TopicInConflict { recipe, topic })));
        }
    }
    let names: Vec<_> = stages.iter().map(|stage| stage.step.title()).collect();
    if !names.contains(&topic) {
        outcomes[&id].require()?;
        let problem = CommandError::NoTopicInRecipe {
            recipe: graph[id].name.to_string(),
            topic: topic.to_string(),
        };
        return Err(Error::new(problem).suggest(topic, names));
    }
    stages.retain(|stage| stage.step.title() == topic);
    Ok((base, stages))
}

fn list_of(names: &[String]) -> String {
    names.iter().map(|name| format!("{name}\n")).collect()
}

/// That of the spec file in the export's folder, or else beside the Recipefile.
fn package_name(project: &Project, options: &ExportOptions<'_>) -> Option<String> {
    let mut near = [options.folder, &project.dir]
        .into_iter()
        .flat_map(files::list);
    let spec = near.find(|path| path.extension().is_some_and(|it| it == "spec"))?;
    Some(spec.file_stem()?.to_str()?.to_owned())
}

fn rpm_lists(
    package: &str,
    base: Oid,
    names: &[String],
    patches: &[ExportedPatch],
) -> [ExportedFile; 4] {
    let include = |kind| format!("_{package}.spec.{kind}.include");
    [
        ExportedFile::new("_patch_order", list_of(names)),
        ExportedFile::new("_git_upstream_commit", format!("{base}\n")),
        ExportedFile::new(
            &include("Patch"),
            formats::spec_declarations(names, patches),
        ),
        ExportedFile::new(&include("patch"), formats::spec_applications(patches.len())),
    ]
}

/// What an export is asked for, and what it says it did.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ExportFormat {
    Quilt,
    Mbox,
    Rpm,
}

pub struct ExportOptions<'a> {
    pub folder: &'a Path,
    pub format: ExportFormat,
    pub topic: Option<&'a str>,
    pub single: bool,
    pub force: bool,
}

#[derive(Default, Serialize)]
pub struct Exported {
    /// In the order in which they apply.
    pub patches: Vec<String>,
    /// For several recipes, each version of the topic.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub versions: Vec<TopicVersion>,
    /// The files whose content is new.
    pub written: Vec<String>,
    pub removed: Vec<String>,
}

#[derive(Serialize)]
pub struct TopicVersion {
    pub recipes: Vec<String>,
    /// None, for those that need nothing of the topic.
    pub patches: Vec<String>,
}
