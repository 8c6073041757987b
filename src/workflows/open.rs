//! The one scratch worktree that `resolve` or `edit` has open, and the record of what it is for.
//!
//! The record says how far things have got, so that after a kill the next command either finishes
//! the job or knows that the worktree holds no work.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{edit, resolve};
use crate::build::steps::Opening;
use crate::build::{Project, Run};
use crate::error::{Error, Result};
use crate::git::{Commit, Oid, Worktree};
use crate::graph::ScopeId;
use crate::merge::count_markers;
use crate::support::files::{self, Keep};
use crate::support::text;

const RECORD: &str = "record.json";
const TREE: &str = "tree";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Session {
    version: u32,
    recipefile: OsString,
    repo: Option<OsString>,
    /// The `repo` block, if it is in one.
    block: Option<String>,
    pub phase: Phase,
    pub task: Task,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Phase {
    /// Nobody has been told of the worktree yet.
    Preparing,
    Open,
    /// The work is safe elsewhere.
    Taken,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Task {
    Resolve(Box<resolve::Task>),
    Edit(Box<edit::Task>),
}

/// What `continue` did.
pub enum Continued {
    Resolve(resolve::Resumed),
    Edit(edit::Progress),
}

/// The Recipefile, `--repo` and state folder of the scratch worktree that `folder` is in. The
/// worktree may well hold a Recipefile of its own, which is not the one meant.
pub fn owner_of(folder: &Path) -> Option<(PathBuf, Option<PathBuf>, PathBuf)> {
    let open = folder
        .ancestors()
        .filter(|it| it.ends_with(TREE))
        .map(files::parent)
        .find(|open| open.join(RECORD).is_file())?;
    let session: Session = serde_json::from_slice(&std::fs::read(open.join(RECORD)).ok()?).ok()?;
    Some((
        session.recipefile.into(),
        session.repo.map(Into::into),
        files::parent(open).to_owned(),
    ))
}

pub(super) fn path(project: &Project) -> PathBuf {
    project.state.open().join(TREE)
}

/// The ref that keeps what the worktree started from out of the hands of `git gc`.
fn anchor(project: &Project) -> String {
    format!(
        "refs/recipe/open/{}",
        &blake3::hash(files::bytes_of(&project.state.0)).to_hex()[..12]
    )
}

impl Session {
    pub fn read(project: &Project) -> Result<Option<Self>> {
        let record = project.state.open().join(RECORD);
        if !record.exists() && !path(project).exists() {
            return Ok(None);
        }
        let session = std::fs::read(&record)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok())
            .filter(|it: &Self| it.version == VERSION);
        let help = format!(
            "copy what you need from {}, then run `recipe abort`",
            path(project).display()
        );
        session.map(Some).ok_or_else(|| {
            Error::failed(format_args!(
                "{} is damaged, or from a newer recipe",
                record.display()
            ))
            .help(help)
        })
    }

    /// Fails if a worktree is open that may hold work.
    pub fn require_none(project: &Project) -> Result<()> {
        match Self::read(project)? {
            Some(session)
                if session.phase == Phase::Open
                    || matches!(
                        (session.phase, &session.task),
                        (Phase::Taken, Task::Edit(_))
                    ) =>
            {
                Err(Error::failed(format_args!(
                    "a worktree is open already: {}",
                    path(project).display()
                ))
                .help("finish it with `recipe continue`, or discard it with `recipe abort`"))
            }
            Some(_) => discard(project).map(drop),
            None => Ok(()),
        }
    }

    pub fn scope(&self, project: &Project) -> Result<ScopeId> {
        let scope = project.scope_named(self.block.as_deref());
        scope.ok_or_else(|| {
            Error::failed("the repo of the open worktree is no longer in the Recipefile")
                .help("put it back, or run `recipe abort`")
        })
    }

    pub fn save(&self, project: &Project) -> Result<()> {
        project.state.create()?;
        files::write(
            &project.state.open().join(RECORD),
            &serde_json::to_vec(self).unwrap_or_default(),
            Keep::Precious,
        )
    }

    pub fn reach(&mut self, project: &Project, phase: Phase) -> Result<()> {
        self.phase = phase;
        self.save(project)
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
        let settings = &project.settings;
        let block = project.file.scopes[scope]
            .repo
            .as_ref()
            .map(|repo| repo.name.to_string());
        let recipefile = settings.recipefile.clone().into();
        let repo = settings.repo.clone().map(Into::into);
        let mut session = Self {
            version: VERSION,
            recipefile,
            repo,
            block,
            phase: Phase::Preparing,
            task,
        };
        session.save(project)?;
        run.filled_in(scope, || project.repo(scope)?.require_files(head))?;
        hold(project, scope, head, opening)?;
        let worktree = project.repo(scope)?.add_worktree(&path(project), head)?;
        opening.map_or(Ok(()), |opening| show(&worktree, opening))?;
        session.reach(project, Phase::Open)?;
        Ok(worktree.path)
    }
}

/// Writes out all that `head` and `opening` need, and anchors it.
pub(super) fn hold(
    project: &Project,
    scope: ScopeId,
    head: Oid,
    opening: Option<&Opening>,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    let store = &repo.store;
    let mut parents = vec![head];
    parents.extend(repo.get_ref(&anchor(project))?);
    if let Some(opening) = opening {
        let stages = opening
            .stages
            .iter()
            .flat_map(|(_, stages)| stages.iter().flatten());
        let stages: Vec<_> = stages
            .map(|entry| (entry.id.to_string().into(), Some(*entry)))
            .collect();
        for tree in [
            opening.shown,
            opening.before,
            opening.masked,
            store.edit(Oid::EMPTY_TREE, &stages)?,
        ] {
            parents.push(store.write_commit(&Commit::anonymous(
                tree,
                Vec::new(),
                "Part of an open worktree\n",
            ))?);
        }
        parents.extend(opening.timeline.iter().map(|(_, commit)| *commit));
    }
    parents.sort();
    parents.dedup();
    let commit = store.write_commit(&Commit::anonymous(
        store.tree_of(head)?,
        parents,
        "An open worktree\n",
    ))?;
    lock.persist(repo, store.fresh_closure(&[commit], |_| false)?)?;
    lock.set_ref(repo, &anchor(project), Some(commit))?;
    lock.release_packs(repo)
}

pub(super) fn show(worktree: &Worktree, opening: &Opening) -> Result<()> {
    worktree.show(opening.shown)?;
    worktree.set_stages(opening.stages.iter().map(|(path, stages)| (path, *stages)))
}

/// The tree that the worktree's files make, unless conflict markers are left in them.
pub(super) fn snapshot(
    project: &Project,
    scope: ScopeId,
    opening: &Opening,
    force: bool,
) -> Result<Oid> {
    let store = &project.repo(scope)?.store;
    let tree = worktree(project)?.snapshot(project.repo(scope)?, opening.shown)?;
    let head = store.tree_of(opening.head)?;
    let mut marked = Vec::new();
    for change in store.changes(head, tree)?.into_iter().filter(|_| !force) {
        // Lines that only look like markers were there before, on one side or the other.
        let honest = opening.lookalikes.get(&change.path.to_string()).copied();
        let shown = || count_markers(store, store.entry_at(opening.shown, &change.path)?);
        if count_markers(store, change.new)? > honest.map_or_else(shown, Ok)? {
            marked.push(change.path.to_string());
        }
    }
    if !marked.is_empty() {
        let help = format!(
            "edit them in {}, then run `recipe continue`; if the lines are meant to stay, add `--force`",
            path(project).display()
        );
        return Err(Error::failed(format_args!(
            "conflict markers are left in {}",
            text::some_of(&marked)
        ))
        .help(help));
    }
    Ok(tree)
}

pub(super) fn worktree(project: &Project) -> Result<Worktree> {
    let path = path(project);
    if !path.join(".git").exists() {
        return Err(
            Error::failed(format_args!("the worktree {} is gone", path.display()))
                .help("run `recipe abort`, and start again"),
        );
    }
    Ok(Worktree { path })
}

fn nothing_open() -> Error {
    Error::failed("no worktree is open").help("`recipe resolve` and `recipe edit` open one")
}

/// Removes the worktree and its anchor, but not the record.
pub(super) fn remove_worktree(project: &Project, scope: ScopeId) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    repo.remove_worktree(&path(project))?;
    lock.set_ref(repo, &anchor(project), None)
}

