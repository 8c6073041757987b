//! The merge bases of many branches with a history that grows on one base.
//!
//! Once that history has merged an old branch, a walk from its head has to go back as far for each
//! later merge. But a branch that shares none of its own commits with the history meets it just
//! where it meets the base, and that walk is short.

use std::sync::Arc;

use super::commit_graph::{CommitGraph, Fork, NodeId, Top};
use super::merge_base::RIGHT;
use crate::error::Result;
use crate::git::{Oid, Repo, Store};
use crate::support::HashSet;

/// What has been built on one base.
pub struct Growth {
    base: Oid,
    /// All that the heads so far have and the base lacks, and perhaps more. With each commit, it
    /// has those of its ancestors.
    commits: HashSet<Oid>,
    /// The latest head that was found to descend from the base.
    descendant: Oid,
}

impl Growth {
    pub fn on(base: Oid) -> Self {
        Self {
            base,
            commits: HashSet::default(),
            descendant: base,
        }
    }

    /// As [`Repo::merge_bases_of_all`].
    pub fn merge_bases(&mut self, repo: &Repo, ours: &[Oid], theirs: Oid) -> Result<Vec<Oid>> {
        // The long way says what is wrong, and a walk that has failed may have left a gap.
        match self.only_merge_base(repo, ours, theirs) {
            Ok(Some(only)) => return Ok(vec![only]),
            Ok(None) => {}
            Err(_) => *self = Self::on(self.base),
        }
        repo.merge_bases_of_all(ours, theirs)
    }

    /// `None` if the base cannot tell. The order of several depends on the walk.
    fn only_merge_base(&mut self, repo: &Repo, ours: &[Oid], theirs: Oid) -> Result<Option<Oid>> {
        let Some(&head) = ours.first().filter(|_| !repo.is_shallow()) else {
            return Ok(None);
        };
        self.add(repo, ours)?;
        if !self.descends(repo, head)? {
            return Ok(None);
        }
        let fork = repo.fork(self.base, theirs)?;
        let is_apart = !fork.own.iter().any(|it| self.commits.contains(it));
        Ok(match fork.bases[..] {
            [only] if is_apart => Some(only),
            _ => None,
        })
    }

    fn add(&mut self, repo: &Repo, heads: &[Oid]) -> Result<()> {
        let mut pending = heads.to_vec();
        while let Some(commit) = pending.pop() {
            if commit == self.base || self.commits.contains(&commit) {
                continue;
            }
            if repo.store.is_fresh(commit) {
                self.commits.insert(commit);
                pending.extend(repo.parents(commit)?);
            } else {
                self.commits.extend(&repo.fork(self.base, commit)?.own);
            }
        }
        Ok(())
    }

    /// Whether the first parents of `head`, which has been added, lead to the base.
    fn descends(&mut self, repo: &Repo, head: Oid) -> Result<bool> {
        let mut commit = head;
        while commit != self.base && commit != self.descendant {
            match repo.parents(commit)?.first() {
                Some(&parent) if self.commits.contains(&commit) => commit = parent,
                _ => return Ok(false),
            }
        }
        self.descendant = head;
        Ok(true)
    }
}

impl Repo {
    fn fork(&self, base: Oid, tip: Oid) -> Result<Arc<Fork>> {
        let graph = &mut *self.graph();
        if let Some(known) = graph.forks.get(&[base, tip]) {
            return Ok(known.clone());
        }
        let mut top = graph.tops.remove(&base).unwrap_or_default();
        let fork = graph.fork(&self.store, base, tip, &mut top);
        graph.tops.insert(base, top);
        let fork = Arc::new(fork?);
        graph.forks.insert([base, tip], fork.clone());
        Ok(fork)
    }
}

impl CommitGraph {
    fn fork(&mut self, store: &Store, base: Oid, tip: Oid, top: &mut Top) -> Result<Fork> {
        let start = self.node(tip);
        if let Some(time) = top.earliest
            && let Some(descent) = self.down_to(store, start, time, |it| top.nodes.contains(&it))?
        {
            let ids = |nodes: Vec<NodeId>| nodes.into_iter().map(|it| self[it].id).collect();
            if descent.stops.len() == 1 {
                return Ok(Fork {
                    bases: ids(descent.stops),
                    own: ids(descent.above),
                });
            }
        }
        let candidates = self.common_ancestors(store, base, &[tip])?;
        let flagged = self.flagged().iter().copied();
        let own = flagged.filter(|&node| self.side(node) == RIGHT);
        let own = own.map(|node| self[node].id).collect();
        if let [only] = candidates[..] {
            self.extend_top(store, top, [base, only])?;
        }
        let bases = self.without_ancestors(store, candidates)?;
        Ok(Fork { bases, own })
    }

