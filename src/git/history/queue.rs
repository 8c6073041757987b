//! The commits that a walk has yet to visit.

use std::collections::BinaryHeap;

use super::commit_graph::NodeId;

/// Gives the newest commit first, and of those with one date, the first that came.
#[derive(Default)]
pub struct DateQueue {
    heap: BinaryHeap<Queued>,
    arrivals: u32,
}

/// The time, the order of arrival backwards, and the node, from the highest bits to the lowest. As
/// one number they are compared without a branch, and walks do little else.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Queued(i128);

impl Queued {
    fn new(time: i64, arrival: u32, node: NodeId) -> Self {
        Self(i128::from(time) << 64 | i128::from(!arrival) << 32 | i128::from(node as u32))
    }

    fn node(self) -> NodeId {
        self.0 as u32 as NodeId
    }
}

impl DateQueue {
    pub fn push(&mut self, node: NodeId, time: i64) {
        self.arrivals += 1;
        self.heap.push(Queued::new(time, self.arrivals, node));
    }

    pub fn pop(&mut self) -> Option<NodeId> {
        self.heap.pop().map(Queued::node)
    }

    /// In no particular order.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.heap.iter().map(|queued| queued.node())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_comes_first_and_then_the_first_that_came() {
        let mut queue = DateQueue::default();
        for (node, time) in [
            (1, -1),
            (7, 5),
            (3, 5),
            (9, 5),
            (2, i64::MAX),
            (4, i64::MIN),
        ] {
            queue.push(node, time);
        }
        let order: Vec<_> = std::iter::from_fn(|| queue.pop()).collect();
        assert_eq!(order, [2, 7, 3, 9, 1, 4]);
    }
}