/// Returns the path that the worktree had.
pub fn discard(project: &Project) -> Result<PathBuf> {
    if !project.state.open().exists() {
        return Err(nothing_open());
    }
    let mut session = Session::read(project).ok().flatten();
    let scopes = session
        .as_ref()
        .and_then(|it| it.scope(project).ok())
        .map_or_else(|| project.scopes_of(&project.all_targets()), |it| vec![it]);
    session
        .iter_mut()
        .try_for_each(|session| session.reach(project, Phase::Preparing))?;
    scopes
        .into_iter()
        .try_for_each(|scope| remove_worktree(project, scope))?;
    files::remove(&project.state.open()).map(|()| path(project))
}

/// Takes the work in the open worktree.
pub fn take(project: &Project, force: bool, fetch: crate::build::Fetch) -> Result<Continued> {
    let read = || {
        Session::read(project)?
            .filter(|session| session.phase != Phase::Preparing)
            .ok_or_else(nothing_open)
    };
    read()?;
    project.lock_repos(&project.all_targets())?;
    let session = read()?;
    match session.task {
        Task::Resolve(_) => resolve::take(project, session, force, fetch).map(Continued::Resolve),
        Task::Edit(_) => edit::take(project, session, force, fetch).map(Continued::Edit),
    }
}
