//! Builds a recipe, and writes its patches with the list that the format has.

use std::path::Path;

use serde::Serialize;

use super::folder::{self, ExportedFile};
use super::series::{self, ExportedPatch};
use super::{formats, portability};
use crate::build::doubt::Doubt;
use crate::build::inputs::Unpacked;
use crate::build::{Project, Run};
use crate::error::{CommandError, Error, Result};
use crate::git::Oid;
use crate::graph::TargetId;
use crate::support::files;
use crate::workflows::stages::{Stage, stages};

pub fn export(run: &Run<'_>, id: TargetId, options: &ExportOptions<'_>) -> Result<Exported> {
    let project = run.project;
    let target = &project.graph[id];
    let scope = target.scope;
    let outcomes = run.evaluate()?;
    let merger = run.merger(scope)?;
    let committer = project.committer(scope);
    let (base, mut stages) = stages(project, &outcomes, id)?;
    let is_exported = |it: &Doubt| options.topic.is_none_or(|topic| topic == it.matter.topic);
    for outcome in outcomes.values() {
        if outcome.report.open_doubts().any(is_exported) {
            outcome.require_answers()?;
        }
    }
    if let Some(topic) = options.topic {
        keep_only(&mut stages, &target.name, topic)?;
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

fn texts_of(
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

fn keep_only(stages: &mut Vec<Stage<'_>>, recipe: &str, topic: &str) -> Result<()> {
    let names: Vec<_> = stages.iter().map(|stage| stage.step.title()).collect();
    if !names.contains(&topic) {
        return Err(Error::new(CommandError::NoTopicInRecipe {
            recipe: recipe.to_string(),
            topic: topic.to_string(),
        })
        .suggest(topic, names));
    }
    stages.retain(|stage| stage.step.title() == topic);
    Ok(())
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
    /// The files whose content is new.
    pub written: Vec<String>,
    pub removed: Vec<String>,
}
