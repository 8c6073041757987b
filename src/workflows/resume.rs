//! `continue` and `skip`: hand the answer to the command that opened the worktree.

use super::edit::{self, ContinueOptions, Reach};
use super::open::{self, Task};
use super::{resolve, upgrade};
use crate::build::Project;
use crate::error::{CommandError, Error, Result};

pub enum Continued {
    Resolve(resolve::Resumed),
    Edit(edit::EditProgress),
    Upgrade(upgrade::UpgradeReport),
}

pub fn resume(project: &Project, options: ContinueOptions) -> Result<Continued> {
    open::require_open(project)?;
    project.lock_repos(&project.all_targets())?;
    // Whoever had the lock may have taken the work meanwhile.
    let record = open::require_open(project)?;
    open::relink(project, record.scope(project)?)?;
    let ContinueOptions { answer, fetch, .. } = options;
    Ok(match record.task.clone() {
        Task::Edit(task) => Continued::Edit(edit::take(project, record, *task, options)?),
        _ if options.reach == Reach::ThisBase => {
            return Err(Error::new(CommandError::VariantWithoutEdit));
        }
        Task::Resolve(task) => {
            Continued::Resolve(resolve::take(project, record, *task, answer, fetch)?)
        }
        Task::Upgrade(task) => {
            Continued::Upgrade(upgrade::take(project, record, *task, answer, fetch)?)
        }
    })
}
