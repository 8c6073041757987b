//! What `status` says of the open worktree.

use serde::Serialize;

use super::record::{OpenRecord, Task, worktree_path};
use crate::build::Project;

#[derive(Serialize)]
pub struct Overview {
    /// `upgrade`, `backport`, `resolve` or `edit`.
    pub command: &'static str,
    /// The bases, the recipe or the topic.
    pub about: String,
    /// How many conflicts have been answered.
    pub answered: usize,
    pub conflict: Option<String>,
    pub doubts: usize,
    pub worktree: Option<String>,
}

pub fn what_is_open(project: &Project) -> Option<Overview> {
    let record = OpenRecord::read(project)
        .ok()?
        .filter(OpenRecord::may_hold_work)?;
    let path = worktree_path(project);
    let overview = |command, about: &str| Overview {
        command,
        about: about.to_owned(),
        answered: 0,
        conflict: None,
        doubts: 0,
        worktree: path.exists().then(|| path.display().to_string()),
    };
    let task = match &record.task {
        Task::Resolve(task) => return Some(overview("resolve", &task.recipe)),
        Task::Edit(task) => return Some(overview("edit", &task.topic)),
        Task::Upgrade(task) => task,
    };
    let moves = task.moves.iter().map(|it| {
        let goal = it.new.name.clone().unwrap_or_else(|| it.new.commit.short());
        format!("{} to {goal}", it.address())
    });
    let releases = task
        .backport
        .iter()
        .flat_map(|it| &it.releases)
        .map(|it| it.recipe.clone());
    let command = if task.backport.is_some() {
        "backport"
    } else {
        "upgrade"
    };
    Some(Overview {
        answered: task.answered,
        conflict: task
            .stop
            .as_ref()
            .and_then(|it| it.message.lines().next())
            .map(str::to_owned),
        doubts: task.asked.len(),
        ..overview(
            command,
            &moves.chain(releases).collect::<Vec<_>>().join(", "),
        )
    })
}
