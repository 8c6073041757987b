//! The commits that a walk has yet to visit.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::git::commit_graph::NodeId;

/// Gives the newest commit first, and of those with one date, the first that came.
#[derive(Default)]
pub struct DateQueue {
    heap: BinaryHeap<Queued>,
    arrivals: usize,
}

/// Ordered by its fields, from the first to the last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Queued {
    time: i64,
    arrival: Reverse<usize>,
    node: NodeId,
}

impl DateQueue {
    pub fn push(&mut self, node: NodeId, time: i64) {
        self.arrivals += 1;
        self.heap.push(Queued {
            time,
            arrival: Reverse(self.arrivals),
            node,
        });
    }

    pub fn pop(&mut self) -> Option<NodeId> {
        self.heap.pop().map(|queued| queued.node)
    }

    /// In no particular order.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.heap.iter().map(|queued| queued.node)
    }
}
