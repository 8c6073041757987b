//! `continue`: hands the work in the open worktree to the command that opened it.

use super::edit::{Options, Reach};
use super::open::{self, Task};
use super::{edit, resolve};
use crate::build::Project;
use crate::error::{Error, Result};

pub enum Continued {
    Resolve(resolve::Resumed),
    Edit(edit::Progress),
}

pub fn resume(project: &Project, options: Options) -> Result<Continued> {
    open::require_open(project)?;
    project.lock_repos(&project.all_targets())?;
    // Whoever had the lock may have taken the work meanwhile.
    let record = open::require_open(project)?;
    match record.task.clone() {
        Task::Resolve(_) if options.reach == Reach::ThisBase => Err(Error::usage(
            "`--variant` is for an edit, and a conflict is open",
        )
        .help("run `recipe continue` without it")),
        Task::Resolve(task) => {
            let resumed = resolve::take(project, record, *task, options.doubts, options.fetch)?;
            Ok(Continued::Resolve(resumed))
        }
        Task::Edit(task) => edit::take(project, record, *task, options).map(Continued::Edit),
    }
}
