//! `upgrade --at`: opens a conflict ahead of its turn.

use std::path::Path;

use super::session::{Session, Stopped, Tried};
use crate::error::{Error, Result, UpgradeError};
use crate::git::Oid;
use crate::workflows::open::{UpgradeStop, UpgradeTask, Upgraded, UpgradedChange};

/// What is assumed of the conflicts before it.
#[derive(Clone, Copy)]
enum Guess {
    Kept,
    Skipped,
}

/// A conflict waits for no other if it is the same whether those are kept or skipped.
pub fn find(session: &Session<'_>, task: &UpgradeTask, name: &str) -> Result<Stopped> {
    let (kept, passed) = stop_at(session, task, name, Guess::Kept)?;
    let name_of = |it: &UpgradedChange| it.file.clone().unwrap_or_else(|| it.subject.clone());
    let no_conflict = || {
        Error::new(UpgradeError::NoSuchConflict {
            name: name.to_owned(),
        })
    };
    if passed.is_empty() {
        return kept.ok_or_else(no_conflict);
    }
    let (mut stopped, other) = match (kept, stop_at(session, task, name, Guess::Skipped)?.0) {
        (None, None) => return Err(no_conflict()),
        (Some(stopped), other) => (stopped, other),
        (None, Some(stopped)) => (stopped, None),
    };
    let clashes = &stopped.stop.opening.clashes;
    if other.is_none_or(|it| it.stop.opening.clashes != *clashes) {
        let is_near =
            |it: &&UpgradedChange| clashes.iter().any(|clash| it.paths.contains(&clash.path));
        let mut earlier: Vec<_> = passed.iter().filter(is_near).map(name_of).collect();
        if earlier.is_empty() {
            earlier.extend(passed.iter().map(name_of));
        }
        return Err(Error::new(UpgradeError::WaitsForEarlier {
            name: name.to_owned(),
            earlier,
        }));
    }
    for change in &mut stopped.summary.changes {
        if passed.iter().any(|it| it.is_same_change(change)) {
            change.status = Upgraded::Pending;
        }
    }
    Ok(stopped)
}

/// Also returns the conflicts that it has guessed at.
fn stop_at(
    session: &Session<'_>,
    task: &UpgradeTask,
    name: &str,
    guess: Guess,
) -> Result<(Option<Stopped>, Vec<UpgradedChange>)> {
    let project = session.project;
    let is_meant = |stop: &UpgradeStop| -> Result<bool> {
        let file = stop.change.as_ref().and_then(|it| it.file.as_ref());
        let commit: Option<Oid> = project
            .repo(stop.scope(project))?
            .resolve(name)
            .ok()
            .flatten();
        Ok(file.is_some_and(|it| Path::new(it).ends_with(name))
            || commit.is_some() && stop.opening.source == commit
            || stop.opening.topic == name)
    };
    let mut passed = Vec::new();
    let at_stop = |stop: &UpgradeStop| {
        if is_meant(stop)? {
            return Ok(None);
        }
        passed.extend(stop.change.clone());
        let head = project
            .repo(stop.scope(project))?
            .store
            .tree_of(stop.opening.head)?;
        Ok(Some(match guess {
            Guess::Kept => stop.opening.theirs.unwrap_or(head),
            Guess::Skipped => head,
        }))
    };
    let found = match session.try_out(task.clone(), at_stop, |_| Ok(()))? {
        Tried::Stopped(stopped) if is_meant(&stopped.stop)? => Some(*stopped),
        _ => None,
    };
    Ok((found, passed))
}
