//! The newest commits of one history.

use super::commit_graph::{CommitGraph, NodeId, Revision};
use super::queue::DateQueue;
use crate::error::{Error, Result};
use crate::git::{Oid, Repo, Store};
use crate::support::HashSet;

pub struct RecentCommits {
    /// Each comes after one of its children.
    pub revisions: Vec<Revision>,
    /// Why they end early, if this clone lacks the rest.
    pub cut_off: Option<Error>,
}

/// Visits ancestors, the newest first, and in the same order in any clone.
struct DateWalk {
    queue: DateQueue,
    seen: HashSet<NodeId>,
}

impl DateWalk {
    fn new(start: NodeId) -> Self {
        let mut queue = DateQueue::default();
        // Alone in the queue, it needs no date.
        queue.push(start, 0);
        Self {
            queue,
            seen: HashSet::from_iter([start]),
        }
    }

    fn add_parents(&mut self, graph: &mut CommitGraph, store: &Store, node: NodeId) -> Result<()> {
        for edge in graph.load(store, node)? {
            let parent = graph.parent(edge);
            graph.load(store, parent)?;
            if self.seen.insert(parent) {
                self.queue.push(parent, graph[parent].time);
            }
        }
        Ok(())
    }
}

impl Repo {
    /// The newest `count` commits of `tip`, by their dates.
    pub fn recent(&self, tip: Oid, count: usize) -> Result<RecentCommits> {
        let graph = &mut *self.graph();
        let mut revisions = Vec::new();
        let mut cut_off = None;
        let mut walk = DateWalk::new(graph.node(tip));
        while revisions.len() < count
            && let Some(node) = walk.queue.pop()
        {
            let mut visit = || {
                revisions.push(graph.revision(&self.store, node)?);
                walk.add_parents(graph, &self.store, node)
            };
            match visit() {
                Ok(()) => {}
                Err(error) if error.wants_fetch() => cut_off = Some(error),
                Err(error) => return Err(error),
            }
        }
        Ok(RecentCommits { revisions, cut_off })
    }

    /// The commits of `tip` in the order of [`Self::recent`], up to the first that is older than
    /// `time`. Each comes with the earliest date so far.
    pub fn since(&self, tip: Oid, time: i64) -> Result<Vec<(Oid, i64)>> {
        let graph = &mut *self.graph();
        let mut commits = Vec::new();
        let mut earliest = i64::MAX;
        let mut walk = DateWalk::new(graph.node(tip));
        while let Some(node) = walk.queue.pop() {
            walk.add_parents(graph, &self.store, node)?;
            earliest = earliest.min(graph[node].time);
            if earliest < time {
                break;
            }
            graph.require_parents(node)?;
            commits.push((graph[node].id, earliest));
        }
        Ok(commits)
    }
}
