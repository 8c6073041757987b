//! A recipe as a release of its mainline.

use crate::build::inputs::{InputOptions, LockUse};
use crate::build::report::StepStatus;
use crate::build::steps::{Checks, OnConflict};
use crate::build::{Outcomes, Project, Request, Run};
use crate::change::lineage::{Lineage, Release, nearest_commit};
use crate::error::{CommandError, Error, Result};
use crate::git::Oid;
use crate::graph::{BaseId, TargetId};
use crate::merge::{Course, Matter, RecordedAnswer};
use crate::support::key::Key;

/// What the answer that dismisses a commit has for its topic.
const DISMISSED: &str = "missing";

/// It goes past each conflict, since a release is meant to have what is in conflict too.
pub fn request(
    project: &Project,
    targets: &[TargetId],
    mainlines: Vec<BaseId>,
    inputs: InputOptions,
) -> Request {
    let mut request = Request::plan(project, targets.iter().copied())
        .results_only()
        .fetching(inputs.fetch);
    request.inputs.overrides = inputs.overrides;
    // A mainline moves on, and has no pin.
    request.inputs.lock = match inputs.lock {
        LockUse::Warn => LockUse::Quiet,
        other => other,
    };
    request.inputs.more_bases = mainlines;
    request.steps.on_conflict = OnConflict::TakeTheirs;
    request.steps.checks = Checks::Skip;
    request
}

/// Says that a recipe is not to have a commit.
pub fn dismissal(recipe: &str, commit: Oid, subject: String) -> RecordedAnswer {
    RecordedAnswer {
        course: Course::Out,
        recipe: recipe.to_owned(),
        matter: Matter {
            topic: DISMISSED.to_owned(),
            change: Some(subject),
            content: None,
            evidence: vec![format!("dismissed {commit}")],
        },
    }
}

pub fn dismissed_by(answer: &RecordedAnswer) -> Option<Oid> {
    Oid::from_hex(answer.matter.evidence.first()?.strip_prefix("dismissed ")?)
}

/// As far as the recipe has got. `mainline` is where a tarball is looked for.
pub fn release(run: &Run<'_>, outcomes: &Outcomes, id: TargetId, mainline: Oid) -> Result<Release> {
    let graph = &run.project.graph;
    let target = &graph[id];
    let base = run.inputs.base(target.root)?;
    let answers = run.inputs.resolutions.answers().values();
    let mut release = Release {
        base,
        tip: base,
        fork: None,
        picked: Vec::new(),
        declined: answers
            .filter(|it| it.recipe == target.address)
            .filter_map(dismissed_by)
            .collect(),
    };
    for outcome in graph.stack(id).iter().map(|it| &outcomes[it]) {
        if let Some(error) = &outcome.error {
            return Err(error.clone());
        }
        for step in &outcome.report.steps {
            release.tip = step.commit.unwrap_or(release.tip);
            for change in &step.changes {
                let is_skipped = change.commit.is_none()
                    && matches!(change.status, StepStatus::Skipped | StepStatus::Resolved);
                let list = if is_skipped {
                    &mut release.declined
                } else {
                    &mut release.picked
                };
                list.extend(change.source);
            }
        }
    }
    let repo = run.project.repo(target.scope)?;
    let is_import = graph[target.root].node.source.is_import() && repo.parents(base)?.is_empty();
    if is_import || repo.merge_bases(base, &[mainline])?.is_empty() {
        let key = Key::build("nearest").with(base).with(mainline).finish();
        let find = || nearest_commit(&repo.store, mainline, repo.store.tree_of(base)?);
        release.fork = Some(run.memo(&format!("fork of {}", target.address), key, find)?);
    }
    Ok(release)
}

pub fn lineage<'r>(
    run: &'r Run<'_>,
    id: TargetId,
    release: &Release,
    tips: &[Oid],
) -> Result<Lineage<'r>> {
    let project = run.project;
    Lineage::new(
        run.merger(project.graph[id].scope)?,
        &project.cores,
        release,
        tips,
    )
}

/// Those that `names` pick, each of which has to have a mainline. With none, all that have.
pub fn with_mainline(project: &Project, names: &[String]) -> Result<Vec<(TargetId, BaseId)>> {
    let graph = &project.graph;
    let targets = graph.matching(names)?;
    let found: Vec<_> = targets
        .iter()
        .filter_map(|&id| Some((id, graph.mainline_of(id)?)))
        .collect();
    let is_named = |&id: &TargetId| found.is_empty() || names.contains(&graph[id].address);
    match targets
        .into_iter()
        .filter(is_named)
        .find(|&id| graph.mainline_of(id).is_none())
    {
        Some(id) => Err(Error::new(CommandError::NoMainline {
            base: graph[graph[id].root].node.name.to_string(),
        })),
        None => Ok(found),
    }
}

/// The commits that a word of the command line names, oldest first. It may start with the name of a base.
pub fn commits_named(run: &Run<'_>, id: TargetId, word: &str) -> Result<Vec<Oid>> {
    let graph = &run.project.graph;
    let scope = graph[id].scope;
    let repo = run.project.repo(scope)?;
    let one = |rev: &str| {
        let (name, suffix) = rev.split_at(rev.find(['~', '^']).unwrap_or(rev.len()));
        let mut bases = graph
            .bases_in(scope)
            .filter(|&it| graph[it].node.name.as_str() == name);
        let found = match bases.find_map(|it| run.inputs.base(it).ok()) {
            Some(base) => repo.resolve(&format!("{base}{suffix}"))?,
            None if rev.starts_with('-') => None,
            None => repo.resolve_here_or_on_origin(rev)?,
        };
        found.ok_or_else(|| {
            Error::new(CommandError::NoSuchCommit {
                rev: rev.to_owned(),
            })
        })
    };
    let Some((start, end)) = word.split_once("..") else {
        return Ok(vec![one(word)?]);
    };
    let mut commits = repo.range(one(end)?, &[one(start)?])?;
    commits.retain(|&id| repo.parents(id).is_ok_and(|it| it.len() < 2));
    Ok(commits)
}
