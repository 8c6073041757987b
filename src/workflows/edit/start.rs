//! Opens the worktree of an edit.

use serde::Serialize;

use super::branch::{self, EditStart};
use super::on_base::{self, TopicOnBase, default_base};
use crate::build::inputs::Part;
use crate::build::{Fetch, Project};
use crate::error::{CommandError, Error, Result, Warning, WorktreeError};
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::recipefile::Name;
use crate::rewrite::Replay;
use crate::workflows::open::{self, EditTask, Summary, Task};

#[derive(Serialize)]
pub struct EditProgress {
    pub topic: String,
    pub base: String,
    /// Where to work, as long as there is work.
    pub worktree: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<String>,
    /// The commit that the topic is shown on, if that is not the base or above it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start: Option<Oid>,
    #[serde(flatten)]
    pub summary: Option<Summary>,
}

pub fn edit(
    project: &Project,
    address: &str,
    on: Option<&str>,
    fetch: Fetch,
) -> Result<EditProgress> {
    let (scope, name) = project.scoped(address);
    require_topic(project, scope, name, address)?;
    let base = choose_base(project, scope, name, on)?;
    project.lock_repos(&project.all_targets())?;
    open::require_none(project)?;

    let extended = on_base::project_for(project, scope, base, name)?;
    let topic = TopicOnBase::new(&extended, name, fetch)?;
    require_editable(&topic)?;
    let task = topic.run.filled_in(scope, || best_start(&topic))?;
    let head = task.untouched.unwrap_or(task.replay.head());
    let graph = &extended.project.graph;
    let base_commit = topic.run.inputs.base(graph[topic.target].root)?;
    let is_on_base = topic
        .run
        .filled_in(scope, || topic.repo.is_ancestor(base_commit, &[head]))?;
    let start = Some(task.replay.start).filter(|_| !is_on_base);
    for change in &task.proposed {
        project.warn(Warning::ShownWithProposal {
            change: change.to_string(),
        });
    }
    let opening = task.conflict.clone();
    let task = Task::Edit(Box::new(task));
    let worktree = open::start(topic.run.project, scope, task, head, opening.as_ref())?;
    Ok(EditProgress {
        topic: address.to_owned(),
        base: base.to_string(),
        worktree: Some(worktree.display().to_string()),
        conflict: opening.map(|it| it.message),
        start,
        summary: None,
    })
}

fn require_topic(project: &Project, scope: ScopeId, name: &str, address: &str) -> Result<()> {
    let declared = &project.file.scopes[scope].topics;
    let used = project.graph.topics.iter().filter(|it| it.scope == scope);
    let mut names: Vec<_> = declared.iter().map(|topic| topic.name.as_str()).collect();
    names.extend(used.map(|topic| topic.name.as_str()));
    if names.contains(&name) {
        return Ok(());
    }
    Err(Error::new(CommandError::NoSuchTopic {
        name: address.to_string(),
    })
    .suggest(name, names))
}

fn choose_base<'a>(
    project: &'a Project,
    scope: ScopeId,
    topic: &str,
    on: Option<&str>,
) -> Result<&'a Name> {
    let graph = &project.graph;
    let bases = || graph.bases_in(scope).map(|base| &graph[base].node.name);
    let base = match on {
        Some(on) => bases().find(|name| name.as_str() == on),
        None => default_base(project, scope, topic),
    };
    base.ok_or_else(|| {
        let on = on.unwrap_or_default();
        Error::new(CommandError::NoSuchBase {
            name: on.to_string(),
        })
        .suggest(on, bases())
    })
}

fn require_editable(topic: &TopicOnBase<'_>) -> Result<()> {
    let input = topic.input()?;
    let name = &topic.topic().name;
    if topic.topic().body.skip {
        return Err(Error::new(WorktreeError::SkippedOnBase {
            topic: name.to_string(),
            base: topic.base().to_string(),
        }));
    }
    if input.parts.iter().any(|it| matches!(it, Part::Vendored(_))) {
        return Err(Error::new(WorktreeError::Vendored {
            topic: name.to_string(),
        }));
    }
    if !matches!(
        input.parts[..],
        [Part::Branch(_) | Part::Patches(_) | Part::Picks(_)]
    ) {
        return Err(Error::new(WorktreeError::MixedContent {
            topic: name.to_string(),
        }));
    }
    Ok(())
}

/// Tries each place where the topic could start, and takes the first without a conflict.
fn best_start(topic: &TopicOnBase<'_>) -> Result<EditTask> {
    let starts = match branch::own_start(topic)? {
        Some(EditStart::AsItIs { fork, tip }) => {
            let mut task = new_task(topic, fork)?;
            task.untouched = Some(tip);
            return Ok(task);
        }
        Some(EditStart::On(need)) => vec![need],
        None => topic.starts()?,
    };
    let mut attempts = Vec::new();
    for start in starts {
        let mut task = new_task(topic, start)?;
        topic.go_on(&mut task)?;
        task.untouched = task.conflict.is_none().then(|| task.replay.head());
        attempts.push(task);
    }
    let best = attempts.into_iter().min_by_key(|it| it.conflict.is_some());
    best.ok_or_else(|| Error::new(WorktreeError::NoStart))
}

fn new_task(topic: &TopicOnBase<'_>, start: Oid) -> Result<EditTask> {
    Ok(EditTask {
        topic: topic.topic().name.to_string(),
        base: topic.base().to_string(),
        id: topic.input()?.id.clone(),
        replay: Replay::onto(start),
        conflict: None,
        untouched: None,
        seen: Vec::new(),
        dropped: Vec::new(),
        proposed: Vec::new(),
        result: None,
    })
}
