//! The answers of an open upgrade are in its record and not in the journal, since they have changed
//! nothing of the user's yet. They are commands to take back all the same.

use super::history::{Commands, JournalEntry, ListedCommand, journaled};
use crate::build::Project;
use crate::error::Result;
use crate::state::journal::Stack;
use crate::workflows::open::OpenUpgrade;
use crate::workflows::upgrade::{self, State};

impl OpenUpgrade {
    /// The next of `commands` that is not just a copy of a worktree, which an answer leaves behind.
    pub fn next_of<'a>(commands: &mut Commands<'a>) -> Result<Vec<JournalEntry<'a>>> {
        loop {
            let entries = commands.next()?;
            if entries.is_empty() || entries.iter().any(|it| it.record.worktree.is_none()) {
                return Ok(entries);
            }
        }
    }

    /// Whether its last command came after the one that has left `entries`.
    pub fn is_newer_than(&self, entries: &[JournalEntry<'_>]) -> bool {
        let last = self.task.given.last().map(|it| it.time);
        let time = last.or(self.task.started).unwrap_or(u64::MAX);
        entries.iter().all(|it| it.record.time < time)
    }

    pub fn take_back(self, project: &Project) -> Result<State> {
        upgrade::take_back(project, self.record, self.task)
    }
}

/// The commands of the journal and those answers, the newest first.
pub fn list(project: &Project, stack: Stack) -> Result<Vec<ListedCommand>> {
    let mut all = journaled(project, stack)?;
    let Some(upgrade) = OpenUpgrade::of(project) else {
        return Ok(all);
    };
    all.retain(|it| !it.worktree);
    for given in upgrade.task.given.iter().filter(|_| stack == Stack::Undo) {
        let at = all.partition_point(|it| it.time > given.time);
        let listed = ListedCommand {
            command: given.command.clone(),
            time: given.time,
            ..ListedCommand::default()
        };
        all.insert(at, listed);
    }
    Ok(all)
}
