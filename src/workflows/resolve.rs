//! `resolve`, and the `continue` that records the resolution and builds on.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::open::{self, Phase, Session};
use crate::build::report::{Status, StepStatus};
use crate::build::steps::{Opening, partners};
use crate::build::{Fetch, Mode, Open, Outcomes, Project, Request, Run, publish};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{ScopeId, TargetId};
use crate::merge::Resolution;
use crate::support::files::{self, Keep};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Task {
    recipe: String,
    opening: Opening,
    /// The recipes to build afterwards; none means all.
    resume: Vec<String>,
    /// The `--pin` that the conflict was met under. With one, `continue` moves no branch.
    pins: Vec<(String, String)>,
}

#[derive(Serialize)]
pub struct Opened {
    pub worktree: String,
    pub recipe: String,
    pub topic: String,
    /// Empty if the step went in cleanly.
    pub paths: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
}

pub struct Resumed {
    pub recorded: Option<String>,
    pub removed: Vec<String>,
    pub outcomes: Outcomes,
    /// The next conflict.
    pub opened: Option<Opened>,
}

impl Task {
    fn describe(&self, worktree: PathBuf, message: Option<String>) -> Opened {
        let paths = self.opening.lookalikes.keys().cloned().collect();
        Opened {
            worktree: worktree.display().to_string(),
            recipe: self.recipe.clone(),
            topic: self.opening.topic.clone(),
            paths,
            message,
        }
    }
}

pub fn resolve(
    project: &Project,
    recipe: Option<&str>,
    topic: Option<&str>,
    request: Request,
) -> Result<Opened> {
    let graph = &project.graph;
    let resume = Vec::from_iter(recipe.map(str::to_owned));
    let mut request = Request {
        targets: graph.with_prerequisites(graph.matching(&resume)?),
        mode: Mode::Trees,
        ..request.results_only()
    };
    project.lock_repos(&request.targets)?;
    if let Some(Session {
        phase: Phase::Open,
        task: open::Task::Resolve(task),
        ..
    }) = Session::read(project)?
        && recipe.is_none_or(|it| it == task.recipe)
        && topic.is_none_or(|it| it == task.opening.topic)
    {
        return Ok(task.describe(
            open::worktree(project)?.path,
            Some("it was open already".to_owned()),
        ));
    }
    Session::require_none(project)?;
    request.open = Some(match recipe.zip(topic) {
        Some((recipe, topic)) => Open::Topic(
            holder(project, graph.named(recipe)?, topic)?,
            topic.to_owned(),
        ),
        None => Open::Conflicts,
    });
    let run = Run::new(project, request)?;
    let outcomes = run.evaluate()?;
    run.persist(&outcomes, &[])?;
    if let Some(opened) = open_first(&run, &outcomes, resume)? {
        return Ok(opened);
    }
    for report in outcomes.values().map(|outcome| &outcome.report) {
        // An optional topic's conflict stops nothing, but it can be resolved all the same.
        if let Some(step) = report.steps.iter().find(|step| {
            topic.is_none() && step.status == StepStatus::Skipped && !step.paths.is_empty()
        }) {
            return resolve(
                project,
                Some(&report.name),
                step.topic.as_deref(),
                run.request.clone(),
            );
        }
    }
    outcomes
        .values()
        .try_for_each(|outcome| outcome.require().map(drop))?;
    Err(match topic {
        Some(topic) => Error::failed(format_args!(
            "`{topic}` is left out of this recipe, so there is nothing to open"
        ))
        .help("`recipe plan -v` says why"),
        None => Error::failed("there is no conflict to resolve")
            .help("to fix up a topic that goes in cleanly, run `recipe resolve RECIPE TOPIC`"),
    })
}

/// The recipe, of `target` and those below it, that has `topic` as a step.
fn holder(project: &Project, target: TargetId, topic: &str) -> Result<TargetId> {
    let graph = &project.graph;
    let names = |id: TargetId| {
        graph[id]
            .steps
            .iter()
            .filter_map(|step| crate::build::steps::blank(graph, step).topic)
            .collect::<Vec<_>>()
    };
    graph
        .stack(target)
        .into_iter()
        .rfind(|&id| names(id).iter().any(|name| name == topic))
        .ok_or_else(|| {
            Error::usage(format_args!(
                "recipe `{}` has no topic `{topic}`",
                graph[target].address
            ))
            .suggest(topic, names(target), "`recipe list` shows its topics")
        })
}

