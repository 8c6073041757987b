//! What has become of each commit, from one version of a series to the next.

use serde::Serialize;

use crate::change::{Likeness, Version, pair_up};
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::support::HashSet;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Evolution {
    Same,
    Added,
    Dropped,
    Changed,
    Landed,
}

#[derive(Serialize)]
pub struct CommitFate {
    pub change: Evolution,
    pub topic: String,
    pub subject: String,
    pub old: Option<Oid>,
    pub new: Option<Oid>,
}

pub struct Matched {
    pub differences: Vec<CommitFate>,
    /// The pairs are in another order.
    pub reordered: bool,
}

/// The commits of `tip` that `hidden` lacks, without merges.
pub fn versions_in<'a>(
    repo: &'a Repo,
    topic: &str,
    tip: Oid,
    hidden: &[Oid],
) -> Result<Vec<Version<'a>>> {
    let mut versions = Vec::new();
    for id in repo.range(tip, hidden)? {
        if repo.store.commit(id)?.parents.len() < 2 {
            versions.push(Version::of(&repo.store, topic, id)?);
        }
    }
    Ok(versions)
}

pub fn match_up(old: &[Version<'_>], new: &[Version<'_>]) -> Result<Matched> {
    let difference = |version: &Version<'_>, change, old, new| CommitFate {
        change,
        topic: version.topic.clone(),
        subject: version.subject.clone(),
        old,
        new,
    };
    let origins = pair_up(old, new, Likeness::Subject)?;
    let mut differences = Vec::new();
    for (now, origin) in new.iter().zip(&origins) {
        let before = origin.map(|at| &old[at]).filter(|it| it.id().is_some());
        let fate = match (before, now.id()) {
            (None, None) => continue,
            (None, Some(_)) => Evolution::Added,
            (Some(_), None) => Evolution::Landed,
            (Some(before), _) if before.shares(now, Likeness::MessageAndPatchId)? => {
                Evolution::Same
            }
            (Some(_), _) => Evolution::Changed,
        };
        differences.push(difference(
            now,
            fate,
            before.and_then(Version::id),
            now.id(),
        ));
    }
    let paired: HashSet<_> = origins.iter().flatten().collect();
    for (at, before) in old.iter().enumerate() {
        if before.id().is_some() && !paired.contains(&at) {
            differences.push(difference(before, Evolution::Dropped, before.id(), None));
        }
    }
    Ok(Matched {
        differences,
        reordered: !origins.iter().flatten().is_sorted(),
    })
}
