//! The merge bases of many branches with a history that grows on one base.
//!
//! Once that history has merged an old branch, a walk from its head has to go back as far for each
//! later merge. But a branch that shares none of its own commits with the history meets it just
//! where it meets the base, and that walk is short.

use std::sync::Arc;

use super::paint::RIGHT;
use crate::error::Result;
use crate::git::commit_graph::Fork;
use crate::git::{Oid, Repo};
use crate::support::{HashSet, locked};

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
        let graph = &mut *locked(&self.commits);
        if let Some(known) = graph.forks.get(&[base, tip]) {
            return Ok(known.clone());
        }
        let candidates = graph.common_ancestors(&self.store, base, &[tip])?;
        let flagged = graph.flagged().iter().copied();
        let own = flagged.filter(|&node| graph.side(node) == RIGHT);
        let own = own.map(|node| graph[node].id).collect();
        let bases = graph.without_ancestors(&self.store, candidates)?;
        let fork = Arc::new(Fork { bases, own });
        graph.forks.insert([base, tip], fork.clone());
        Ok(fork)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::git::{Commit, Identity, ObjectFormat, Time};

    /// Dates are drawn at random, so many of them are wrong.
    fn commit(repo: &Repo, random: &mut fastrand::Rng, mut parents: Vec<Oid>) -> Oid {
        parents.dedup();
        let message = random.u64(..).to_string();
        let commit = Commit {
            committer: Identity::recipe().at(Time::utc(random.i64(0..30))),
            ..Commit::anonymous(repo.store.empty_tree(), parents, &message)
        };
        repo.store.write_commit(&commit).unwrap()
    }

    #[test]
    fn the_merge_bases_are_those_of_a_walk_from_the_head() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Repo::open_or_init(&folder.path().join("repo"), ObjectFormat::Sha1).unwrap();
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
