//! Opens and closes the scratch worktree, and keeps what it needs from `git gc`.

use std::path::PathBuf;

use super::record::{OpenRecord, Phase, Task, record_path, worktree_path};
use crate::build::steps::Opening;
use crate::build::{Event, Project};
use crate::error::{Error, Result, WorktreeError};
use crate::git::{AsLeft, Commit, Oid, Repo, Store, Worktree};
use crate::graph::ScopeId;
use crate::support::files;
use crate::workflows::large_files;

pub fn nothing_open() -> Error {
    Error::new(WorktreeError::NothingOpen)
}

/// Fails if a worktree is open that may hold work.
pub fn require_none(project: &Project) -> Result<()> {
    let Some(record) = OpenRecord::read(project)? else {
        return Ok(());
    };
    if record.may_hold_work() {
        let path = worktree_path(project);
        return Err(Error::new(WorktreeError::AlreadyOpen { path }));
    }
    remove_worktree(project, record.scope(project)?)?;
    close(project)
}

pub fn require_open(project: &Project) -> Result<OpenRecord> {
    match OpenRecord::read(project)? {
        Some(record) if record.phase != Phase::Preparing => Ok(record),
        _ => Err(nothing_open()),
    }
}

/// Makes the worktree, at `head` and showing `opening` if there is one.
pub fn start(
    project: &Project,
    scope: ScopeId,
    task: Task,
    head: Oid,
    opening: Option<&Opening>,
) -> Result<PathBuf> {
    let mut record = announce(project, scope, task, head, opening, &[])?;
    let path = check_out(project, scope, head, opening)?;
    record.reach(project, Phase::Open)?;
    Ok(path)
}

/// The first half of that: the record, and what keeps the commits `held` from `git gc`.
pub fn announce(
    project: &Project,
    scope: ScopeId,
    task: Task,
    head: Oid,
    opening: Option<&Opening>,
    held: &[Oid],
) -> Result<OpenRecord> {
    project.repo(scope)?.require_files(head)?;
    project.tell(Event::Working("laying out the worktree"));
    let has_answers = matches!(&task, Task::Upgrade(it) if it.answered > 0 || !it.given.is_empty());
    let mut record = OpenRecord::new(project, scope, task);
    record.reach(
        project,
        if has_answers {
            Phase::Taken
        } else {
            Phase::Preparing
        },
    )?;
    hold(project, scope, head, opening, held)?;
    Ok(record)
}

/// The second half.
pub fn check_out(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
) -> Result<PathBuf> {
    let shown = opening.map_or(head, |it| it.shown);
    let repo = project.repo(scope)?;
    let worktree = repo.add_worktree_showing(&worktree_path(project), head, shown)?;
    if let Some(opening) = opening {
        worktree.set_stages(&opening.stages)?;
        hand_over(&worktree, opening)?;
    }
    Ok(worktree.path)
}

/// Puts another conflict into the open worktree. All that it needs has been anchored.
pub fn show_next(
    project: &Project,
    scope: ScopeId,
    opening: &Opening,
    as_left: Option<&AsLeft>,
) -> Result<PathBuf> {
    project.tell(Event::Working("laying out the worktree"));
    let (worktree, repo) = (worktree(project)?, project.repo(scope)?);
    let Opening {
        head,
        shown,
        stages,
        ..
    } = opening;
    repo.require_files(*head)?;
    large_files::fetch(
        project,
        scope,
        *head,
        Some(opening),
        as_left.map(|it| it.tree),
    );
    worktree.unlock()?;
    let show = || worktree.switch(repo, as_left, *shown, stages);
    let (moved, switched) = project.cores.beside(|| worktree.set_head(*head), show);
    moved.and(switched)?;
    hand_over(&worktree, opening)?;
    Ok(worktree.path)
}

/// Removes the record, once the worktree is gone.
pub fn close(project: &Project) -> Result<()> {
    files::remove_file(&record_path(project))?;
    files::remove_if_empty(&project.state.open());
    Ok(())
}

/// The ref that keeps what the worktree started from out of the hands of `git gc`.
pub fn anchor(project: &Project) -> String {
    let hash = blake3::hash(files::bytes_of(&project.state.0));
    format!("refs/recipe/open/{}", &hash.to_hex()[..12])
}

/// [`anchor_objects`], and the large files too.
pub fn hold(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
    also: &[Oid],
) -> Result<()> {
    anchor_objects(project, scope, head, opening, also)?;
    large_files::fetch(project, scope, head, opening, None);
    Ok(())
}

/// Writes out all that `head`, `opening` and the commits `also` need, and anchors it.
pub fn anchor_objects(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
    also: &[Oid],
) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    let store = &repo.store;
    let mut parents = [&[head], also].concat();
    if let Some(earlier) = repo.get_ref(&anchor(project))? {
        parents.push(earlier);
    }
    if let Some(opening) = opening {
        parents.extend(commits_holding(store, opening)?);
    }
    parents.sort();
    parents.dedup();
    let commit = Commit::anonymous(store.tree_of(head)?, parents, "An open worktree\n");
    let commit = store.write_commit(&commit)?;
    lock.persist(repo, store.fresh_closure(&[commit], |_| false)?)?;
    lock.set_ref(repo, &anchor(project), Some(commit))?;
    lock.release_packs(repo)
}

fn commits_holding(store: &Store, opening: &Opening) -> Result<Vec<Oid>> {
    let mut staged = Vec::new();
    for (_, stages) in &opening.stages {
        for entry in stages.iter().flatten() {
            staged.push((entry.id.to_string().into(), Some(*entry)));
        }
    }
    let staged = store.edit(store.empty_tree(), &staged)?;
    let mut commits: Vec<_> = opening.timeline.iter().map(|it| it.commit).collect();
    for tree in [opening.shown, opening.before, opening.masked, staged] {
        let commit = Commit::anonymous(tree, Vec::new(), "Part of an open worktree\n");
        commits.push(store.write_commit(&commit)?);
    }
    Ok(commits)
}

fn hand_over(worktree: &Worktree, opening: &Opening) -> Result<()> {
    worktree.suggest_message(opening.commit_message.as_deref())?;
    worktree.note_as_left(opening.shown, &opening.stages)
}

pub fn worktree(project: &Project) -> Result<Worktree> {
    let path = worktree_path(project);
    if !path.join(".git").exists() {
        return Err(Error::new(WorktreeError::WorktreeGone { path }));
    }
    Ok(Worktree { path })
}

/// The project may have been moved or copied while the worktree was open.
pub fn relink(project: &Project, scope: ScopeId) -> Result<()> {
    let (repo, path) = (project.repo(scope)?, worktree_path(project));
    repo.relink_worktree(&path)?;
    let is_forgotten = Repo::is_forgotten_worktree(&path);
    if is_forgotten
        && let Ok(Some(record)) = OpenRecord::read(project)
        && let Some(opening) = record.opening()
    {
        repo.reattach_worktree(&path, opening.head, opening.shown)?;
        Worktree { path }.set_stages(&opening.stages)?;
    }
    Ok(())
}

/// Removes the worktree and its anchor, but not the record.
pub fn remove_worktree(project: &Project, scope: ScopeId) -> Result<()> {
    project.write_lock(scope)?;
    project
        .repo(scope)?
        .remove_worktree(&worktree_path(project))?;
    drop_anchor(project, scope)
}

pub fn drop_anchor(project: &Project, scope: ScopeId) -> Result<()> {
    project
        .write_lock(scope)?
        .set_ref(project.repo(scope)?, &anchor(project), None)
}