    /// Adds the commits of `base` that descend from `fork`. The walk that found it as the only
    /// common ancestor has reached them all, and from the left alone.
    fn extend_top(&mut self, store: &Store, top: &mut Top, [base, fork]: [Oid; 2]) -> Result<()> {
        let [base, fork] = [base, fork].map(|id| self.node(id));
        let left_side = self.left_side(store, base)?;
        top.nodes.insert(fork);
        for node in left_side {
            let mut parents = self.load(store, node)?.map(|edge| self.parent(edge));
            if parents.any(|parent| top.nodes.contains(&parent)) {
                top.nodes.insert(node);
            }
        }
        let time = self[fork].time;
        top.earliest = Some(top.earliest.map_or(time, |other| other.min(time)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::history::fixture::{self, repo_in};

    /// Dates are drawn at random, so many of them are wrong.
    fn commit(repo: &Repo, random: &mut fastrand::Rng, parents: Vec<Oid>) -> Oid {
        let time = random.i64(0..30);
        fixture::commit(repo, random, parents, time)
    }

    #[test]
    fn what_earlier_branches_have_shown_of_a_base_changes_no_fork() {
        let folder = tempfile::tempdir().unwrap();
        let repo = repo_in(&folder);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut commits = vec![commit(&repo, &mut random, Vec::new())];
            for _ in 0..40 {
                let recent = &commits[commits.len().saturating_sub(5)..];
                let count = 1 + usize::from(random.u8(..3) == 0);
                let parents = (0..count).map(|_| recent[random.usize(..recent.len())]);
                let parents = parents.collect();
                commits.push(commit(&repo, &mut random, parents));
            }
            let base = commits[random.usize(30..commits.len())];
            random.shuffle(&mut commits);
            for tip in commits {
                let fork = repo.fork(base, tip).unwrap();
                assert_eq!(fork.bases, repo.merge_bases(base, &[tip]).unwrap());
                let is_in_base = |it: &Oid| repo.is_ancestor(*it, &[base]).unwrap();
                let range = repo.range(tip, &[base]).unwrap();
                assert!(
                    range
                        .iter()
                        .all(|it| fork.own.contains(it) || is_in_base(it))
                );
            }
        }
    }

    #[test]
    fn the_merge_bases_are_those_of_a_walk_from_the_head() {
        let folder = tempfile::tempdir().unwrap();
        let open = || repo_in(&folder);
        let mut random = fastrand::Rng::with_seed(1);
        let writer = open();
        let mut histories = Vec::new();
        for _ in 0..300 {
            let mut commits = vec![commit(&writer, &mut random, Vec::new())];
            for _ in 0..30 {
                let count = random.usize(1..3);
                let parents = (0..count).map(|_| commits[random.usize(..commits.len())]);
                let parents = parents.collect();
                commits.push(commit(&writer, &mut random, parents));
            }
            histories.push(commits);
        }
        let lock = writer.lock(|| ()).unwrap();
        lock.persist(&writer, histories.concat()).unwrap();

        let repo = open();
        let mut short_ways = 0;
        for commits in histories {
            let base = commits[random.usize(..commits.len())];
            let mut growth = Growth::on(base);
            let mut head = base;
            for _ in 0..8 {
                let [tip, other] = [(); 2].map(|()| commits[random.usize(..commits.len())]);
                let (ours, expected) = match random.usize(..6) {
                    0 => (vec![other], repo.merge_bases(other, &[tip])),
                    1 => (vec![head, other], repo.merge_bases(tip, &[head, other])),
                    _ => (vec![head], repo.merge_bases(head, &[tip])),
                };
                let found = growth.merge_bases(&repo, &ours, tip);
                assert_eq!(found.unwrap(), expected.unwrap());
                let short_way = growth.only_merge_base(&repo, &ours, tip).unwrap();
                short_ways += usize::from(short_way.is_some() && head != base);
                head = commit(&repo, &mut random, vec![head, tip]);
            }
        }
        assert!(short_ways > 100, "{short_ways}");
    }
}
