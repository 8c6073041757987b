//! One topic for several recipes: each version of it once, named for those that it serves.

use super::folder::{self, ExportedFile};
use super::portability;
use super::series::ExportedPatch;
use super::write::{ExportOptions, Exported, TopicVersion, patches_of, texts_of};
use crate::build::Run;
use crate::error::{CommandError, Error, Result};
use crate::git::Repo;
use crate::graph::{Graph, TargetId};
use crate::merge::{PatchJob, Patched, Patcher, ThreeWay};
use crate::patch::{self, PatchOptions};
use crate::support::{HashSet, files};

const LONGEST_LABEL: usize = 120;

struct Version {
    targets: Vec<TargetId>,
    patches: Vec<ExportedPatch>,
    texts: Vec<Vec<u8>>,
}

pub fn export_versions(
    run: &Run<'_>,
    targets: &[TargetId],
    options: &ExportOptions<'_>,
) -> Result<Exported> {
    let (project, graph) = (run.project, &run.project.graph);
    let topic = options
        .topic
        .ok_or_else(|| Error::new(CommandError::TopicNeededForSeveral))?;
    let has_it = |&id: &TargetId| {
        graph
            .stack(id)
            .into_iter()
            .any(|it| graph.topic_in(it, topic).is_some())
    };
    let outcomes = run.evaluate()?;
    let mut versions: Vec<Version> = Vec::new();
    // If none has the topic, the first says so.
    for &id in targets
        .iter()
        .filter(|id| has_it(id) || !targets.iter().any(has_it))
    {
        let repo = project.repo(graph[id].scope)?;
        let (_, patches) = patches_of(run, &outcomes, id, options)?;
        match versions
            .iter_mut()
            .find(|it| serves(repo, &it.texts, &patches))
        {
            Some(version) => version.targets.push(id),
            None => versions.push(Version {
                targets: vec![id],
                texts: texts_of(run, id, &patches, options.format)?,
                patches,
            }),
        }
    }
    let mut all = Vec::new();
    let mut listed = Vec::new();
    let mut taken = HashSet::default();
    for Version {
        targets: served,
        patches,
        texts,
    } in versions
    {
        let labels = served
            .iter()
            .map(|&id| files::slug(label_of(run, targets, id), LONGEST_LABEL));
        let mut stem = format!(
            "{}-{}",
            files::slug(topic, 60),
            labels.collect::<Vec<_>>().join("+")
        );
        stem.truncate(stem.floor_char_boundary(LONGEST_LABEL));
        let width = patches.len().to_string().len();
        let name = |number: usize| {
            let stem = if patches.len() == 1 {
                stem.clone()
            } else {
                format!("{stem}-{number:0width$}")
            };
            files::free_name(&stem, "patch", |it| taken.insert(it.to_lowercase()))
        };
        let names: Vec<_> = (1..=patches.len()).map(name).collect();
        let store = &project.repo(graph[served[0]].scope)?.store;
        for warning in portability::check(store, &patches, &names, options.format)? {
            project.warn(warning);
        }
        all.extend(
            names
                .iter()
                .zip(texts)
                .map(|(name, text)| ExportedFile::new(name, text)),
        );
        listed.push(TopicVersion {
            recipes: served.iter().map(|&id| graph[id].address.clone()).collect(),
            patches: names,
        });
    }
    Ok(Exported {
        patches: listed.iter().flat_map(|it| it.patches.clone()).collect(),
        versions: listed,
        ..folder::synchronize(project, options, &all)?
    })
}

/// A recipe's name, without a folder that all of them have.
fn label_of<'a>(run: &Run<'a>, all: &[TargetId], id: TargetId) -> &'a str {
    let graph = &run.project.graph;
    let name = &graph[id].address;
    let folder = &name[..name.rfind('/').map_or(0, |it| it + 1)];
    let is_common = all.iter().all(|&it| graph[it].address.starts_with(folder));
    if is_common {
        &name[folder.len()..]
    } else {
        name
    }
}

/// Whether `texts` do just what `patches` do, each in the one place where it fits without fuzz.
fn serves(repo: &Repo, texts: &[Vec<u8>], patches: &[ExportedPatch]) -> bool {
    let does = |(text, wanted): (&Vec<u8>, &ExportedPatch)| {
        let messages = patch::unpack(text).ok()?;
        let parsed = patch::parse(messages.first()?).ok()?;
        let job = PatchJob {
            name: "",
            diffs: &parsed.diffs,
            options: &PatchOptions::default(),
            exclude: &[],
        };
        match Patcher::new(repo)
            .apply(wanted.before, job, ThreeWay::Off)
            .ok()?
        {
            Patched::Clean(tree, fit) => Some(tree == wanted.commit.tree && fit.doubt.is_none()),
            Patched::Conflict { .. } => None,
        }
    };
    texts.len() == patches.len() && texts.iter().zip(patches).all(|it| does(it) == Some(true))
}

/// The lines around a patch may give away another topic, so a recipe under its embargo has to be named.
pub fn recipes_for(graph: &Graph, names: &[String], topic: Option<&str>) -> Result<Vec<TargetId>> {
    let mut targets = graph.matching(names)?;
    targets.retain(|&id| {
        let embargoes = graph.audience_of(id).embargoes;
        embargoes.is_empty()
            || topic.is_some_and(|it| embargoes.contains(it))
            || names.contains(&graph[id].address)
    });
    if targets.is_empty() {
        return Err(Error::new(CommandError::NoRecipes));
    }
    Ok(targets)
}
