//! What the judge is told, and what it answers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::git::Oid;
use crate::merge::Fit;

/// What putting a change into the result so far gives.
#[derive(Clone, Copy)]
pub enum Outcome {
    Unchanged,
    /// The same, but a patch only looks as if it were there.
    Unsure,
    Clean(Oid, Fit),
    Conflict,
}

impl Outcome {
    /// For a change that fitted, and made `new` of `old`.
    pub fn of(old: Oid, new: Oid, fit: Fit) -> Self {
        match fit.doubt {
            _ if new != old => Self::Clean(new, fit),
            Some(_) => Self::Unsure,
            None => Self::Unchanged,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Verdict {
    Present,
    New,
    Undone(Fate),
    Altered(Fate),
    Reworked(Fate),
    /// A patch fits better at another place than the one where this commit made its change.
    Twin(Oid),
    /// The clone lacks the history to tell.
    Unknown,
}

impl Verdict {
    pub fn fate(self) -> Option<Fate> {
        match self {
            Self::Undone(fate) | Self::Altered(fate) | Self::Reworked(fate) => Some(fate),
            Self::Present | Self::New | Self::Twin(_) | Self::Unknown => None,
        }
    }

    pub fn has_landed(self) -> bool {
        matches!(self, Self::Present | Self::Reworked(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fate {
    /// The commit that made the change.
    pub taken: Oid,
    pub altered_by: Oid,
}

/// A verdict, and the changes that it is about. There are several if upstream has them as one.
#[derive(Serialize, Deserialize)]
pub struct Ruling {
    pub verdict: Verdict,
    pub changes: Range<usize>,
}

impl Ruling {
    pub(super) fn on_one(index: usize, verdict: Verdict) -> Self {
        Self {
            verdict,
            changes: index..index + 1,
        }
    }
}
