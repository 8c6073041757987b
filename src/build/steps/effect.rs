//! What a step, or a part of one, did. The report is made from this afterwards.

use super::commits::Tip;
use super::conflict::Stuck;
use super::items::item::ItemLabel;
use super::replay::placer::{Placed, Unmade};
use crate::build::doubt::Doubt;
use crate::build::report::{RuleUse, StepStatus};
use crate::change::Fate;
use crate::error::{Error, RecipeWarning, Result, StepError};
use crate::git::Oid;
use crate::merge::{Conflict, Fit};
use crate::state::StampedRange;

pub struct Effect {
    /// Where it got to.
    pub tip: Tip,
    pub changes: Vec<ChangeEffect>,
    /// Those after the one that it stopped at, as they would go.
    pub forecast: Vec<ChangeEffect>,
    /// The resolutions that settled its conflicts.
    pub resolutions: Vec<String>,
    pub rules: Vec<RuleUse>,
    pub fixups: Vec<String>,
    pub warnings: Vec<RecipeWarning>,
    pub doubts: Vec<Doubt>,
    /// The commits of each branch that was replayed.
    pub ranges: Vec<StampedRange>,
    /// What upstream did with the topic as a whole.
    pub fate: Option<Fate>,
    /// Its merges and fix-ups came from the cache. Each change says that for itself.
    pub cached: bool,
    /// The topic has no content, or all of that is excluded.
    pub is_empty: bool,
    /// The log of the last command that failed.
    pub log: Option<String>,
    /// Why it did not get to its end. All else says what happened up to there.
    pub stop: Option<Stop>,
}

/// What became of one commit, patch or script.
#[derive(Clone)]
pub struct ChangeEffect {
    pub label: ItemLabel,
    pub status: StepStatus,
    pub cached: bool,
    /// The commit that holds it.
    pub commit: Option<Oid>,
    /// Before and after it.
    pub trees: Option<[Oid; 2]>,
    pub fit: Fit,
    pub fate: Option<Fate>,
    /// It is left out, and nothing proves that it is there.
    pub is_unproved: bool,
    /// The resolutions that show that it has landed.
    pub proof: Vec<String>,
    /// What a person has added to its message.
    pub note: Option<String>,
    pub rules: Vec<RuleUse>,
    /// What has guessed how its conflict is settled.
    pub proposed: Option<String>,
    /// Where it conflicts.
    pub paths: Vec<String>,
    /// The earlier change that it waits for, which is in conflict.
    pub follows: Option<String>,
}

pub enum Stop {
    Conflict(Box<Stuck>),
    /// A fix-up no longer applies, or the fix-ups of a topic disagree.
    StaleFixup {
        work: Box<FixupWork>,
        /// `None` if they disagree.
        fixup: Option<String>,
        all: Vec<String>,
        with: Vec<String>,
    },
    /// This is the topic that was to be opened.
    Opened(Box<FixupWork>),
    /// A check or script failed.
    Command {
        problem: StepError,
        /// The topic that `--bisect` found.
        culprit: Option<String>,
    },
    /// A script has to run, and may not.
    Pending,
    Error(Error),
}

/// Where a person would start to write a fix-up.
pub struct FixupWork {
    pub topic: String,
    /// The step's result, without the fix-up.
    pub tip: Tip,
    /// The same with those of the fix-ups that apply.
    pub tree: Oid,
    pub conflict: Option<Conflict>,
    /// The fix-ups that a new one takes the place of.
    pub replaces: Vec<String>,
    /// Another recipe has a fix-up for the topic, which this one would use if it had none.
    pub overrides: bool,
}

impl ChangeEffect {
    pub fn new(label: &ItemLabel, status: StepStatus) -> Self {
        Self {
            label: label.clone(),
            status,
            cached: false,
            commit: None,
            trees: None,
            fit: Fit::default(),
            fate: None,
            is_unproved: false,
            proof: Vec::new(),
            note: None,
            rules: Vec::new(),
            proposed: None,
            paths: Vec::new(),
            follows: None,
        }
    }
}

impl Effect {
    /// Nothing has happened to `tip`.
    pub fn none(tip: Tip) -> Self {
        Self {
            tip,
            changes: Vec::new(),
            forecast: Vec::new(),
            resolutions: Vec::new(),
            rules: Vec::new(),
            fixups: Vec::new(),
            warnings: Vec::new(),
            doubts: Vec::new(),
            ranges: Vec::new(),
            fate: None,
            cached: true,
            is_empty: false,
            log: None,
            stop: None,
        }
    }

    pub fn stopped(self, stop: Stop) -> Self {
        Self {
            stop: Some(stop),
            ..self
        }
    }

    pub fn has_settled_conflict(&self) -> bool {
        !self.resolutions.is_empty() || !self.rules.is_empty()
    }

    /// Notes what has settled the conflict of a change.
    pub fn note_settlement(&mut self, placed: &Placed) {
        self.resolutions.extend_from_slice(&placed.resolutions);
        self.rules.extend_from_slice(&placed.rules);
        self.doubts.extend_from_slice(&placed.doubts);
    }

    pub fn stop_for(&mut self, unmade: Unmade) {
        self.stop = Some(match unmade {
            Unmade::Pending => Stop::Pending,
            Unmade::Failed { problem, log } => {
                self.log = log;
                let culprit = None;
                Stop::Command { problem, culprit }
            }
        });
    }

    /// Tells its conflict, if it has stopped at one, what the topic leaves out.
    pub fn note_exclude(&mut self, exclude: &[String]) {
        if let Some(Stop::Conflict(stuck)) = &mut self.stop {
            stuck.exclude = exclude.to_vec();
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.is_some()
    }

    /// Adds what came next. An error becomes the stop, so that what came before it is not lost.
    pub fn add(&mut self, next: Result<Self>) {
        let next = match next {
            Ok(next) => next,
            Err(error) => Self::none(self.tip).stopped(Stop::Error(error)),
        };
        self.tip = next.tip;
        self.changes.extend(next.changes);
        self.forecast.extend(next.forecast);
        self.resolutions.extend(next.resolutions);
        self.rules.extend(next.rules);
        self.fixups.extend(next.fixups);
        self.warnings.extend(next.warnings);
        self.doubts.extend(next.doubts);
        self.ranges.extend(next.ranges);
        self.fate = next.fate.or(self.fate);
        self.cached &= next.cached;
        self.is_empty |= next.is_empty;
        self.log = next.log.or(self.log.take());
        self.stop = next.stop;
    }

    /// Adds what a look at the result found.
    pub fn add_doubts(&mut self, found: Result<Vec<Doubt>>) {
        match found {
            Ok(doubts) => self.doubts.extend(doubts),
            Err(error) => self.stop = Some(Stop::Error(error)),
        }
    }

    /// For work that is only tried out: an error is one, and any other stop is an answer.
    pub fn unless_error(self) -> Result<Self> {
        match self.stop {
            Some(Stop::Error(error)) => Err(error),
            _ => Ok(self),
        }
    }

    /// For a step that started at `before`, and has not stopped.
    pub fn status(&self, before: Tip) -> StepStatus {
        let is_skipped = |change: &ChangeEffect| change.status == StepStatus::Skipped;
        if !self.fixups.is_empty() {
            StepStatus::Resolved
        } else if !self.changes.is_empty() && self.changes.iter().all(is_skipped) {
            StepStatus::Skipped
        } else if self.has_settled_conflict() {
            StepStatus::Resolved
        } else if self.tip != before {
            StepStatus::Applied
        } else if self.is_empty {
            StepStatus::Skipped
        } else {
            StepStatus::Landed
        }
    }
}
