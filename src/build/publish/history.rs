//! How a rebuilt result joins what its branch had before.

use super::permission::Permission;
use crate::build::Run;
use crate::build::steps::{Tip, join_history};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::Target;
use crate::recipefile::History;

/// The tip that the branch gets under its `history`, or why it gets none.
pub fn continue_history(
    run: &Run<'_>,
    target: &Target,
    old: Option<Oid>,
    rebuilt: Tip,
    objects: &mut Vec<Oid>,
) -> Result<Permission<Tip>> {
    let repo = run.project.repo(target.scope)?;
    let is_moot = run.request.results_only && target.history == History::FastForward;
    let Some(old) =
        old.filter(|&old| target.history != History::Rewind && old != rebuilt.commit && !is_moot)
    else {
        return Ok(Permission::Granted(rebuilt));
    };
    let old = Tip::of(&repo.store, old)?;
    // Asking for merge bases makes a shallow clone deep enough to tell.
    let bases = repo.merge_bases(old.commit, &[rebuilt.commit])?;
    if bases == [old.commit] || target.history == History::FastForward && run.request.force {
        Ok(Permission::Granted(rebuilt))
    } else if target.history == History::FastForward {
        let message = format!(
            "the result does not descend from {}, and `history=\"ff-only\"` forbids rewinding `{}`",
            old.commit.short(),
            target.short_branch()
        );
        Ok(Permission::Refused(Error::failed(message).help("only add to the end of the recipe, use `history=\"append\"`, or rewind it this once with `--force`")))
    } else if bases == [rebuilt.commit] && old.tree == rebuilt.tree {
        Ok(Permission::Granted(old))
    } else {
        let joined = join_history(
            &repo.store,
            &run.project.committer(target.scope),
            &target.name,
            old,
            rebuilt,
        )?;
        objects.push(joined.commit);
        Ok(Permission::Granted(joined))
    }
}
