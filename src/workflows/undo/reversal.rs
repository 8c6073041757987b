//! Puts back what the pages of one command say was there before.

use std::path::{Component, Path};

use serde::Serialize;

use super::history::{Commands, JournalEntry, is_our_own, journals};
use crate::build::Project;
use crate::build::plan::{SeenRefs, followers, record_ref};
use crate::build::publish::{Transaction, pending};
use crate::error::{CommandError, Error, Result};
use crate::git::{Oid, RefUpdate, Repo};
use crate::state::Stamp;
use crate::state::journal::{FileChange, FileState, RecipeMove, RefChange, Stack};
use crate::support::files;
use crate::workflows::open;
use crate::workflows::open::OpenUpgrade;
use crate::workflows::upgrade::State;

/// What to do about a branch or a file that has changed since the command.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfChanged {
    Refuse,
    /// `--force`. What is replaced goes into the journal like all else.
    Overwrite,
}

#[derive(Default, Serialize)]
pub struct Undone {
    /// The arguments of the command that was taken back.
    pub command: String,
    #[serde(rename = "undone")]
    pub branches: Vec<UndoneBranch>,
    pub files: Vec<UndoneFile>,
    /// The worktree that is open again.
    pub worktree: Option<String>,
    /// The conflict of an upgrade that is to be answered again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<String>,
}

#[derive(Serialize)]
pub struct UndoneBranch {
    /// The recipe, or else the branch.
    pub name: String,
    pub branch: String,
    pub from: Option<Oid>,
    /// `None` if the command had created the branch.
    pub to: Option<Oid>,
}

#[derive(Serialize)]
pub struct UndoneFile {
    pub path: String,
    /// The command had created the file.
    pub removed: bool,
}

pub fn undo(project: &Project, stack: Stack, if_changed: IfChanged) -> Result<Undone> {
    project.lock_repos(&project.all_targets())?;
    for repo in journals(project)? {
        project.write_lock_of(repo)?;
    }
    let mut commands = Commands::new(project, stack)?;
    let Some(upgrade) = OpenUpgrade::of(project) else {
        return reverse(project, &commands.next()?, stack, if_changed);
    };
    let entries = OpenUpgrade::next_of(&mut commands)?;
    if !upgrade.is_newer_than(&entries) {
        return reverse(project, &entries, stack, if_changed);
    }
    match (stack, upgrade.task.given.last()) {
        (Stack::Redo, _) => Err(Error::new(CommandError::NoAnswerToRedo)),
        (Stack::Undo, Some(last)) => {
            let mut undone = Undone {
                command: last.command.clone(),
                ..Undone::default()
            };
            if let State::Stopped {
                worktree, message, ..
            } = upgrade.take_back(project)?
            {
                undone.worktree = Some(worktree);
                undone.conflict = Some(message);
            }
            Ok(undone)
        }
        _ if if_changed == IfChanged::Overwrite => reverse(project, &entries, stack, if_changed),
        _ => Err(Error::new(CommandError::NoAnswerToUndo)),
    }
}

