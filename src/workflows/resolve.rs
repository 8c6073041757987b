//! `resolve`, and the `continue` that records the resolution and builds on.

use std::path::Path;

use serde::Serialize;

use super::open::{self, Answer, OpenRecord, Phase, ResolveTask, Task};
use super::recording::{Recording, Solution};
use crate::build::inputs::Override;
use crate::build::report::{Status, StepReport, StepStatus};
use crate::build::steps::{Open, Opening, topic_of};
use crate::build::{Fetch, Outcomes, Project, Request, Run};
use crate::error::{Cause, CommandError, Error, Result, WorktreeError};
use crate::graph::{Graph, TargetId};
use crate::rewrite::Rewrite;

/// What to open. With no recipe, it is the first conflict of any.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub recipe: Option<&'a str>,
    /// To be opened even if it goes in cleanly.
    pub topic: Option<&'a str>,
}

#[derive(Serialize)]
pub struct Opened {
    pub worktree: String,
    pub recipe: String,
    pub topic: String,
    /// Empty if the step went in cleanly.
    pub paths: Vec<String>,
    pub causes: Vec<Cause>,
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

impl Opened {
    pub(super) fn new(task: &ResolveTask, worktree: &Path, message: Option<String>) -> Self {
        Self {
            worktree: worktree.display().to_string(),
            recipe: task.recipe.clone(),
            topic: task.opening.topic.clone(),
            paths: task.opening.lookalikes.keys().cloned().collect(),
            causes: task.opening.causes.clone(),
            message,
        }
    }
}

pub fn resolve(
    project: &Project,
    wanted: Wanted<'_>,
    fetch: Fetch,
    overrides: Vec<Override>,
) -> Result<Opened> {
    let graph = &project.graph;
    let resume: Vec<_> = wanted.recipe.iter().map(|it| it.to_string()).collect();
    let mut request = Request::trees(project, graph.matching(&resume)?)
        .results_only()
        .fetching(fetch);
    request.inputs.overrides = overrides.clone();
    project.lock_repos(&request.targets)?;
    if let Some(opened) = open_already(project, wanted)? {
        return Ok(opened);
    }
    open::require_none(project)?;
    request.steps.open = match wanted.recipe.zip(wanted.topic) {
        Some((recipe, topic)) => Open::Topic(
            holder(graph, graph.named(recipe)?, topic)?,
            topic.to_owned(),
        ),
        None => Open::Conflicts,
    };
    let run = Run::new(project, request)?;
    let outcomes = run.evaluate()?;
    run.persist(&outcomes)?;
    if let Some(opened) = open_first(&run, &outcomes, resume)? {
        return Ok(opened);
    }
    if wanted.topic.is_none()
        && let Some(optional) = first_optional_conflict(&outcomes)
    {
        return resolve(project, optional, fetch, overrides);
    }
    for (&id, outcome) in &outcomes {
        if outcomes.len() == 1 || !project.is_package(id) {
            outcome.require()?;
        }
        outcome.require_answers()?;
    }
    Err(nothing_to_open(wanted))
}

fn open_already(project: &Project, wanted: Wanted<'_>) -> Result<Option<Opened>> {
    let Some(OpenRecord {
        phase: Phase::Open,
        task: Task::Resolve(task),
        ..
    }) = OpenRecord::read(project)?
    else {
        return Ok(None);
    };
    if wanted.recipe.is_some_and(|it| it != task.recipe)
        || wanted.topic.is_some_and(|it| it != task.opening.topic)
    {
        return Ok(None);
    }
    let message = format!("{}\nit was open already", task.opening.message);
    let message = Some(message.trim_start().to_owned());
    Ok(Some(Opened::new(
        &task,
        &open::worktree(project)?.path,
        message,
    )))
}

/// An optional topic's conflict stops nothing, but it can be resolved all the same.
fn first_optional_conflict(outcomes: &Outcomes) -> Option<Wanted<'_>> {
    let is_one = |step: &&StepReport| step.status == StepStatus::Skipped && !step.paths.is_empty();
    outcomes.values().find_map(|outcome| {
        let step = outcome.report.steps.iter().find(is_one)?;
        Some(Wanted {
            recipe: Some(&outcome.report.name),
            topic: step.topic.as_deref(),
        })
    })
}