fn open_first(run: &Run<'_>, outcomes: &Outcomes, resume: Vec<String>) -> Result<Option<Opened>> {
    let Some((&id, outcome, opening)) = outcomes
        .iter()
        .find_map(|(id, outcome)| Some((id, outcome, outcome.opening.as_deref()?)))
    else {
        return Ok(None);
    };
    let task = Task {
        recipe: outcome.report.name.clone(),
        opening: opening.clone(),
        resume,
        pins: run.request.pins.clone(),
    };
    let worktree = Session::start(
        run,
        run.project.graph[id].scope,
        open::Task::Resolve(Box::new(task.clone())),
        opening.head,
        Some(opening),
    )?;
    let step = outcome
        .report
        .steps
        .iter()
        .find(|step| step.title() == opening.topic && step.message.is_some());
    Ok(Some(task.describe(
        worktree,
        step.and_then(|step| step.message.clone()),
    )))
}

/// Writes the resolution, unless it would be a fix-up that changes nothing.
fn record(project: &Project, scope: ScopeId, task: &Task, resolved: Oid) -> Result<Option<String>> {
    let store = &project.repo(scope)?.store;
    let opening = &task.opening;
    let mut resolution = Resolution::new(&opening.topic, opening.clashes.clone());
    if resolution.is_fixup() {
        if resolved == opening.before && !opening.overrides {
            return Ok(None);
        }
        resolution.recipe = Some(task.recipe.clone());
        resolution.with = partners(store, &opening.timeline, opening.before, resolved)?;
        resolution.with.retain(|topic| *topic != opening.topic);
    } else {
        resolution.block = project.block_to_note(scope);
    }
    let resolution = resolution.record(store, opening.before, opening.masked, resolved)?;
    files::write(
        &project.dir.join(&resolution.name),
        &resolution.to_bytes(),
        Keep::Precious,
    )
    .map(|()| Some(resolution.name))
}

pub(super) fn take(
    project: &Project,
    mut session: Session,
    force: bool,
    fetch: Fetch,
) -> Result<Resumed> {
    let scope = session.scope(project)?;
    let open::Task::Resolve(task) = &session.task else {
        return Err(Error::failed("the worktree is not for a conflict"));
    };
    let task = task.clone();
    let mut recorded = None;
    let mut removed = Vec::new();
    if session.phase == Phase::Open {
        recorded = record(
            project,
            scope,
            &task,
            open::snapshot(project, scope, &task.opening, force)?,
        )?;
        removed.extend(
            task.opening
                .replaces
                .iter()
                .filter(|name| Some(*name) != recorded.as_ref())
                .cloned(),
        );
        removed
            .iter()
            .try_for_each(|name| files::remove(&project.dir.join(name)))?;
        session.reach(project, Phase::Taken)?;
    }
    open::remove_worktree(project, scope)?;

    let mode = if task.pins.is_empty() {
        Mode::Build
    } else {
        Mode::Trees
    };
    let targets = project
        .graph
        .matching(&task.resume)
        .unwrap_or_else(|_| project.all_targets());
    let run = Run::new(
        project,
        Request {
            fetch,
            pins: task.pins,
            open: Some(Open::Conflicts),
            ..Request::new(project, mode, targets)
        },
    )?;
    let mut outcomes = run.evaluate()?;
    if mode == Mode::Build {
        publish::publish(&run, &mut outcomes)?
    } else {
        run.persist(&outcomes, &[])?
    }
    let opened = if outcomes
        .values()
        .any(|it| it.report.status == Status::Conflict)
    {
        open_first(&run, &outcomes, task.resume)?
    } else {
        None
    };
    if opened.is_none() {
        files::remove(&project.state.open())?;
    }
    Ok(Resumed {
        recorded,
        removed,
        outcomes,
        opened,
    })
}