fn reverse(
    project: &Project,
    entries: &[JournalEntry<'_>],
    stack: Stack,
    if_changed: IfChanged,
) -> Result<Undone> {
    let Some(first) = entries.first() else {
        return Err(nothing_on(stack));
    };
    let mut undone = Undone {
        command: first.record.command.clone(),
        ..Undone::default()
    };
    // Every page is checked before anything is changed.
    let mut transactions = Vec::new();
    for entry in entries {
        let transaction =
            Transaction::new(project, entry.repo)?.onto(stack.opposite(), &undone.command);
        let mut reversal = Reversal {
            project,
            repo: entry.repo,
            seen: SeenRefs::default(),
            if_changed,
            transaction,
            undone: &mut undone,
        };
        reversal.add(entry)?;
        transactions.push(reversal.transaction);
    }

    // The files of a command that was interrupted are put back like any others.
    pending::forget(&project.state)?;
    for (entry, transaction) in entries.iter().zip(transactions) {
        transaction.commit()?;
        tidy_up(project, entry)?;
        if let Some(kept) = entry.record.worktree {
            undone.worktree = open::reopen(project, kept, entry.repo)?;
        }
    }
    // The pages go last, so that an undo that was interrupted is finished by the next.
    for JournalEntry { repo, page, .. } in entries {
        let lock = project.write_lock_of(repo)?;
        lock.update_refs(repo, &[page.removal()], &[], "recipe undo")?;
    }
    Ok(undone)
}

fn nothing_on(stack: Stack) -> Error {
    match stack {
        Stack::Undo => Error::new(CommandError::NothingToUndo),
        Stack::Redo => Error::new(CommandError::NothingToRedo),
    }
}

/// The stamps, and the folders and temporary files that the command had made.
fn tidy_up(project: &Project, JournalEntry { record, .. }: &JournalEntry<'_>) -> Result<()> {
    for it in &record.moves {
        restore_stamp(project, it)?;
    }
    let root = files::real(&project.dir);
    for change in &record.files {
        files::remove_temporary(&change.path.under(&root));
    }
    for folder in record.folders.iter().rev() {
        files::remove_if_empty(&folder.under(&root));
    }
    Ok(())
}

/// The journal is data from the repository, so it does not get to name a stamp's file.
fn has_recipe(project: &Project, name: &str) -> bool {
    project.graph.targets.iter().any(|it| it.address == name)
}

fn restore_stamp(project: &Project, it: &RecipeMove) -> Result<()> {
    if !has_recipe(project, &it.recipe) {
        return Ok(());
    }
    match &it.stamp {
        Some(stamp) if stamp.name == it.recipe => {
            project.state.create()?;
            stamp.write(&project.state)
        }
        _ => Stamp::remove(&project.state, &it.recipe),
    }
}

/// The transaction that takes back one page.
struct Reversal<'a, 'u> {
    project: &'a Project,
    repo: &'a Repo,
    seen: SeenRefs,
    if_changed: IfChanged,
    transaction: Transaction<'a>,
    undone: &'u mut Undone,
}

impl Reversal<'_, '_> {
    fn add(&mut self, JournalEntry { record, .. }: &JournalEntry<'_>) -> Result<()> {
        for it in &record.moves {
            self.add_move(it)?;
        }
        for it in &record.refs {
            self.add_ref(it)?;
        }
        // Files come back before the lists that name them.
        for it in record.files.iter().rev() {
            self.add_file(it)?;
        }
        Ok(())
    }

    fn add_move(&mut self, it: &RecipeMove) -> Result<()> {
        let change = RefChange {
            name: it.branch.clone(),
            old: it.old,
            new: it.new,
        };
        let now = self.prepare_branch(&it.recipe, &change)?;
        let mut back = RecipeMove {
            recipe: it.recipe.clone(),
            branch: it.branch.clone(),
            old: now,
            new: it.old,
            built: self.repo.get_ref(&record_ref(&it.branch))?,
            stamp: None,
            is_foreign: it.old != it.built,
        };
        if has_recipe(self.project, &it.recipe) {
            back.stamp = Stamp::read(&self.project.state, &it.recipe);
        }
        self.transaction.move_recipe(back, it.built);
        Ok(())
    }

    fn add_ref(&mut self, it: &RefChange) -> Result<()> {
        let now = if is_our_own(&it.name) {
            self.repo.get_ref(&it.name)?
        } else {
            self.prepare_branch(it.name.trim_start_matches("refs/heads/"), it)?
        };
        self.transaction.move_ref(RefUpdate {
            name: it.name.clone(),
            old: now,
            new: it.old,
        });
        Ok(())
    }

    /// Checks that a branch can go back, and returns where it is now.
    fn prepare_branch(&mut self, name: &str, it: &RefChange) -> Result<Option<Oid>> {
        let now = self.repo.get_ref(&it.name)?;
        let short = it.name.trim_start_matches("refs/heads/");
        if now.is_some() && now != it.old && now != it.new {
            self.require_force(CommandError::BranchMovedSince {
                branch: short.to_string(),
                command: self.undone.command.to_string(),
            })?;
        }
        match it.old {
            _ if now == it.old => {}
            Some(old) => {
                let coming = followers(self.repo, &self.seen, &it.name, now, old)?.require()?;
                self.transaction.bring_along(coming);
            }
            None if self.seen.worktrees_of(self.repo, &it.name)?.is_empty() => {}
            None => {
                return Err(Error::new(CommandError::UndoDeletesCheckout {
                    branch: short.to_string(),
                }));
            }
        }
        self.undone.branches.push(UndoneBranch {
            name: name.to_owned(),
            branch: it.name.clone(),
            from: it.new,
            to: it.old,
        });
        Ok(now)
    }

    fn add_file(&mut self, it: &FileChange) -> Result<()> {
        let path = it.path.under(&files::real(&self.project.dir));
        let name = it.path.as_path().display().to_string();
        if is_in_git_folder(it.path.as_path()) {
            return Err(Error::new(CommandError::JournalNamesGitFile { file: name }));
        }
        let now = FileState::read(&self.repo.store, &path)?;
        if now.is_some() && !FileState::are_same(now, it.old) && !FileState::are_same(now, it.new) {
            self.require_force(CommandError::FileChangedSince {
                file: name.to_string(),
                command: self.undone.command.to_string(),
            })?;
        }
        self.transaction.put(&path, it.old)?;
        self.undone.files.push(UndoneFile {
            path: name,
            removed: it.old.is_none(),
        });
        Ok(())
    }

    fn require_force(&self, problem: CommandError) -> Result<()> {
        if self.if_changed == IfChanged::Overwrite {
            return Ok(());
        }
        Err(Error::new(problem))
    }
}

fn is_in_git_folder(path: &Path) -> bool {
    let is_git =
        |part| matches!(part, Component::Normal(name) if name.eq_ignore_ascii_case(".git"));
    path.components().any(is_git)
}
