//! Puts the changes of a topic onto a commit, one by one, and can go on where it stopped.

use serde::{Deserialize, Serialize};

use crate::build::Run;
use crate::build::report::{ChangeReport, StepStatus};
use crate::build::steps::{OneTopic, Opening, Replayed};
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::graph::ScopeId;

/// How far a topic has got. The record of an open worktree holds it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Replay {
    /// The commit under the topic's own.
    pub start: Oid,
    /// What each patch or commit so far became. `None` if nothing is left of it.
    pub commits: Vec<Option<Oid>>,
}

impl Replay {
    pub fn onto(start: Oid) -> Self {
        Self {
            start,
            commits: Vec::new(),
        }
    }

    /// For a line of `changes` of which the last is in the conflict `opening`.
    pub fn stopped_at(store: &Store, changes: &[ChangeReport], opening: &Opening) -> Result<Self> {
        let first = changes.iter().find_map(|it| it.commit);
        let start = match first {
            Some(first) => store.commit(first)?.parent(),
            None => None,
        };
        let mut replay = Self::onto(start.unwrap_or(opening.head));
        replay.note(changes);
        Ok(replay)
    }

    /// Takes in those of `changes` that are not in conflict.
    pub fn note(&mut self, changes: &[ChangeReport]) {
        let done = changes
            .iter()
            .filter(|it| it.status != StepStatus::Conflict);
        self.commits.extend(done.map(|it| it.commit));
    }

    /// The commit that it has got to.
    pub fn head(&self) -> Oid {
        let last = self.commits.iter().rev().find_map(|it| *it);
        last.unwrap_or(self.start)
    }

    /// Up to the next conflict, or to the end. The changes so far are not looked at again.
    pub fn go_on(
        &mut self,
        run: &Run<'_>,
        scope: ScopeId,
        topic: &OneTopic<'_>,
    ) -> Result<Replayed> {
        let replayed = run.filled_in(scope, || topic.resume(self.start, &self.commits))?;
        self.note(&replayed.changes);
        Ok(replayed)
    }
}
