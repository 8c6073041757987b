//! `continue`: hands the work in the open worktree to the command that opened it.

use super::open::{self, Doubts, Task};
use super::{edit, resolve};
use crate::build::{Fetch, Project};
use crate::error::Result;

pub enum Continued {
    Resolve(resolve::Resumed),
    Edit(edit::Progress),
}

pub fn resume(project: &Project, doubts: Doubts, fetch: Fetch) -> Result<Continued> {
    open::require_open(project)?;
    project.lock_repos(&project.all_targets())?;
    // Whoever had the lock may have taken the work meanwhile.
    let record = open::require_open(project)?;
    match record.task.clone() {
        Task::Resolve(task) => {
            resolve::take(project, record, *task, doubts, fetch).map(Continued::Resolve)
        }
        Task::Edit(task) => edit::take(project, record, *task, doubts, fetch).map(Continued::Edit),
    }
}
