//! Whether a commit on a remote may be replaced. What a fetch has seen plays no part: having seen a
//! commit is no licence to remove it.

use super::difference::Difference;
use super::items::Pushed;
use crate::build::plan::is_user;
use crate::build::project::Project;
use crate::build::publish::provenance::Provenance;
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

/// A ref of a remote that is to move from `old` to `new`.
pub struct Replacement<'a> {
    pub project: &'a Project,
    pub repo: &'a Repo,
    pub committer: Identity,
    pub remote: &'a Remote,
    pub item: &'a Pushed,
    pub old: Oid,
    pub new: Oid,
    /// What the remote says was last built and pushed, which may not be `old`.
    pub published: Option<Provenance>,
}

impl Replacement<'_> {
    /// Whose commits would go.
    pub fn objection_by_owner(&self) -> Result<Option<Error>> {
        let name = &self.remote.name;
        if self.item.branch.starts_with("refs/tags/") {
            let message = format!(
                "`{name}` has this tag at {} already, and others may have it from there",
                self.old.short()
            );
            let help = "give the recipe another tag, or move this one with `recipe push --force`";
            return Ok(Some(Error::failed(message).help(help)));
        }
        let may_rewind = matches!(self.item.history, None | Some(History::Rewind));
        if may_rewind && self.is_ours()? || self.repo.range(self.old, &[self.new])?.is_empty() {
            return Ok(None);
        }
        let tip = self.repo.store.commit(self.old)?;
        let whose = format!(
            "{} \"{}\" by {}",
            self.old.short(),
            tip.subject(),
            tip.committer.identity().name
        );
        if may_rewind {
            let message = format!("`{name}` has a commit there that someone else pushed: {whose}");
            let help = "move their work to a topic and build again, \
                        then replace it with `recipe push --force`";
            return Ok(Some(Error::failed(message).help(help)));
        }
        let message =
            format!("this branch is never rewound, and `{name}` has {whose}, which it lacks");
        let help = format!(
            "delete the local `{}`, then run `recipe build --fetch` to continue from the remote's",
            self.item.branch.trim_start_matches("refs/heads/")
        );
        Ok(Some(Error::failed(message).help(help)))
    }

    /// Another runner's build is as much ours as our own.
    fn is_ours(&self) -> Result<bool> {
        let pushed = self
            .repo
            .get_ref(&pushed_ref(self.remote, &self.item.branch))?;
        if pushed == Some(self.old) || self.published.is_some_and(|it| it.commit == self.old) {
            return Ok(true);
        }
        // With no record, the committer tells, unless a person commits under that name too.
        let has_record = pushed.is_some() || self.published.is_some();
        let tip = self.repo.store.commit(self.old)?;
        Ok(self.item.history.is_some()
            && tip.committer.identity() == self.committer
            && !(has_record && is_user(self.repo, &self.committer)))
    }

    /// Whether what would go was built from a commit of the project that this build did not have.
    /// `difference` is `None` if it could not be worked out.
    pub fn objection_by_age(&self, difference: Option<&Difference>) -> Option<Error> {
        let theirs = self.published.filter(|it| it.commit == self.old)?.source?;
        if difference.is_some_and(|it| !it.takes_away())
            || self
                .item
                .provenance
                .is_some_and(|it| it.knows(self.project, theirs))
        {
            return None;
        }
        let message = format!(
            "what `{}` has there was built from commit {} of this project, which this build lacks",
            self.remote.name,
            theirs.short()
        );
        let help = "pull that commit and build again, or replace it all with `recipe push --force`";
        Some(Error::failed(message).help(help))
    }
}
