//! What it means for a piece of work that the clone lacks something.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::build::inputs::options::Fetch;
use crate::change::Depth;
use crate::error::{Error, ErrorContext, Kind, Result};
use crate::git::{Oid, Repo, too_shallow};
use crate::support::{HashSet, locked};

/// Whether the gaps that a run meets can still be filled.
pub struct Gaps {
    can_be_filled: AtomicBool,
    /// The `index` blobs that have been looked for on remotes, by the digits of their ids.
    sought: Mutex<HashSet<String>>,
}

/// A gap that the work can go on past.
pub enum Gap {
    /// These objects will be fetched. To go on finds the others, so that one request gets them all.
    Fillable(Vec<Oid>),
    /// The answer stays unknown.
    Lasting,
}

impl Gaps {
    pub fn new(fetch: Fetch) -> Self {
        Self {
            can_be_filled: AtomicBool::new(fetch != Fetch::Never),
            sought: Mutex::default(),
        }
    }

    fn can_be_filled(&self) -> bool {
        self.can_be_filled.load(Ordering::Relaxed)
    }

    pub fn give_up(&self) {
        self.can_be_filled.store(false, Ordering::Relaxed);
    }

    /// Whether work that failed with `error` will be done again, after a fetch.
    pub fn will_fill(&self, error: &Error) -> bool {
        error.wants_fetch() && self.can_be_filled()
    }

    /// `None` for an answer that needs history which cannot be fetched.
    pub fn if_known<T>(&self, answer: Result<T>) -> Result<Option<T>> {
        match answer {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.wants_fetch() && !self.can_be_filled() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Gives `error` back if the work has to stop at it.
    pub fn gap_of(&self, error: Error) -> Result<Gap> {
        if error.wants_fetch() && !self.can_be_filled() {
            Ok(Gap::Lasting)
        } else if error.missing().is_empty() {
            Err(error)
        } else {
            Ok(Gap::Fillable(error.missing().to_vec()))
        }
    }

    /// How much of upstream's history a search may insist on.
    pub fn depth(&self) -> Depth {
        if self.can_be_filled() {
            Depth::Whole
        } else {
            Depth::AsFarAsKnown
        }
    }

    /// Of the digits by which patches name blobs, those that a fetch could still find a blob for.
    pub fn blobs_to_seek(&self, repo: &Repo, mut digits: Vec<String>) -> Vec<String> {
        if !self.can_be_filled() || !repo.is_narrow() && !repo.is_partial() {
            return Vec::new();
        }
        digits.retain(|it| !locked(&self.sought).contains(it) && repo.expand_id(it).is_none());
        digits
    }

    pub(super) fn note_sought(&self, digits: &[String]) {
        locked(&self.sought).extend(digits.iter().cloned());
    }
}

pub fn has_gaps(repo: &Repo) -> bool {
    repo.is_shallow() || repo.is_partial()
}

/// Says why an object is missing, if the kind of clone is the reason.
pub fn explain(repo: &Repo, error: Error) -> Error {
    if !matches!(error.kind, Kind::Missing(_)) {
        error
    } else if repo.is_partial() {
        error.context(ErrorContext::PartialClone)
    } else if repo.is_shallow() {
        too_shallow()
    } else {
        error
    }
}
