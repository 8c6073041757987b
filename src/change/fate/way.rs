//! The commits that lead from the one that took a change to the result so far.

use std::cell::OnceCell;
use std::ops::Range;

use bstr::ByteSlice;

use crate::change::model::TakenAs;
use crate::change::upstream::history::{RangeHistory, RevRange, Touch};
use crate::diff::{Edit, Lines};
use crate::error::Result;
use crate::git::{Entry, Oid, Repo, Revision};
use crate::merge::diffing::content;
use crate::support::text::is_significant;

/// One commit of a way, as the change from the one before it on that way.
#[derive(Clone, Copy)]
pub struct WayStep {
    /// Rises along the way.
    pub position: usize,
    pub commit: Oid,
    pub before: Oid,
    pub after: Oid,
    /// It comes from a topic of the recipe, and not from upstream.
    pub is_topic: bool,
}

impl WayStep {
    fn upstream(position: usize, before: Oid, revision: &Revision) -> Self {
        Self {
            position,
            commit: revision.commit,
            before,
            after: revision.after,
            is_topic: false,
        }
    }
}

pub struct Way<'a> {
    repo: &'a Repo,
    pub history: &'a RangeHistory<'a>,
    /// The steps up to the first-parent line of the base.
    side: Vec<WayStep>,
    /// The revision at which they get there.
    arrival: usize,
    /// The commit that the topics start from, and the result so far.
    start: Oid,
    head: Oid,
    topics: OnceCell<Vec<WayStep>>,
}

impl<'a> Way<'a> {
    /// A change that is not in `history` came in with an earlier topic.
    pub fn new(
        repo: &'a Repo,
        history: &'a RangeHistory<'a>,
        taken: &TakenAs,
        base: Oid,
        head: Oid,
    ) -> Self {
        let mut way = Self {
            repo,
            history,
            side: vec![WayStep::upstream(1, taken.applied, &taken.revision)],
            arrival: 0,
            start: taken.revision.commit,
            head,
            topics: OnceCell::new(),
        };
        if let Some(at) = history.range.position(taken.revision.commit) {
            way.start = base;
            way.go_to_first_parent_line(&history.range, at);
        }
        way
    }

    fn go_to_first_parent_line(&mut self, range: &RevRange, mut at: usize) {
        while !range.is_on_line(at) {
            let before = range.revisions[at].after;
            at = range.next(at);
            let step = WayStep::upstream(self.side.len() + 1, before, &range.revisions[at]);
            self.side.push(step);
        }
        self.arrival = at;
    }

    /// The position of the last step before the topics.
    fn base_position(&self) -> usize {
        self.side.len() + self.arrival
    }

    /// The steps after `position` that may change `path`.
    pub fn steps(&self, path: &[u8], position: usize) -> Result<Vec<WayStep>> {
        let range = &self.history.range;
        let mut steps = self.side.clone();
        let mut touches = self.history.touches(path)?;
        touches.retain(|touch| touch.at < self.arrival && range.is_on_line(touch.at));
        if self.repo.is_partial() {
            let blobs = touches.iter().flat_map(Touch::blobs);
            self.repo.store.require(blobs)?;
        }
        for touch in touches.iter().rev() {
            let revision = &range.revisions[touch.at];
            let position = self.base_position() - touch.at;
            steps.push(WayStep::upstream(position, revision.before, revision));
        }
        if position > self.base_position() || self.is_changed_by_topics(path)? {
            steps.extend_from_slice(self.topics()?);
        }
        steps.retain(|step| step.position > position);
        Ok(steps)
    }

    fn is_changed_by_topics(&self, path: &[u8]) -> Result<bool> {
        let store = &self.repo.store;
        let before = store.entry_at(store.tree_of(self.start)?, path)?;
        let after = store.entry_at(store.tree_of(self.head)?, path)?;
        Ok(before != after)
    }

    fn topics(&self) -> Result<&[WayStep]> {
        if let Some(known) = self.topics.get() {
            return Ok(known);
        }
        let store = &self.repo.store;
        let mut steps = Vec::new();
        let mut before = store.tree_of(self.start)?;
        for commit in self.repo.line_since(self.start, self.head)? {
            let after = store.tree_of(commit)?;
            steps.push(WayStep {
                position: self.base_position() + steps.len() + 1,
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
    pub fn author(&self, step: &WayStep, path: &[u8], lines: &[Vec<u8>]) -> Result<Oid> {
        let store = &self.repo.store;
        let range = &self.history.range;
        let Some(merge) = range
            .position(step.commit)
            .filter(|&at| at < self.arrival && range.is_merge(at))
        else {
            return Ok(step.commit);
        };
        let mut touches = self.history.touches(path)?;
        touches.retain(|touch| touch.at != merge && range.arrival(touch.at) == merge);
        store.require(touches.iter().flat_map(Touch::blobs))?;
        for touch in touches.iter().rev() {
            let old = content(store, Entry::leaf(touch.old))?;
            let new = content(store, Entry::leaf(touch.new))?;
            let is_recounted = |line| old.find_iter(line).count() != new.find_iter(line).count();
            if lines.is_empty() || lines.iter().any(is_recounted) {
                return Ok(range.revisions[touch.at].commit);
            }
        }
        Ok(step.commit)
    }
}

/// One file on both sides of a step.
pub struct StepVersions<'a> {
    pub step: WayStep,
    /// Where the file was before the step.
    pub path: &'a [u8],
    pub is_renamed: bool,
    pub old_entry: Option<Entry>,
    pub new_entry: Option<Entry>,
    pub old: &'a Lines<'a>,
    pub new: &'a Lines<'a>,
    pub edits: &'a [Edit],
}

impl StepVersions<'_> {
    /// How many lines the step removes and adds.
    pub fn size(&self) -> usize {
        let count = |text: &Lines<'_>, lines: &Range<usize>| {
            text.iter(lines.clone())
                .filter(|line| is_significant(line))
                .count()
        };
        let size = |edit: &Edit| count(self.old, &edit.old) + count(self.new, &edit.new);
        self.edits.iter().map(size).sum()
    }
}
