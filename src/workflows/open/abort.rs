//! `abort`, which keeps what was in the worktree under a ref, and the `undo` that opens it again.

use std::path::PathBuf;

use super::record::{OpenRecord, Phase, Task, record_path, worktree_path};
use super::session::{anchor, close, nothing_open, relink, remove_worktree, require_none};
use crate::build::Project;
use crate::build::publish::Transaction;
use crate::error::{Error, Result, Warning, WorktreeError};
use crate::git::{Inherited, Kept, Oid, RefUpdate, Repo, Store, Worktree, WorktreeContents};
use crate::graph::ScopeId;
use crate::support::{files, text};

const KEPT: &str = "refs/recipe/aborted/";

pub struct Aborted {
    /// Where the worktree was.
    pub path: PathBuf,
    /// `None` if nobody had changed anything.
    pub kept: Option<KeptAs>,
}

pub struct KeptAs {
    /// The full ref.
    pub name: String,
    pub commit: Oid,
    /// The repository that has it.
    pub repo: PathBuf,
}

pub fn abort(project: &Project) -> Result<Aborted> {
    let path = worktree_path(project);
    if !record_path(project).exists() && !path.exists() {
        return Err(nothing_open());
    }
    project.lock_repos(&project.all_targets())?;
    let mut record = OpenRecord::read(project).ok().flatten();
    let scope = scope_of(project, record.as_ref())?;
    if !path.exists() && record.as_ref().is_some_and(|it| it.phase == Phase::Open) {
        project.repo(scope)?.revive_worktree(
            &path,
            record.as_ref().and_then(|it| Some(it.opening()?.shown)),
        )?;
    }
    // An upgrade that has only asked has no worktree, and its answers are kept with one.
    if let Some(OpenRecord {
        task: Task::Upgrade(task),
        ..
    }) = &mut record
        && !path.exists()
        && !task.asked.is_empty()
        && !task.resolutions.is_empty()
    {
        let (repo, base) = (project.repo(scope)?, task.commits()[0]);
        repo.require_files(base)?;
        task.left_as = Some(repo.add_worktree(&path, base)?.contents(repo)?.tree);
    }
    let mut kept = None;
    if path.exists() && record.as_ref().is_none_or(OpenRecord::may_hold_work) {
        relink(project, scope)?;
        kept = keep(project, scope, record.as_ref())?;
    }
    if let Some(record) = &mut record {
        record.reach(project, Phase::Preparing)?;
    }
    remove_worktree(project, scope)?;
    close(project)?;
    Ok(Aborted { path, kept })
}

/// Without a record that says, the worktree's own link does.
fn scope_of(project: &Project, record: Option<&OpenRecord>) -> Result<ScopeId> {
    if let Some(Ok(scope)) = record.map(|record| record.scope(project)) {
        return Ok(scope);
    }
    let path = worktree_path(project);
    let mut scopes = project.scopes_of(&project.all_targets());
    scopes.push(0);
    if !path.exists() {
        return Ok(scopes[0]);
    }
    if path.join(".git").is_file()
        && let Ok(linked) = Repo::open(&path, &Inherited::default())
    {
        let is_it =
            |repo: &Repo| files::real(repo.common_dir()) == files::real(linked.common_dir());
        if let Some(&scope) = scopes.iter().find(|&&it| project.repo(it).is_ok_and(is_it)) {
            return Ok(scope);
        }
    }
    Err(Error::new(WorktreeError::ForeignWorktree { path }))
}

