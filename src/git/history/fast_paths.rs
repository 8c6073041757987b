//! Fast paths for merge-base queries. The full walk follows the other side down its oldest branch, in
//! case a date is wrong. These go down one side alone, and return `None` unless that proves the answer.

use super::commit_graph::{CommitGraph, NodeId};
use crate::error::Result;
use crate::git::Store;
use crate::support::HashSet;

/// The ancestors of a commit, down to those at which a walk was to stop.
pub(super) struct Descent {
    /// Each after its parents.
    pub above: Vec<NodeId>,
    pub stops: Vec<NodeId>,
}

/// What a walk does at a commit.
pub(super) enum Turn {
    Enter,
    Stop,
    GiveUp,
}

impl CommitGraph {
    /// `None` if the walk was given up.
    pub(super) fn descend(
        &mut self,
        store: &Store,
        tip: NodeId,
        mut turn: impl FnMut(&mut Self, NodeId) -> Result<Turn>,
    ) -> Result<Option<Descent>> {
        enum DescentStep {
            Visit(NodeId),
            /// Its parents are listed by now.
            List(NodeId),
        }
        let mut above = Vec::new();
        let mut stops = Vec::new();
        let mut seen = HashSet::default();
        let mut stack = vec![DescentStep::Visit(tip)];
        while let Some(task) = stack.pop() {
            match task {
                DescentStep::List(node) => above.push(node),
                DescentStep::Visit(node) if !seen.insert(node) => {}
                DescentStep::Visit(node) => match turn(self, node)? {
                    Turn::GiveUp => return Ok(None),
                    Turn::Stop => stops.push(node),
                    Turn::Enter => {
                        stack.push(DescentStep::List(node));
                        let edges = self.load(store, node)?.rev();
                        stack.extend(edges.map(|edge| DescentStep::Visit(self.parent(edge))));
                    }
                },
            }
        }
        Ok(Some(Descent { above, stops }))
    }

    /// `None` unless every way down from `tip` comes to a commit that `is_floor`, through commits
    /// that are newer than `time`.
    pub(super) fn down_to(
        &mut self,
        store: &Store,
        tip: NodeId,
        time: i64,
        is_floor: impl Fn(NodeId) -> bool,
    ) -> Result<Option<Descent>> {
        if self.is_shallow() {
            return Ok(None);
        }
        self.descend(store, tip, |graph, node| {
            let is_root = graph.load(store, node)?.is_empty();
            Ok(if is_floor(node) {
                Turn::Stop
            } else if is_root || graph[node].time <= time {
                Turn::GiveUp
            } else {
                Turn::Enter
            })
        })
    }

    /// False also where dates hide it.
    pub(super) fn is_on_line_of(
        &mut self,
        store: &Store,
        commit: NodeId,
        tip: NodeId,
    ) -> Result<bool> {
        self.load(store, commit)?;
        let mut next = Some(tip).filter(|_| !self.is_shallow());
        while let Some(node) = next.filter(|&node| node != commit) {
            next = self.first_parent(store, node)?;
            if self[node].time <= self[commit].time {
                return Ok(false);
            }
        }
        Ok(next.is_some())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use crate::git::history::fixture::{commit, repo_in};
    use crate::git::{Oid, Repo};

    fn ancestors(repo: &Repo, tip: Oid) -> BTreeSet<Oid> {
        let mut found = BTreeSet::new();
        let mut pending = vec![tip];
        while let Some(id) = pending.pop() {
            if found.insert(id) {
                pending.extend(repo.parents(id).unwrap());
            }
        }
        found
    }

    #[test]
    fn ranges_and_fork_points_are_what_their_definitions_say() {
        let folder = tempfile::tempdir().unwrap();
        let repo = repo_in(&folder);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut commits = vec![commit(&repo, &mut random, Vec::new(), 0)];
            for time in 1..30 {
                let recent = &commits[commits.len().saturating_sub(3)..];
                let count = 1 + usize::from(random.u8(..4) == 0);
                let parents = (0..count).map(|_| recent[random.usize(..recent.len())]);
                let parents = parents.collect();
                commits.push(commit(&repo, &mut random, parents, time));
            }
            for _ in 0..10 {
                let [tip, other] = [(); 2].map(|()| commits[random.usize(..commits.len())]);
                let own = ancestors(&repo, tip);
                let range = BTreeSet::from_iter(repo.range(tip, &[other]).unwrap());
                assert_eq!(range, &own - &ancestors(&repo, other));
                let first_parent = |&id: &Oid| repo.parents(id).unwrap().first().copied();
                let mut line = std::iter::successors(Some(other), first_parent);
                let fork = Vec::from_iter(line.find(|id| own.contains(id)));
                assert_eq!(repo.fork_points(tip, &[other]).unwrap(), fork);
            }
        }
    }
}
