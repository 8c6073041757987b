//! Whether a commit on a remote may be replaced. What a fetch has seen plays no part: having seen a
//! commit is no licence to remove it.

use super::difference::has_all_of;
use crate::build::plan::is_user;
use crate::build::steps::rebuilt_in;
use crate::error::{Error, PushError, Result};
use crate::git::{Identity, Oid, Remote, Repo};
use crate::recipefile::HistoryMode;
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
    pub repo: &'a Repo,
    pub committer: Identity,
    pub remote: &'a Remote,
    pub branch: &'a str,
    /// `None` for a topic.
    pub history: Option<HistoryMode>,
    pub old: Oid,
    pub new: Oid,
    /// What the remote says was last built and pushed, which may not be `old`.
    pub published: Option<Oid>,
}

impl Replacement<'_> {
    /// Whose commits would go.
    pub fn objection_by_owner(&self) -> Result<Option<Error>> {
        let name = &self.remote.name;
        if self.branch.starts_with("refs/tags/") {
            return Ok(Some(Error::new(PushError::TagExists {
                remote: name.to_string(),
                old: self.old,
            })));
        }
        let may_rewind = matches!(self.history, None | Some(HistoryMode::Rewind));
        let is_reverted = self.reverts_additions()?;
        let may_move = may_rewind && (self.is_ours()? || self.was_here()?)
            || self.repo.range(self.old, &[self.new])?.is_empty();
        if may_move && !is_reverted {
            return Ok(None);
        }
        let tip = self.old;
        let commit = self.repo.store.commit(tip)?;
        let subject = commit.subject();
        let committer = commit.committer.identity().name;
        let remote = name.clone();
        let branch = self.branch.trim_start_matches("refs/heads/").to_owned();
        let problem = if may_rewind {
            PushError::ReplacesTheirs {
                remote,
                tip,
                subject,
                committer,
            }
        } else if is_reverted {
            PushError::RevertsTheirs {
                remote,
                tip,
                subject,
                committer,
                branch,
            }
        } else {
            PushError::NeverRewound {
                remote,
                tip,
                subject,
                committer,
                branch,
            }
        };
        Ok(Some(Error::new(problem)))
    }

    /// Whether a signed build would give way to one that is not.
    pub fn drops_signatures(&self) -> Result<bool> {
        let store = &self.repo.store;
        let old = store.peel(self.old)?.unwrap_or(self.old);
        Ok(self.history.is_some()
            && store.id_without_signature(old)?.is_some()
            && store.commit(old)?.committer.identity() == self.committer
            && store.id_without_signature(self.new)?.is_none()
            && !self.repo.is_ancestor(old, &[self.new]).unwrap_or(false))
    }

    fn last_pushed(&self) -> Result<Option<Oid>> {
        self.repo.get_ref(&pushed_ref(self.remote, self.branch))
    }

    pub fn was_pushed_from_here(&self) -> Result<bool> {
        Ok(self.last_pushed()? == Some(self.old))
    }

    /// Another runner's build is as much ours as our own.
    fn is_ours(&self) -> Result<bool> {
        let pushed = self.last_pushed()?;
        if pushed == Some(self.old) || self.published == Some(self.old) {
            return Ok(true);
        }
        // With no record, the committer tells, unless a person commits under that name too.
        let has_record = pushed.is_some() || self.published.is_some();
        let tip = self.repo.store.commit(self.old)?;
        Ok(self.history.is_some()
            && tip.committer.identity() == self.committer
            && !(has_record && is_user(self.repo, &self.committer)))
    }

    /// Git's `--force-if-includes`: the local branch of a topic has been where the remote's is.
    fn was_here(&self) -> Result<bool> {
        let name = self.branch;
        let is_local_topic = self.history.is_none() && self.repo.get_ref(name)? == Some(self.new);
        Ok(is_local_topic && self.repo.former_tips(name).contains(&self.old))
    }

    /// Whether the record is about `old`, or about a build that people have only committed on.
    pub fn is_recorded(&self) -> Result<bool> {
        Ok(self.published == Some(self.old) || self.build_below_additions()?.is_some())
    }

    /// The recorded build, if somebody has committed on it. That shows whatever name they commit under.
    fn build_below_additions(&self) -> Result<Option<Oid>> {
        let repo = self.repo;
        let Some(built) = self
            .published
            .filter(|&it| it != self.old && repo.store.contains(it))
        else {
            return Ok(None);
        };
        let tip = repo.store.commit(self.old)?;
        // A build that was pushed with git has no record.
        let is_build = rebuilt_in(&tip).is_some() || tip.committer.identity() == Identity::recipe();
        Ok((!is_build && repo.is_ancestor(built, &[self.old])?).then_some(built))
    }

    fn reverts_additions(&self) -> Result<bool> {
        match self.build_below_additions()? {
            Some(built) => Ok(!has_all_of(self.repo, self.new, Some(built), self.old)?),
            None => Ok(false),
        }
    }
}
