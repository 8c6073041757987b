//! What the steps may run, what they are to get ready for a worktree, and what an upgrade tells them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::git::{Oid, Store};
use crate::graph::TargetId;
use crate::support::key::Key;
use crate::support::{HashMap, HashSet};

#[derive(Clone, Default)]
pub struct StepOptions {
    pub mode: RunMode,
    pub checks: Checks,
    pub open: Open,
    pub proposals: Proposals,
    pub carry: Option<Arc<Carry>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RunMode {
    /// No command is run. What is not cached is pending.
    #[default]
    Plan,
    Build,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Checks {
    Skip,
    #[default]
    Require,
    /// If one fails, find the first topic with which it does.
    Bisect,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub enum Open {
    #[default]
    Nothing,
    /// The first conflict that stops each recipe.
    Conflicts,
    /// The first conflict of each step, optional topics too.
    Every,
    /// This topic, whether it conflicts or not.
    Topic(TargetId, String),
}

/// Whether a conflict that is opened has all settled that there is a good guess for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Proposals {
    #[default]
    Never,
    Make,
}

impl Open {
    /// The topic of `target` that is to be opened even if it goes in cleanly.
    pub fn topic_in(&self, target: TargetId) -> Option<&str> {
        match self {
            Self::Topic(holder, topic) if *holder == target => Some(topic),
            _ => None,
        }
    }
}

/// A run that has this traces each change, and so takes no whole recipe from the cache.
#[derive(Clone, Default)]
pub struct Carry {
    /// The name of the base that moves.
    pub base: String,
    /// What each patch did on the old base, by its id. That is merged in its place.
    pub patches: HashMap<Key, Written>,
    /// The topics that are written anew from this run, for all their recipes on that base.
    pub rewritten: HashSet<String>,
    pub decisions: Vec<Decision>,
    pub on_conflict: OnConflict,
}

/// A patch as the difference of two trees.
#[derive(Clone, Copy)]
pub struct Written {
    pub trees: [Oid; 2],
    /// The commit that they stand on.
    pub base: Oid,
}

/// The tree that a person has made of one change on one tree.
#[derive(Clone, Serialize, Deserialize)]
pub struct Decision {
    pub place: Key,
    pub tree: Oid,
    /// The paths that a rule has yet to make anew.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remakes: Vec<String>,
    #[serde(default)]
    pub handwork: Handwork,
}

/// The paths that a resolution has touched, before the command of a rule runs.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Handwork {
    /// They were in conflict, so the resolution has the last word.
    pub resolved: Vec<String>,
    /// All that it has changed.
    pub edited: Vec<String>,
}

impl Handwork {
    /// The resolution has made `after` of `before`.
    pub fn new(store: &Store, resolved: Vec<String>, [before, after]: [Oid; 2]) -> Result<Self> {
        let changes = store.changes(before, after)?;
        let mut edited: Vec<_> = changes.iter().map(|it| it.path.to_string()).collect();
        // To keep our side of a conflict changes nothing, and is handwork all the same.
        edited.extend_from_slice(&resolved);
        Ok(Self { resolved, edited })
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum OnConflict {
    #[default]
    Stop,
    /// Go on with the change's side of each conflict hunk, so that what builds on it finds its lines.
    TakeTheirs,
    /// The same, unless there is a proposal for all of it.
    ProposeOrTakeTheirs,
    LeaveOut,
}

/// Names a change on a tree, for a [`Decision`].
pub(super) fn place_of(change: Key, tree: Oid) -> Key {
    Key::build("place").with(change).with(tree).finish()
}
