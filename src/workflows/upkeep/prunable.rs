//! Finds what has landed on every base that uses it, and the resolutions that nothing uses.

use std::collections::BTreeSet;

use serde::Serialize;

use super::picks::{self, LandedPick};
use crate::build::doubt::Doubt;
use crate::build::inputs::{List, Unpacked};
use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::{Outcomes, Project};
use crate::error::RecipeWarning;
use crate::error::{Result, Warning};
use crate::merge::Resolutions;
use crate::recipefile::Name;
use crate::rewrite::bodies::{self, DeclaredBody, listed};
use crate::rewrite::filing::has_excluded_part;
use crate::rewrite::planned::Planned;
use crate::rewrite::{Readers, Rewrite};
use crate::support::{HashSet, files};
use crate::workflows::applied;
use crate::workflows::grid::{self, Grid, Proof, Row};
use crate::workflows::releases;

#[derive(Default, Serialize)]
pub struct Pruned {
    pub topics: Vec<String>,
    pub patches: BTreeSet<String>,
    pub picks: Vec<LandedPick>,
    pub resolutions: Vec<String>,
    /// The topics and patches that upstream took and has reworked, whether they are removed or not.
    pub reworked: Vec<String>,
}

pub fn find(rewrite: &Rewrite<'_>, planned: &Planned<'_>, proof: Proof) -> Result<Pruned> {
    let Planned { run, outcomes } = planned;
    let project = run.project;
    let grid = grid::confirmed(run, outcomes, proof)?;
    let mut pruned = landed(&grid, outcomes, &wanted_all_the_same(project)?);
    keep_what_is_needed(rewrite, planned, &mut pruned)?;
    if !can_do_without(rewrite, planned, &pruned.patches)? {
        keep_what_is_relied_on(rewrite, planned, &grid, &mut pruned)?;
    }
    for row in grid.topics.iter().chain(patch_rows(&grid)) {
        if row.reworked {
            pruned.reworked.push(row.name.clone());
        }
    }
    pruned.picks = picks::find(planned, proof)?;
    pruned.picks.retain(|it| !pruned.topics.contains(&it.topic));
    // Behind a conflict, or without history, nobody knows which resolutions would be used.
    let is_complete = outcomes.values().all(|it| it.report.tree.is_some())
        && steps_of(outcomes).all(|step| step.problem.is_none())
        && !outcomes
            .values()
            .flat_map(|it| &it.report.doubts)
            .any(Doubt::lacks_history);
    if is_complete {
        pruned.resolutions =
            unused_resolutions(project, &run.inputs.resolutions, outcomes, &pruned);
    } else {
        project.warn(Warning::IncompleteRecipes);
    }
    Ok(pruned)
}

fn steps_of(outcomes: &Outcomes) -> impl Iterator<Item = &StepReport> {
    outcomes.values().flat_map(|outcome| &outcome.report.steps)
}

fn patch_rows(grid: &Grid) -> impl Iterator<Item = &Row> {
    grid.topics.iter().flat_map(|row| row.patches.iter())
}

/// What the grid calls droppable wherever it is used, less the `wanted` files and their topics.
fn landed(grid: &Grid, outcomes: &Outcomes, wanted: &BTreeSet<String>) -> Pruned {
    let mut pruned = Pruned::default();
    for row in &grid.topics {
        if row.droppable && row.patches.iter().all(|it| !wanted.contains(&it.name)) {
            pruned.topics.push(row.name.clone());
        }
    }
    let mut in_use: BTreeSet<_> = wanted.iter().collect();
    in_use.extend(
        patch_rows(grid)
            .filter(|it| !it.droppable)
            .map(|it| &it.name),
    );
    for change in steps_of(outcomes).flat_map(|step| &step.changes) {
        if change.status != StepStatus::Landed
            && let Some(file) = &change.file
        {
            in_use.insert(file);
        }
    }
    let all: BTreeSet<_> = patch_rows(grid).map(|row| &row.name).collect();
    pruned.patches = all.difference(&in_use).map(|it| it.to_string()).collect();
    pruned
}

