//! What the steps may run, what they do at a conflict, and what they get ready for a worktree.

use std::sync::{Arc, Mutex};

use super::replay::guide::Guide;
use crate::graph::TargetId;
use crate::support::{HashSet, locked};

#[derive(Clone, Default)]
pub struct StepOptions {
    pub mode: RunMode,
    pub checks: Checks,
    pub open: Open,
    pub proposals: Proposals,
    pub on_conflict: OnConflict,
    pub guide: Option<Arc<Guide>>,
    /// Set if nobody will see the causes of conflicts once there are many.
    pub explained: Option<Arc<Explained>>,
}

/// The steps whose conflicts have been given their causes, which take as long to find as they did.
pub struct Explained {
    most: usize,
    steps: Mutex<HashSet<(TargetId, String)>>,
}

impl Explained {
    pub fn at_most(most: usize) -> Arc<Self> {
        let steps = Mutex::default();
        Arc::new(Self { most, steps })
    }

    /// Counts a conflict that stops a recipe, and returns whether there are still few enough.
    pub(super) fn admits(&self, target: TargetId, topic: &str) -> bool {
        let mut steps = locked(&self.steps);
        steps.insert((target, topic.to_owned()));
        steps.len() <= self.most
    }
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

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum OnConflict {
    #[default]
    Stop,
    /// Go on with the change's side of each conflict hunk, so that what builds on it finds its lines.
    TakeTheirs,
    /// The same, unless there is a proposal for all of it.
    ProposeOrTakeTheirs,
    LeaveOut,
    /// Like `TakeTheirs`, and guess at renames. The result only serves to count the conflicts.
    Count,
}
