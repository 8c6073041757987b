//! The merge-base walk: marks the ancestors of two sides, newest first, as git does. Dates only
//! set the order of the walk.

use super::commit_graph::{CommitGraph, NodeId, too_shallow};
use super::queue::DateQueue;
use crate::error::Result;
use crate::git::{Oid, Store};

pub const LEFT: u8 = 1;
pub const RIGHT: u8 = 2;
pub const BOTH: u8 = LEFT | RIGHT;
/// Below a common ancestor.
const STALE: u8 = 4;
const QUEUED: u8 = 8;

/// How many commits older than all of the left side are read in case their dates are wrong.
const SLOP: usize = 1000;

/// How far a walk goes on after the common ancestors are known.
#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    CommonAncestors,
    /// Until nothing that only the left side reached can turn out to be the right side's too.
    LeftIsSettled,
    /// The same, but the right side need not be followed to its end, which may be the root.
    LeftIsDone,
}

impl CommitGraph {
    /// Returns the common ancestors that no other one was seen to descend from.
    pub(super) fn walk_to_merge_bases(
        &mut self,
        store: &Store,
        left: Oid,
        right: &[Oid],
        until: Until,
    ) -> Result<Vec<NodeId>> {
        self.clear_flags();
        let mut walk = MergeBaseWalk {
            graph: self,
            store,
            until,
            queue: DateQueue::default(),
            live: 0,
            oldest_left: i64::MAX,
            past_left: 0,
            common: Vec::new(),
        };
        walk.start_at(left, LEFT)?;
        for &id in right {
            walk.start_at(id, RIGHT)?;
        }
        walk.run()
    }

    /// Which sides reached `node` in the last walk.
    pub(super) fn side(&self, node: NodeId) -> u8 {
        self.flags(node) & BOTH
    }

    /// Fails if one of `sides` ran into the boundary of a shallow clone without meeting the other.
    pub(super) fn check_depth(&self, sides: u8) -> Result<()> {
        let is_cut_off = |node| self.side(node) != BOTH && self.side(node) & sides != 0;
        if self.boundary().any(is_cut_off) {
            return Err(too_shallow());
        }
        Ok(())
    }

    /// Fails if the right side is cut off too early to tell whether it has commits of the left.
    pub(super) fn check_hidden_depth(&self) -> Result<()> {
        if !self.is_shallow() {
            return Ok(());
        }
        let left = self
            .flagged()
            .iter()
            .filter(|&&node| self.side(node) == LEFT);
        let Some(oldest) = left.map(|&node| self[node].time).min() else {
            return Ok(());
        };
        let is_cut_off = |node| self.side(node) == RIGHT && self[node].time >= oldest;
        if self.boundary().any(is_cut_off) {
            return Err(too_shallow());
        }
        Ok(())
    }
}

struct MergeBaseWalk<'a> {
    graph: &'a mut CommitGraph,
    store: &'a Store,
    until: Until,
    queue: DateQueue,
    /// How many queued commits are not stale.
    live: usize,
    /// The earliest date among the commits that only the left side had reached when their turn
    /// came, or `i64::MAX` before the first.
    oldest_left: i64,
    /// How many commits in a row were older than all of those.
    past_left: usize,
    common: Vec<NodeId>,
}

impl MergeBaseWalk<'_> {
    fn start_at(&mut self, id: Oid, side: u8) -> Result<()> {
        let node = self.graph.node(id);
        self.reach(node, side)
    }

    fn run(mut self) -> Result<Vec<NodeId>> {
        while let Some(node) = self.queue.pop() {
            if self.is_settled(node) || self.has_run_out_of_slop(node) {
                break;
            }
            self.visit(node)?;
        }
        self.common
            .retain(|&node| self.graph.flags(node) & STALE == 0);
        Ok(self.common)
    }

    /// Whether `next` and all that is queued can no longer change the answer.
    fn is_settled(&self, next: NodeId) -> bool {
        self.live == 0
            && (self.until == Until::CommonAncestors || self.graph[next].time < self.oldest_left)
    }

    /// Counts `next` against the [`SLOP`], and says whether the left side is taken to be done.
    fn has_run_out_of_slop(&mut self, next: NodeId) -> bool {
        if self.until != Until::LeftIsDone {
            return false;
        }
        if self.graph[next].time < self.oldest_left || self.oldest_left == i64::MAX {
            self.past_left += 1;
        } else {
            self.past_left = 0;
        }
        if self.past_left <= SLOP {
            return false;
        }
        self.past_left = 0;
        let is_left = |node| self.graph.side(node) == LEFT;
        !is_left(next) && !self.queue.nodes().any(is_left)
    }

    /// Hands the flags of `node` down to its parents.
    fn visit(&mut self, node: NodeId) -> Result<()> {
        self.graph.remove_flags(node, QUEUED);
        let mut flags = self.graph.flags(node);
        if flags & STALE == 0 {
            self.live -= 1;
        }
        if flags == LEFT {
            self.oldest_left = self.oldest_left.min(self.graph[node].time);
        } else if flags == BOTH {
            self.common.push(node);
            flags |= STALE;
        }
        for edge in self.graph.load(self.store, node)? {
            self.reach(self.graph.parent(edge), flags)?;
        }
        Ok(())
    }

    /// Gives `node` the flags, and queues it if any is new.
    fn reach(&mut self, node: NodeId, flags: u8) -> Result<()> {
        let before = self.graph.flags(node);
        if before & flags == flags {
            return Ok(());
        }
        self.graph.load(self.store, node)?;
        self.graph.add_flags(node, flags | QUEUED);
        let was_stale = before & STALE != 0;
        let is_stale = was_stale || flags & STALE != 0;
        if before & QUEUED == 0 {
            self.queue.push(node, self.graph[node].time);
            if !is_stale {
                self.live += 1;
            }
        } else if is_stale && !was_stale {
            self.live -= 1;
        }
        Ok(())
    }
}
