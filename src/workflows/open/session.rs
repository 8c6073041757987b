//! Opens and closes the scratch worktree.

use std::path::PathBuf;

use super::record::{Phase, Record, Task, record_path, worktree_path};
use super::worktree::{hold, remove_worktree, show};
use crate::build::steps::Opening;
use crate::build::{Project, Run};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::support::files;

pub fn nothing_open() -> Error {
    Error::failed("no worktree is open").help("`recipe resolve` and `recipe edit` open one")
}

/// Fails if a worktree is open that may hold work.
pub fn require_none(project: &Project) -> Result<()> {
    let Some(record) = Record::read(project)? else {
        return Ok(());
    };
    if record.may_hold_work() {
        let path = worktree_path(project);
        return Err(Error::failed(format_args!(
            "a worktree is open already: {}",
            path.display()
        ))
        .help("finish it with `recipe continue`, or discard it with `recipe abort`"));
    }
    remove_worktree(project, record.scope(project)?)?;
    close(project)
}

pub fn require_open(project: &Project) -> Result<Record> {
    match Record::read(project)? {
        Some(record) if record.phase != Phase::Preparing => Ok(record),
        _ => Err(nothing_open()),
    }
}

/// Makes the worktree, at `head` and showing `opening` if there is one.
pub fn start(
    run: &Run<'_>,
    scope: ScopeId,
    task: Task,
    head: Oid,
    opening: Option<&Opening>,
) -> Result<PathBuf> {
    let project = run.project;
    let repo = project.repo(scope)?;
    let mut record = Record::new(project, scope, task);
    record.reach(project, Phase::Preparing)?;
    run.filled_in(scope, || repo.require_files(head))?;
    hold(project, scope, head, opening)?;
    let worktree = repo.add_worktree(&worktree_path(project), head)?;
    if let Some(opening) = opening {
        show(&worktree, opening)?;
    }
    record.reach(project, Phase::Open)?;
    Ok(worktree.path)
}

/// Removes the record, once the worktree is gone.
pub fn close(project: &Project) -> Result<()> {
    files::remove_file(&record_path(project))?;
    files::remove_if_empty(&project.state.open());
    Ok(())
}