/// A patch that stays can rely on a later one, which takes back part of it.
fn keep_what_is_relied_on(
    rewrite: &Rewrite<'_>,
    planned: &Planned<'_>,
    grid: &Grid,
    pruned: &mut Pruned,
) -> Result<()> {
    let landed = pruned.patches.len();
    for row in &grid.topics {
        for later in row.patches.iter().skip_while(|patch| patch.droppable) {
            pruned.patches.remove(&later.name);
        }
    }
    if !can_do_without(rewrite, planned, &pruned.patches)? {
        for row in grid.topics.iter().filter(|row| !row.patches.is_empty()) {
            pruned.topics.retain(|name| *name != row.name);
        }
        pruned.patches.clear();
    }
    rewrite.original.warn(Warning::ReliedOn {
        count: landed - pruned.patches.len(),
    });
    Ok(())
}

/// One that only shows that something has landed goes with that.
fn unused_resolutions(
    project: &Project,
    all: &Resolutions,
    outcomes: &Outcomes,
    pruned: &Pruned,
) -> Vec<String> {
    let topics: HashSet<_> = pruned.topics.iter().collect();
    let mut picks = HashSet::default();
    for it in &pruned.picks {
        picks.extend(it.bases.iter().map(|base| (&it.topic, it.commit, base)));
    }
    let mut used = BTreeSet::new();
    for (&id, step) in outcomes
        .iter()
        .flat_map(|(id, it)| it.report.steps.iter().map(move |step| (id, step)))
    {
        let target = &project.graph[id];
        let topic = project.address(target.scope, step.title());
        let base = project.graph[target.root].node.name.to_string();
        let goes = |change: &&ChangeReport| {
            topics.contains(&topic)
                || change
                    .source
                    .is_some_and(|it| picks.contains(&(&topic, it, &base)))
                || change
                    .file
                    .as_ref()
                    .is_some_and(|it| pruned.patches.contains(it))
        };
        let mut names: Vec<_> = step.resolutions.iter().collect();
        for proof in step.changes.iter().filter(goes).flat_map(|it| &it.proof) {
            if let Some(at) = names.iter().position(|it| *it == proof) {
                names.swap_remove(at);
            }
        }
        used.extend(names);
    }
    let reports = || outcomes.values().map(|outcome| &outcome.report);
    let warnings: Vec<_> = reports().flat_map(|it| it.all_warnings()).collect();
    let mut unused = Vec::new();
    for it in all.all() {
        let is_used = used.contains(&it.name);
        let has_recipe = reports().any(|report| Some(&report.name) == it.recipe.as_ref());
        let is_override = it.is_fixup() && it.is_empty() && has_recipe;
        // One that a doubt or warning names may only have lost its topic's name.
        let mut doubts = reports().flat_map(|it| &it.doubts);
        let is_stray = doubts.any(|doubt| doubt.question.fixup() == Some(&it.name))
            || warnings.iter().any(|warning| matches!(warning, RecipeWarning::FixupForOthers { fixup, .. } if *fixup == it.name));
        if !is_used && !is_override && !is_stray {
            unused.push(it.name.clone());
        }
    }
    let used: BTreeSet<_> = reports().flat_map(|it| it.answers()).collect();
    for (name, answer) in all.answers() {
        let is_dismissal = releases::dismissed_by(answer).is_some()
            && reports().any(|it| it.name == answer.recipe);
        if !used.contains(name) && !is_dismissal {
            unused.push(name.clone());
        }
    }
    unused
}

/// Whether every recipe gives the same without these patch files.
fn can_do_without(
    rewrite: &Rewrite<'_>,
    before: &Planned<'_>,
    files: &BTreeSet<String>,
) -> Result<bool> {
    if files.is_empty() {
        return Ok(true);
    }
    let mut request = before.run.request.clone();
    request.inputs.without_files = files.clone();
    before.has_same_results(&Planned::of(rewrite.run(before.run.project, request)?)?)
}

