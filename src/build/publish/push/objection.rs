//! Whether a commit on a remote may be replaced.

use super::items::Pushed;
use crate::build::plan::is_user;
use crate::error::{Error, Result};
use crate::git::{Identity, Oid, Remote, Repo};
use crate::recipefile::History;
use crate::support::files;

/// The ref that records what was last pushed from here.
pub fn pushed_ref(remote: &Remote, branch: &str) -> String {
    format!(
        "refs/recipe/pushed/{}/{}",
        remote.id(),
        files::component(branch)
    )
}

/// Why the remote's `old` must not be replaced. What a fetch has seen plays no part: having seen
/// a commit is no licence to remove it.
pub fn find(
    repo: &Repo,
    committer: &Identity,
    remote: &Remote,
    item: &Pushed,
    old: Oid,
    new: Oid,
) -> Result<Option<Error>> {
    let pushed = repo.get_ref(&pushed_ref(remote, &item.branch))?;
    let tip = repo.store.commit(old)?;
    let may_rewind = matches!(item.history, None | Some(History::Rewind));
    // Another runner's build is as much ours as our own, unless a person commits under that name too.
    let is_built = item.history.is_some()
        && tip.committer.identity() == *committer
        && (pushed.is_none() || !is_user(repo, committer));
    let is_ours = pushed == Some(old) || is_built;
    if old == new || may_rewind && is_ours || repo.range(old, &[new])?.is_empty() {
        return Ok(None);
    }
    let name = &remote.name;
    let whose = format!(
        "{} \"{}\" by {}",
        old.short(),
        tip.subject(),
        tip.committer.identity().name
    );
    if may_rewind {
        let message = format!("`{name}` has a commit there that someone else pushed: {whose}");
        let help = "move their work to a topic and build again, \
                    then replace it with `recipe push --force`";
        return Ok(Some(Error::failed(message).help(help)));
    }
    let message = format!("this branch is never rewound, and `{name}` has {whose}, which it lacks");
    let help = format!(
        "delete the local `{}`, then run `recipe build --fetch` to continue from the remote's",
        item.branch.trim_start_matches("refs/heads/")
    );
    Ok(Some(Error::failed(message).help(help)))
}
