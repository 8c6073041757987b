//! Which revisions a run takes, and how hard it looks for them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::git::Oid;
use crate::graph::{BaseId, ScopeId};
use crate::support::glob;

#[derive(Clone, Default)]
pub struct InputOptions {
    pub fetch: Fetch,
    pub lock: LockUse,
    pub overrides: Vec<Override>,
    pub remote_tips: RemoteTips,
    /// Patch files to build without, to see what they matter for.
    pub without_files: BTreeSet<String>,
    pub assumed_tips: Vec<AssumedTip>,
    pub assumed_bases: Vec<AssumedBase>,
    /// Bases to resolve, even if no recipe of the run is built on them.
    pub more_bases: Vec<BaseId>,
    /// Resolve the bases that branches may have forked from, even if no step asks.
    pub all_bases: bool,
}

/// A commit to take for a base, which is then neither looked for nor pinned.
#[derive(Clone)]
pub struct AssumedBase {
    pub owner: String,
    pub commit: Oid,
}

/// A commit to take for a branch, whatever the repository and the lock say.
#[derive(Clone)]
pub struct AssumedTip {
    pub scope: ScopeId,
    /// As the Recipefile names them.
    pub remote: Option<String>,
    pub rev: String,
    pub commit: Oid,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fetch {
    Never,
    #[default]
    Missing,
    Everything,
}

/// The pins of a lock are obeyed. This says what else is done with it.
#[derive(Clone, Default, PartialEq, Eq)]
pub enum LockUse {
    /// Warn if it is outdated.
    #[default]
    Warn,
    /// `--locked`: fail if it is missing or outdated.
    Require,
    Quiet,
    /// It is about to be written anew, so conflict markers in it are no obstacle.
    Rewrite,
    /// Move the pins of these inputs. An empty list means all.
    Update(Vec<String>),
}

/// For which recipes to look on the remotes, if the branch is not here.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum RemoteTips {
    /// Those whose result depends on the old tip.
    #[default]
    NeverRewound,
    All,
}

/// `--pin NAME=REV`. The record of an open worktree holds it as a pair.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "(String, String)", into = "(String, String)")]
pub struct Override {
    pub name: String,
    pub rev: String,
}

impl From<(String, String)> for Override {
    fn from((name, rev): (String, String)) -> Self {
        Self { name, rev }
    }
}

impl From<Override> for (String, String) {
    fn from(it: Override) -> Self {
        (it.name, it.rev)
    }
}

impl InputOptions {
    /// Whether the pin of a base or topic is to move.
    pub(super) fn updates(&self, owner: &str) -> bool {
        let LockUse::Update(names) = &self.lock else {
            return false;
        };
        let repo = owner.split_once(':').map(|(repo, _)| repo);
        let is_meant = |name: &String| {
            glob::matches_name(name, owner) || repo == Some(name.trim_end_matches(':'))
        };
        names.is_empty() || names.iter().any(is_meant)
    }

    /// Whether a base is taken to be something else than it is declared to be.
    pub(super) fn is_replaced(&self, owner: &str) -> bool {
        self.override_for(owner).is_some() || self.assumed_bases.iter().any(|it| it.owner == owner)
    }

    /// What `--pin` says for a base or topic.
    pub(super) fn override_for(&self, owner: &str) -> Option<&str> {
        let last = self.overrides.iter().rfind(|it| it.name == owner)?;
        Some(&last.rev)
    }
}
