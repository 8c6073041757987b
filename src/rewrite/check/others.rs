//! Other lists and Recipefiles have to find their files as they were. Nobody has asked to change them.

use std::collections::BTreeSet;

use crate::build::Project;
use crate::build::inputs::package;
use crate::build::inputs::read_available;
use crate::error::{Loser, Loss, Lost};
use crate::graph::TargetId;
use crate::recipefile::{Body, Content};
use crate::rewrite::draft::Rewrite;
use crate::rewrite::writes::Writes;
use crate::support::files;
use crate::support::glob;

/// `project` is that of `rewrite`.
pub fn losses(rewrite: &Rewrite<'_>, project: &Project) -> Vec<Loss> {
    let writes = &rewrite.writes;
    let mut changed: BTreeSet<_> = writes.written().map(files::real).collect();
    changed.extend(writes.removed().map(files::in_real_folder));
    if changed.is_empty() {
        return Vec::new();
    }
    let top = files::real(&project.dir);
    let name = |path: &std::path::PathBuf| files::relative(&top, path).display().to_string();
    let readers = rewrite.readers();
    let mut losses = Vec::new();
    for (reader, after) in readers.all.iter().zip(readers.files_in(project)) {
        let before = &reader.files;
        let mut lost: Vec<_> = before
            .intersection(&changed)
            .map(name)
            .map(Lost::File)
            .collect();
        let gained = after.difference(before).filter(|it| changed.contains(*it));
        lost.extend(gained.map(name).map(Lost::ByGaining));
        if !lost.is_empty() {
            // What a changed list no longer names is the graver loss.
            let gone = before
                .difference(&after)
                .filter(|it| !changed.contains(*it));
            lost.splice(0..0, gone.map(name).map(Lost::Patch));
            let loser = Loser::File(reader.name.clone());
            losses.push(Loss { loser, lost });
        }
    }
    let beyond = readers.unsearched.intersection(&changed);
    let lost: Vec<_> = beyond.map(name).map(Lost::File).collect();
    if !lost.is_empty() {
        let loser = Loser::Unknown;
        losses.push(Loss { loser, lost });
    }
    losses
}

/// The packages of `targets` that get other sources, as those do that share one file for their version.
pub fn moved_along(before: &Project, after: &Project, targets: &[TargetId]) -> Vec<Loss> {
    let sources = |project: &Project, id: TargetId| {
        let list = package::of_base(project, &project.graph[project.graph[id].root])?;
        Some(list.listing().ok()?.upstream.clone())
    };
    let moved = targets
        .iter()
        .filter(|&&id| sources(before, id) != sources(after, id));
    let loss = |&id: &TargetId| Loss {
        loser: Loser::Recipe(before.graph[id].address.to_string()),
        lost: vec![Lost::Version],
    };
    moved.map(loss).collect()
}

/// The recipes whose glob would match a file that is written for another list.
pub fn by_globs(before: &Project, after: &Project, writes: &Writes) -> Vec<Loss> {
    let mut losses = Vec::new();
    let new: Vec<_> = writes
        .written()
        .filter(|it| !before.files.is_taken(it))
        .collect();
    for path in new.into_iter().map(files::normalized) {
        let name = after.relative(&path);
        let is_glob_for_it = |content: &Content| matches!(content, Content::Patch { pattern, .. } if glob::is_glob(pattern) && glob::matches_path(pattern.as_bytes(), name.as_bytes()));
        let has_glob = |body: &Body| body.content.iter().any(is_glob_for_it);
        let has_it = |body: &Body| {
            read_available(after, body)
                .iter()
                .any(|it| files::normalized(&it.path) == path)
        };
        let topics = &after.graph.topics;
        if !topics.iter().any(|it| has_glob(&it.body))
            || !topics
                .iter()
                .any(|it| !has_glob(&it.body) && has_it(&it.body))
        {
            continue;
        }
        for target in &after.graph.targets {
            if target
                .topics()
                .map(|id| &after.graph[id].body)
                .any(|it| has_glob(it) && has_it(it))
            {
                let loser = Loser::Recipe(target.address.to_string());
                losses.push(Loss {
                    loser,
                    lost: vec![Lost::ByGaining(name.clone())],
                });
            }
        }
    }
    losses
}
