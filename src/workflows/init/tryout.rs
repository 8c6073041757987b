//! Tries a Recipefile before it is written.

use std::collections::BTreeSet;

use super::layouts::folder::PackageFolder;
use crate::build::inputs::{PatchFile, Unpacked, package};
use crate::build::{Fetch, Outcome, Outcomes, Project, Request, Run};
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::graph::TargetId;
use crate::patch::{PatchOptions, names};
use crate::rewrite::bodies;
use crate::support::files;
use crate::workflows::applied;

/// Where patches are kept, down to where a source tree would keep those of its tests.
const PATCH_FILES: [&str; 10] = [
    "*.patch",
    "*.diff",
    "*/*.patch",
    "*/*.diff",
    "patches/**/*.patch",
    "patches.*/*",
    "debian/patches/**/*.patch",
    "debian/patches/**/*.diff",
    "files/*patch-*",
    "patches/patch-*",
];

/// What the base of a Recipefile's one recipe is to its patches.
pub enum Fitness {
    /// Or else it cannot be told, and the trial will say why.
    Fits,
    HasNoPatches,
    LacksSources,
    HasPatchesApplied,
}

fn run_of(project: &Project, targets: Vec<TargetId>, fetch: Fetch) -> Result<Run<'_>> {
    let request = Request::plan(project, targets).results_only();
    Run::new(project, request.fetching(fetch))
}

pub fn fitness(project: &Project, fetch: Fetch) -> Result<Fitness> {
    let Ok(run) = run_of(project, project.all_targets(), fetch) else {
        return Ok(Fitness::Fits);
    };
    let target = &project.graph.targets[0];
    let repo = project.repo(target.scope)?;
    let inputs = target.topics().filter_map(|it| run.inputs.topic(it).ok());
    let files: Vec<_> = inputs.flat_map(|input| input.patches()).collect();
    let judge = || -> Result<_> {
        let tree = repo.store.tree_of(run.inputs.base(target.root)?)?;
        if files.is_empty() {
            Ok(Fitness::HasNoPatches)
        } else if applied::are_in(&run, target.scope, tree, &files)? {
            Ok(Fitness::HasPatchesApplied)
        } else if lacks_all_files(project, &repo.store, tree, &files)? {
            Ok(Fitness::LacksSources)
        } else {
            Ok(Fitness::Fits)
        }
    };
    match judge() {
        Err(error) if !error.wants_fetch() => Ok(Fitness::Fits),
        answer => answer,
    }
}

/// Whether the patches change files, and `tree` has none of them, even under another `strip`.
fn lacks_all_files(
    project: &Project,
    store: &Store,
    tree: Oid,
    files: &[&PatchFile],
) -> Result<bool> {
    let unpacked = Unpacked::of(files.iter().copied(), &project.cores)?;
    let mut created = BTreeSet::new();
    let mut needs_files = false;
    for parsed in unpacked.parse(&project.cores)? {
        let own = &parsed.file.options;
        for diff in &parsed.patch.diffs {
            let paths = names::candidates(diff, own);
            if diff.may_create() || paths.iter().any(|it| created.contains(it)) {
                created.extend(paths);
                continue;
            }
            needs_files = true;
            let others = [0, 1].map(|strip| {
                names::candidates(
                    diff,
                    &PatchOptions {
                        strip,
                        ..own.clone()
                    },
                )
            });
            for path in paths.iter().chain(others.iter().flatten()) {
                if store.entry_at(tree, path)?.is_some() {
                    return Ok(false);
                }
            }
        }
    }
    Ok(needs_files)
}

pub fn plan(project: &Project, targets: Vec<TargetId>, fetch: Fetch) -> Outcomes {
    let tried = run_of(project, targets.clone(), fetch).and_then(|run| run.evaluate());
    let mut outcomes = tried.unwrap_or_else(|error| {
        let failed = |id| (id, Outcome::failed(&project.graph[id], error.clone()));
        targets.into_iter().map(failed).collect()
    });
    // That nothing has been built yet goes without saying.
    for outcome in outcomes.values_mut() {
        outcome.report.reasons.clear();
    }
    outcomes
}

/// The packages that have patches, and whose sources are here.
pub fn at_hand(project: &Project) -> Vec<TargetId> {
    let is_at_hand = |&id: &TargetId| {
        let list = package::of_base(project, &project.graph[project.graph[id].root])?;
        let listing = list.listing().ok().filter(|it| !it.patches.is_empty())?;
        package::nearby(&list, &listing.upstream).map(|_| id)
    };
    project
        .cores
        .map(&project.all_targets(), is_at_hand)
        .into_iter()
        .flatten()
        .collect()
}

/// The patches in the folder that `project` does not name.
pub fn passed_over(folder: PackageFolder<'_>, project: &Project) -> Vec<String> {
    let all = bodies::all(project);
    // With one patch missing, all the others would seem to be left out.
    if all
        .iter()
        .any(|it| bodies::listed(project, it.body).is_err())
    {
        return Vec::new();
    }
    let named = bodies::files_of(project, &all);
    let mut paths = folder.matches(&PATCH_FILES);
    paths.sort();
    paths.dedup();
    paths.retain(|it| !it.starts_with("resolutions/"));
    paths.retain(|it| !named.contains(&files::normalized(&folder.path(it))));
    paths
}
