//! Where commits of a mainline meet a release that left it long ago.
//!
//! Each pick asks that, and a walk from it goes all the way back. But a commit that descends from one
//! which the release lacks is not the release's either, so a walk can skip what an earlier one has seen.

use std::collections::BTreeSet;

use super::commit_graph::{CommitGraph, Meetings, NodeId};
use super::fast_paths::Turn;
use crate::error::Result;
use crate::git::{Oid, Repo, Store};
use crate::support::HashSet;

impl Repo {
    /// Finds where `tip` meets `base`, and where the commits between do.
    pub fn find_meetings(&self, base: Oid, tip: Oid) -> Result<()> {
        let graph = &mut *self.graph();
        if graph.is_shallow() {
            return Ok(());
        }
        let mut meetings = graph.meetings.remove(&base).unwrap_or_default();
        let found = graph.find_meetings(&self.store, base, tip, &mut meetings);
        graph.meetings.insert(base, meetings);
        found
    }

    /// A commit that hides just as much of `base` as `commit` does, and that many others share.
    pub fn meeting(&self, base: Oid, commit: Oid) -> Oid {
        let graph = &mut *self.graph();
        let node = graph.node(commit);
        let known = graph.meetings.get(&base).and_then(|it| it.known.get(&node));
        known.map_or(commit, |&it| graph[it].id)
    }
}

impl CommitGraph {
    fn find_meetings(
        &mut self,
        store: &Store,
        base: Oid,
        tip: Oid,
        meetings: &mut Meetings,
    ) -> Result<()> {
        let tip = self.node(tip);
        if meetings.known.contains_key(&tip) {
            return Ok(());
        }
        let (from, is_known) = self.short_cut(store, tip, meetings)?;
        let mut bases: Vec<_> = from.into_iter().map(|it| self[it].id).collect();
        if !is_known || bases.len() > 1 {
            let candidates = self.common_ancestors(store, base, &bases)?;
            bases = self.without_ancestors(store, candidates)?;
        }
        let [only] = bases[..] else {
            return Ok(());
        };
        let only = self.node(only);
        let time = self[only].time;
        for node in self.unknown_since(store, tip, time, meetings)? {
            let mut parents = self.load(store, node)?.map(|edge| self.parent(edge));
            if parents.any(|it| it == only || meetings.known.get(&it) == Some(&only)) {
                meetings.known.insert(node, only);
                meetings.latest = meetings.latest.max(Some(time));
            }
        }
        Ok(())
    }

    /// Commits that together have just as much of the base as `tip`, and whether one is a known meeting.
    fn short_cut(
        &mut self,
        store: &Store,
        tip: NodeId,
        meetings: &Meetings,
    ) -> Result<(BTreeSet<NodeId>, bool)> {
        let mut lacking = HashSet::default();
        let mut below = BTreeSet::new();
        for node in self.unknown_since(store, tip, meetings.latest.unwrap_or(i64::MAX), meetings)? {
            let parents: Vec<_> = self
                .load(store, node)?
                .map(|edge| self.parent(edge))
                .collect();
            if parents
                .iter()
                .any(|it| meetings.known.contains_key(it) || lacking.contains(it))
            {
                let outside = parents.into_iter().filter(|it| !lacking.contains(it));
                below.extend(outside.map(|it| *meetings.known.get(&it).unwrap_or(&it)));
                lacking.insert(node);
            }
        }
        Ok(if lacking.is_empty() {
            ([tip].into(), false)
        } else {
            (below, true)
        })
    }

    /// The ancestors of `tip` down to those that are known or no later than `time`, each after its parents.
    fn unknown_since(
        &mut self,
        store: &Store,
        tip: NodeId,
        time: i64,
        meetings: &Meetings,
    ) -> Result<Vec<NodeId>> {
        let descent = self.descend(store, tip, |graph, node| {
            graph.load(store, node)?;
            let is_new = !meetings.known.contains_key(&node) && graph[node].time > time;
            Ok(if is_new { Turn::Enter } else { Turn::Stop })
        })?;
        Ok(descent.map(|it| it.above).unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    use crate::git::history::fixture::{commit, repo_in};

    #[test]
    fn a_meeting_is_the_only_merge_base_whatever_the_dates_and_the_order() {
        let folder = tempfile::tempdir().unwrap();
        let repo = repo_in(&folder);
        let mut random = fastrand::Rng::with_seed(1);
        let mut found = 0;
        for _ in 0..300 {
            let mut commits = vec![commit(&repo, &mut random, Vec::new(), 0)];
            for time in 1..40 {
                let recent = &commits[commits.len().saturating_sub(5)..];
                let count = 1 + usize::from(random.u8(..3) == 0);
                let parents = (0..count)
                    .map(|_| recent[random.usize(..recent.len())])
                    .collect();
                let time = time + random.i64(-3..3);
                commits.push(commit(&repo, &mut random, parents, time));
            }
            let base = commits[random.usize(..20)];
            for _ in 0..10 {
                repo.find_meetings(base, commits[random.usize(..commits.len())])
                    .unwrap();
            }
            for tip in commits
                .into_iter()
                .filter(|&it| repo.meeting(base, it) != it)
            {
                assert_eq!(
                    repo.merge_bases(base, &[tip]).unwrap(),
                    [repo.meeting(base, tip)]
                );
                found += 1;
            }
        }
        assert!(found > 1000, "{found}");
    }
}
