//! How a rebuilt result joins what its branch had before.

use super::ownership::additions;
use super::planner::Branches;
use super::ref_move::{Permission, record_ref};
use crate::build::inputs::Inputs;
use crate::build::steps::{Objects, Tip, join_history};
use crate::change::Change;
use crate::error::{BuildError, Error, Result};
use crate::git::{Commit, Identity, Oid};
use crate::graph::{Target, TargetId};
use crate::merge::Merger;
use crate::recipefile::HistoryMode;

/// The commit that the result has to descend from, if there is one. `local` is the branch's tip.
pub fn tip_to_keep(
    target: &Target,
    id: TargetId,
    local: Option<Oid>,
    inputs: &Inputs,
    branches: Branches,
) -> Result<Option<Oid>> {
    match target.history {
        HistoryMode::Rewind => Ok(None),
        // It can only refuse a result, and never changes one.
        HistoryMode::FastForward if branches == Branches::Ignore => Ok(None),
        _ if local.is_some() => Ok(local),
        _ => inputs.remote_tip(id),
    }
}

/// The tip that a branch at `old` gets, or why it gets none.
pub fn next_tip(
    merger: Merger<'_>,
    committer: &Identity,
    target: &Target,
    old: Oid,
    rebuilt: Tip,
    branches: Branches,
    objects: &mut Objects,
) -> Result<Permission<Tip>> {
    if old == rebuilt.commit {
        return Ok(Permission::Granted(rebuilt));
    }
    let repo = merger.repo;
    let old = Tip::of(&repo.store, old)?;
    // Asking for merge bases makes a shallow clone deep enough to tell.
    let bases = repo.merge_bases(old.commit, &[rebuilt.commit])?;
    if bases == [old.commit] {
        return Ok(Permission::Granted(rebuilt));
    }
    if target.history == HistoryMode::FastForward {
        return Ok(match branches {
            Branches::Replace => Permission::Granted(rebuilt),
            _ => Permission::Refused(no_rewind(target, old.commit)),
        });
    }
    if bases == [rebuilt.commit] && old.tree == rebuilt.tree {
        return Ok(Permission::Granted(old));
    }
    if branches == Branches::Guard
        && let built = repo.get_ref(&record_ref(&target.branch))?
        && let Some(added) = additions(repo, committer, built, old.commit, &bases)?
        && !Change::between(added.before, old.tree).is_in(merger, rebuilt.tree)?
    {
        return Ok(Permission::Refused(would_revert(
            target,
            old.commit,
            &added.last,
        )));
    }
    let joined = join_history(&repo.store, committer, target, old, rebuilt)?;
    objects.needed.push(joined.commit);
    Ok(Permission::Granted(joined))
}

fn no_rewind(target: &Target, old: Oid) -> Error {
    Error::new(BuildError::WouldRewind {
        old,
        branch: target.short_branch().to_string(),
    })
}

fn would_revert(target: &Target, id: Oid, commit: &Commit) -> Error {
    Error::new(BuildError::WouldRevert {
        branch: target.short_branch().to_string(),
        commit: id,
        subject: commit.subject(),
    })
}