/// Puts the open worktree under a ref, unless it is as `record` says that it was opened.
pub fn keep(
    project: &Project,
    scope: ScopeId,
    record: Option<&OpenRecord>,
) -> Result<Option<KeptAs>> {
    let repo = project.repo(scope)?;
    let worktree = Worktree {
        path: worktree_path(project),
    };
    let contents = worktree.contents(repo)?;
    refuse_repositories(&worktree, &contents)?;
    if let Some(record) = record
        && is_untouched(&repo.store, record, &worktree, &contents)?
    {
        return Ok(None);
    }
    if !contents.left_out.is_empty() {
        let names: Vec<_> = contents.left_out.iter().map(|it| it.to_string()).collect();
        project.warn(Warning::IgnoredFilesTooLarge {
            files: text::strings(&names),
        });
    }
    let note = match record {
        Some(record) => record.to_note(project),
        None => std::fs::read(record_path(project)).unwrap_or_default(),
    };
    let anchored = repo.get_ref(&anchor(project))?;
    let commit = contents.commit(repo, note, anchored.as_slice())?;
    let lock = project.write_lock(scope)?;
    lock.persist(repo, repo.store.fresh_closure(&[commit], |_| false)?)?;

    let mut transaction = Transaction::new(project, repo)?;
    let name = next_name(repo)?;
    transaction.also(RefUpdate {
        name: name.clone(),
        old: None,
        new: Some(commit),
    });
    transaction.discard_worktree(commit);
    transaction.commit()?;
    let folder = repo.work_dir().unwrap_or(repo.common_dir());
    Ok(Some(KeptAs {
        name,
        commit,
        repo: folder.to_owned(),
    }))
}

/// A commit cannot hold the work in another repository.
fn refuse_repositories(worktree: &Worktree, contents: &WorktreeContents) -> Result<()> {
    let new = contents.left_out.iter().filter(|it| it.ends_with(b"/"));
    let mut names: Vec<_> = new.map(|it| it.to_string()).collect();
    if contents.head.is_some() {
        names.extend(worktree.submodules_with_work()?);
    }
    if names.is_empty() {
        return Ok(());
    }
    Err(Error::new(WorktreeError::CannotKeepRepository {
        folders: text::strings(&names),
        worktree: worktree.path.to_path_buf(),
    }))
}

fn is_untouched(
    store: &Store,
    record: &OpenRecord,
    worktree: &Worktree,
    contents: &WorktreeContents,
) -> Result<bool> {
    let (head, tree) = match &record.task {
        Task::Resolve(task) => (task.opening.head, task.opening.shown),
        Task::Edit(task) => match (task.untouched, &task.conflict) {
            (Some(head), _) => (head, store.tree_of(head)?),
            (None, Some(opening)) if task.seen.is_empty() => (opening.head, opening.shown),
            (None, _) => return Ok(false),
        },
        Task::Upgrade(task) => match &task.stop {
            Some(stop) if task.answered == 0 => (stop.opening.head, stop.opening.shown),
            _ => return Ok(false),
        },
    };
    let has_stayed = contents.head == Some(head) && contents.visited.iter().all(|&it| it == head);
    Ok(has_stayed
        && contents.tree == tree
        && contents.left_out.is_empty()
        && worktree.staged_since(tree).is_ok_and(|it| it.is_empty()))
}

fn next_name(repo: &Repo) -> Result<String> {
    let names = repo.refs_under(KEPT)?.into_keys();
    let last = names.filter_map(|name| name.parse::<u32>().ok()).max();
    Ok(format!("{KEPT}{}", u64::from(last.unwrap_or(0)) + 1))
}

/// Opens a kept worktree again, and returns its path. Where it cannot, the ref is what is left.
pub fn reopen(project: &Project, commit: Oid, repo: &Repo) -> Result<Option<String>> {
    let only_the_ref = |warning| {
        project.warn(warning);
        Ok(None)
    };
    if require_none(project).is_err() {
        return only_the_ref(Warning::AnotherIsOpen { commit });
    }
    let Some(kept) = Kept::read(repo, commit)? else {
        return only_the_ref(Warning::WorktreeWasDamaged { commit });
    };
    let Some(mut record) = OpenRecord::from_note(project, &kept.note) else {
        return only_the_ref(Warning::RecordUnreadable { commit });
    };
    let path = worktree_path(project);
    record.reach(project, Phase::Preparing)?;
    let lock = project.write_lock_of(repo)?;
    lock.set_ref(repo, &anchor(project), Some(commit))?;
    kept.restore(repo, &path)?;
    record.reach(project, Phase::Open)?;
    Ok(Some(path.display().to_string()))
}
