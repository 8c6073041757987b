//! Opens and closes the scratch worktree.

use std::path::PathBuf;

use super::record::{Phase, Record, Task, record_path, worktree_path};
use super::worktree::{hold, remove_worktree, show, worktree};
use crate::build::steps::Opening;
use crate::build::{Event, Project, Run};
use crate::error::{Error, Result, WorktreeError};
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::support::files;

pub fn nothing_open() -> Error {
    Error::new(WorktreeError::NothingOpen)
}

/// Fails if a worktree is open that may hold work.
pub fn require_none(project: &Project) -> Result<()> {
    let Some(record) = Record::read(project)? else {
        return Ok(());
    };
    if record.may_hold_work() {
        let path = worktree_path(project);
        return Err(Error::new(WorktreeError::AlreadyOpen {
            path: path.to_path_buf(),
        }));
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
    let repo = run.project.repo(scope)?;
    repo.require_files(head)?;
    make(run.project, scope, task, (head, opening), &[])
}

/// The same at a conflict, and keeps the commits `held` from `git gc`.
pub fn start_at(
    project: &Project,
    scope: ScopeId,
    task: Task,
    opening: &Opening,
    held: &[Oid],
) -> Result<PathBuf> {
    project.repo(scope)?.require_files(opening.head)?;
    make(project, scope, task, (opening.head, Some(opening)), held)
}

fn make(
    project: &Project,
    scope: ScopeId,
    task: Task,
    (head, opening): (Oid, Option<&Opening>),
    held: &[Oid],
) -> Result<PathBuf> {
    project.tell(Event::Working("laying out the worktree"));
    let mut record = Record::new(project, scope, task);
    record.reach(project, Phase::Preparing)?;
    hold(project, scope, head, opening, held)?;
    let worktree = project
        .repo(scope)?
        .add_worktree(&worktree_path(project), head)?;
    if let Some(opening) = opening {
        show(&worktree, opening)?;
    }
    record.reach(project, Phase::Open)?;
    Ok(worktree.path)
}

/// Puts another conflict into the open worktree. What it needs has to be on disk.
pub fn show_next(project: &Project, scope: ScopeId, opening: &Opening) -> Result<PathBuf> {
    project.tell(Event::Working("laying out the worktree"));
    project.repo(scope)?.require_files(opening.head)?;
    let worktree = worktree(project)?;
    worktree.unlock()?;
    worktree.adopt_files()?;
    worktree.set_head(opening.head)?;
    show(&worktree, opening)?;
    Ok(worktree.path)
}

/// Removes the record, once the worktree is gone.
pub fn close(project: &Project) -> Result<()> {
    files::remove_file(&record_path(project))?;
    files::remove_if_empty(&project.state.open());
    Ok(())
}
