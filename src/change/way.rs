//! The commits that lead from the one that took a change to the result so far.

use std::cell::OnceCell;

use bstr::ByteSlice;

use super::history::{History, Touch};
use super::search::Taken;
use crate::error::Result;
use crate::git::{Entry, Oid, Repo, Revision};
use crate::merge::diffing::content;

/// One commit of a way, as the change from the one before it on that way.
#[derive(Clone, Copy)]
pub(super) struct Step {
    /// Rises along the way.
    pub position: usize,
    pub commit: Oid,
    pub before: Oid,
    pub after: Oid,
    /// It comes from a topic of the recipe, and not from upstream.
    pub is_topic: bool,
}

pub(super) struct Way<'a> {
    repo: &'a Repo,
    history: &'a History<'a>,
    /// The steps up to the first-parent line of the base.
    side: Vec<Step>,
    /// The revision at which they get there.
    arrival: usize,
    /// The commit that the topics start from, and the result so far.
    ends: [Oid; 2],
    topics: OnceCell<Vec<Step>>,
}

impl<'a> Way<'a> {
    /// A change that is not in `history` came in with an earlier topic.
    pub fn new(
        repo: &'a Repo,
        history: &'a History<'a>,
        taken: &Taken,
        base: Oid,
        head: Oid,
    ) -> Self {
        let stretch = &history.stretch;
        let Revision { commit, after, .. } = taken.revision;
        let mut side = vec![Step {
            position: 1,
            commit,
            before: taken.applied,
            after,
            is_topic: false,
        }];
        let Some(mut at) = stretch.position(commit) else {
            return Self {
                repo,
                history,
                side,
                arrival: 0,
                ends: [commit, head],
                topics: OnceCell::new(),
            };
        };
        while !stretch.is_on_line(at) {
            let before = stretch.revisions[at].after;
            at = stretch.next(at);
            let Revision { commit, after, .. } = stretch.revisions[at];
            side.push(Step {
                position: side.len() + 1,
                commit,
                before,
                after,
                is_topic: false,
            });
        }
        Self {
            repo,
            history,
            side,
            arrival: at,
            ends: [base, head],
            topics: OnceCell::new(),
        }
    }

    /// The steps after `position` that may change `path`.
    pub fn steps(&self, path: &[u8], position: usize) -> Result<Vec<Step>> {
        let store = &self.repo.store;
        let stretch = &self.history.stretch;
        let mut steps = self.side.clone();
        let mut touches = self.history.touches(path)?;
        touches.retain(|touch| touch.at < self.arrival && stretch.is_on_line(touch.at));
        store.require(touches.iter().flat_map(Touch::blobs))?;
        for touch in touches.iter().rev() {
            let Revision {
                commit,
                before,
                after,
                ..
            } = stretch.revisions[touch.at];
            steps.push(Step {
                position: self.side.len() + self.arrival - touch.at,
                commit,
                before,
                after,
                is_topic: false,
            });
        }
        let [start, head] = self.ends;
        if position > self.side.len() + self.arrival
            || store.entry_at(store.tree_of(start)?, path)?
                != store.entry_at(store.tree_of(head)?, path)?
        {
            steps.extend_from_slice(self.topics()?);
        }
        steps.retain(|step| step.position > position);
        Ok(steps)
    }

    fn topics(&self) -> Result<&[Step]> {
        if let Some(known) = self.topics.get() {
            return Ok(known);
        }
        let store = &self.repo.store;
        let [start, head] = self.ends;
        let mut steps = Vec::new();
        let mut before = store.tree_of(start)?;
        for commit in self.repo.line_since(start, head)? {
            let after = store.tree_of(commit)?;
            steps.push(Step {
                position: self.side.len() + self.arrival + steps.len() + 1,
                commit,
                before,
                after,
                is_topic: true,
            });
            before = after;
        }
        Ok(self.topics.get_or_init(|| steps))
    }

    /// The commit that is to answer for what `step` did to `lines`. For a merge, that is the one
    /// of its commits that changed how often they occur.
    pub fn author(&self, step: &Step, path: &[u8], lines: &[&[u8]]) -> Result<Oid> {
        let store = &self.repo.store;
        let stretch = &self.history.stretch;
        let Some(merge) = stretch
            .position(step.commit)
            .filter(|&at| at < self.arrival && stretch.is_merge(at))
        else {
            return Ok(step.commit);
        };
        let mut touches = self.history.touches(path)?;
        touches.retain(|touch| touch.at != merge && stretch.arrival(touch.at) == merge);
        store.require(touches.iter().flat_map(Touch::blobs))?;
        for touch in touches.iter().rev() {
            let old = content(store, Entry::leaf(touch.old))?;
            let new = content(store, Entry::leaf(touch.new))?;
            if lines.is_empty()
                || lines
                    .iter()
                    .any(|line| old.find_iter(line).count() != new.find_iter(line).count())
            {
                return Ok(stretch.revisions[touch.at].commit);
            }
        }
        Ok(step.commit)
    }
}
