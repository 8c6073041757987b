//! Where to look for a patch that upstream may have taken longer ago than the search reaches: at
//! the commits since the patch was written that have its subject or its author's date.

use std::collections::hash_map::DefaultHasher;
use std::hash::{Hash, Hasher};

use crate::change::model::{Authorship, REACH};
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::support::cores::Cores;

/// A date without a time or a zone can be off by this much.
const SLACK_SECONDS: i64 = 2 * 86_400;

struct Older {
    commit: Oid,
    subject: u64,
    authored: i64,
    /// The earliest date of any commit up to this one. With that, an answer does not depend on how
    /// far back other questions have gone.
    reached: i64,
}

/// The commits of a base behind the first [`REACH`], the newest first.
pub struct Archive {
    commits: Vec<Older>,
    /// It has all that were made since then.
    since: i64,
}

impl Default for Archive {
    fn default() -> Self {
        Self {
            commits: Vec::new(),
            since: i64::MAX,
        }
    }
}

fn hash(subject: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    subject.hash(&mut hasher);
    hasher.finish()
}

impl Archive {
    /// The commits that look like the one that a patch was made from.
    pub fn lookalikes(
        &mut self,
        repo: &Repo,
        cores: &Cores,
        base: Oid,
        origin: Authorship<'_>,
    ) -> Result<Vec<Oid>> {
        let since = origin.time.saturating_sub(SLACK_SECONDS);
        if since < self.since {
            self.read_back_to(repo, cores, base, since)?;
        }
        let subject = hash(origin.subject);
        let within = self
            .commits
            .iter()
            .take_while(|older| older.reached >= since);
        Ok(within
            .filter(|older| older.subject == subject || older.authored == origin.time)
            .map(|older| older.commit)
            .collect())
    }

    fn read_back_to(&mut self, repo: &Repo, cores: &Cores, base: Oid, since: i64) -> Result<()> {
        let dated = repo.since(base, since)?;
        let unread = dated.get(REACH + self.commits.len()..).unwrap_or_default();
        let read = cores.map(unread, |&(commit, reached)| {
            let found = repo.store.commit(commit)?;
            Ok(Older {
                commit,
                subject: hash(&found.subject()),
                authored: found.author.time().seconds,
                reached,
            })
        });
        let read: Vec<_> = read.into_iter().collect::<Result<_>>()?;
        self.commits.extend(read);
        self.since = since;
        Ok(())
    }
}
