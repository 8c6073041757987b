//! What the steps may run, and what they are to get ready for a worktree.

use std::sync::Arc;

use super::carry::Carry;
use crate::graph::TargetId;

#[derive(Clone, Default)]
pub struct Options {
    pub mode: Mode,
    pub checks: Checks,
    pub open: Open,
    pub proposals: Proposals,
    pub carry: Option<Arc<Carry>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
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