/// Takes the patches for which `is_kept` holds off the list, and says why.
fn keep(
    project: &Project,
    pruned: &mut Pruned,
    why: fn(Vec<String>) -> Warning,
    is_kept: impl Fn(&str) -> bool,
) {
    let kept: Vec<_> = pruned.patches.extract_if(.., |it| is_kept(it)).collect();
    if !kept.is_empty() {
        project.warn(why(kept));
    }
}

/// Keeps each patch file that something else may need, and its topic.
fn keep_what_is_needed(
    rewrite: &Rewrite<'_>,
    planned: &Planned<'_>,
    pruned: &mut Pruned,
) -> Result<()> {
    let Planned { run, outcomes } = planned;
    let project = run.project;
    let in_foreign_lists = in_foreign_lists(project, rewrite.readers())?;
    let why = |patches| Warning::KeptForList { patches };
    keep(project, pruned, why, |it| in_foreign_lists.contains(it));

    let applied = applied::patches_of_bases(run, outcomes)?;
    let why = |patches| Warning::KeptAsApplied { patches };
    keep(project, pruned, why, |it| applied.contains(it));

    let mut read = bodies::read_by_commands(project);
    for DeclaredBody { body, .. } in bodies::readable(project) {
        for file in listed(project, body)? {
            if !pruned.patches.contains(&file.name) {
                read.insert(files::real(&file.path));
            }
        }
    }
    let is_read = |name: &str| read.contains(&files::real(&project.dir.join(name)));
    keep(
        project,
        pruned,
        |patches| Warning::KeptAsInput { patches },
        is_read,
    );

    // A glob would bring it back.
    pruned.topics.retain(|address| {
        let (scope, name) = project.scoped(address);
        !project.file.scopes[scope].matched.contains_key(name)
    });
    for it in bodies::readable(project) {
        let files = listed(project, it.body)?;
        if it.is_package(project)
            || files
                .iter()
                .any(|file| !pruned.patches.contains(&file.name))
        {
            let address = project.address(it.scope, &it.topic.name);
            pruned.topics.retain(|name| *name != address);
        }
    }
    Ok(())
}

/// Other projects may read such a list, on other bases.
fn in_foreign_lists(project: &Project, readers: &Readers) -> Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    for content in bodies::all(project).iter().flat_map(|it| &it.body.content) {
        let Some(list) = List::of(project, content) else {
            continue;
        };
        let mut foreign = list.own_files();
        foreign.retain(|it| !project.owns(&files::real(it)) || readers.share(it));
        for listed in &list.listing().unwrap_or_default().patches {
            if foreign.contains(&list.path_of(&listed.place.file)) {
                names.insert(project.relative(&list.path_of(&listed.name)));
            }
        }
    }
    Ok(names)
}

/// The patch files that a build does not speak for: some of it is excluded, or a topic or variant
/// that no recipe uses lists them.
fn wanted_all_the_same(project: &Project) -> Result<BTreeSet<String>> {
    let graph = &project.graph;
    let used: BTreeSet<_> = graph.targets.iter().flat_map(|it| it.topics()).collect();
    let mut wanted = BTreeSet::new();
    for it in bodies::readable(project) {
        let files = listed(project, it.body)?;
        let exclude: Vec<_> = it.body.exclude.iter().map(Name::to_string).collect();
        if !used.iter().any(|&id| it.is(&graph[id])) {
            wanted.extend(files.into_iter().map(|file| file.name));
        } else if !exclude.is_empty() {
            for parsed in &Unpacked::of(&files, &project.cores)?.parse(&project.cores)? {
                if has_excluded_part(parsed, &exclude) {
                    wanted.insert(parsed.file.name.clone());
                }
            }
        }
    }
    Ok(wanted)
}