fn nothing_to_open(wanted: Wanted<'_>) -> Error {
    match wanted.topic {
        Some(topic) => Error::new(WorktreeError::TopicLeftOut {
            topic: topic.to_string(),
        }),
        None => Error::new(WorktreeError::NoConflict),
    }
}

/// The recipe, of `target` and those below it, that has `topic` as a step.
fn holder(graph: &Graph, target: TargetId, topic: &str) -> Result<TargetId> {
    let names = |id: TargetId| graph[id].steps.iter().filter_map(|it| topic_of(graph, it));
    for id in graph.stack(target).into_iter().rev() {
        if names(id).any(|name| name == topic) {
            return Ok(id);
        }
    }
    Err(Error::new(CommandError::NoTopicInRecipe {
        recipe: graph[target].address.to_string(),
        topic: topic.to_string(),
    })
    .suggest(topic, names(target)))
}

fn open_first(run: &Run<'_>, outcomes: &Outcomes, resume: Vec<String>) -> Result<Option<Opened>> {
    for (&id, outcome) in outcomes {
        let Some(opening) = outcome.openings.first() else {
            continue;
        };
        let task = ResolveTask {
            recipe: outcome.report.name.clone(),
            opening: opening.clone(),
            resume,
            pins: run.request.inputs.overrides.clone(),
        };
        let scope = run.project.graph[id].scope;
        let recorded = Task::Resolve(Box::new(task.clone()));
        let worktree = open::start(run.project, scope, recorded, opening.head, Some(opening))?;
        let message = conflict_message(&outcome.report.steps, opening);
        return Ok(Some(Opened::new(&task, &worktree, message)));
    }
    Ok(None)
}

/// A conflict in what a merged topic needs is reported at the step of that topic.
fn conflict_message(steps: &[StepReport], opening: &Opening) -> Option<String> {
    let mut own = steps.iter().filter(|step| step.title() == opening.topic);
    let problem = own.find_map(|step| step.problem.as_ref()).or_else(|| {
        let stuck = steps.iter().find(|it| it.status == StepStatus::Conflict)?;
        stuck
            .problem
            .as_ref()
            .filter(|_| !opening.clashes.is_empty())
    });
    problem.map(Error::to_string)
}

pub(super) fn take(
    project: &Project,
    mut record: OpenRecord,
    task: ResolveTask,
    answer: Answer,
    fetch: Fetch,
) -> Result<Resumed> {
    let scope = record.scope(project)?;
    let mut recording = Recording::default();
    if record.phase == Phase::Open {
        let (resolved, leftovers) = open::answer(project, &record, &task.opening, answer)?;
        let note = open::note(project, scope, &task.opening)?;
        let solution = Solution {
            tree: resolved,
            proposed: None,
            note: note.as_deref(),
        };
        recording = Recording::of(project, scope, &task.recipe, &task.opening, solution)?;
        let before = Rewrite::new(project, scope, fetch);
        recording.require_no_loss(&before, &task.opening, resolved, answer.doubts())?;
        leftovers.keep(project, scope, &record)?;
        recording.writes.carry_out(project, scope)?;
        record.reach(project, Phase::Taken)?;
    }
    open::remove_worktree(project, scope)?;

    let run = Run::new(project, request_after(project, &task, fetch))?;
    let mut outcomes = run.evaluate()?;
    if task.pins.is_empty() {
        run.publish(&mut outcomes)?;
    } else {
        run.persist(&outcomes)?;
    }
    let mut opened = None;
    if outcomes
        .values()
        .any(|it| it.report.status == Status::Conflict)
    {
        opened = open_first(&run, &outcomes, task.resume)?;
    }
    if opened.is_none() {
        open::close(project)?;
    }
    Ok(Resumed {
        recorded: recording.recorded,
        removed: recording.removed,
        outcomes,
        opened,
    })
}

fn request_after(project: &Project, task: &ResolveTask, fetch: Fetch) -> Request {
    let targets = project
        .graph
        .matching(&task.resume)
        .unwrap_or_else(|_| project.all_targets());
    let mut request = if task.pins.is_empty() {
        Request::build(project, targets)
    } else {
        Request::trees(project, targets)
    };
    request.inputs.overrides = task.pins.clone();
    request.steps.open = Open::Conflicts;
    request.fetching(fetch)
}
