//! Which commits descend from which: merge bases, ranges and fork points.

use std::cmp::Reverse;

use super::commit_graph::{CommitGraph, NodeId, Revision};
use super::fast_paths::Turn;
use super::merge_base::{BOTH, LEFT, Until};
use crate::error::Result;
use crate::git::{Oid, Repo, Store};
use crate::support::{HashMap, HashSet};

impl CommitGraph {
    /// The candidates for merge bases, newest first. The marks of the walk stay.
    pub(super) fn common_ancestors(
        &mut self,
        store: &Store,
        left: Oid,
        right: &[Oid],
    ) -> Result<Vec<Oid>> {
        let mut nodes = self.walk_to_merge_bases(store, left, right, Until::CommonAncestors)?;
        let is_input = |&node: &NodeId| self[node].id == left || right == [self[node].id];
        if !nodes.iter().any(is_input) {
            self.check_depth(BOTH)?;
        }
        nodes.sort_by_key(|&node| Reverse(self[node].time));
        Ok(nodes.into_iter().map(|node| self[node].id).collect())
    }

    /// Wrong dates can hide that one candidate descends from another.
    pub(super) fn without_ancestors(
        &mut self,
        store: &Store,
        mut bases: Vec<Oid>,
    ) -> Result<Vec<Oid>> {
        for candidate in bases.clone() {
            let mut others = bases.clone();
            others.retain(|&other| other != candidate);
            if !others.is_empty() && is_ancestor(self, store, candidate, &others)? {
                bases = others;
            }
        }
        Ok(bases)
    }

    /// See [`Repo::range`].
    fn range(&mut self, store: &Store, tip: Oid, hidden: &[Oid]) -> Result<Vec<NodeId>> {
        let top = self.node(tip);
        if let [only] = *hidden {
            // What descends from a commit cannot be among its ancestors.
            let floor = self.node(only);
            self.load(store, top)?;
            self.load(store, floor)?;
            if let Some(descent) = self.down_to(store, top, self[floor].time, |it| it == floor)? {
                return Ok(descent.above);
            }
        }
        self.walk_to_merge_bases(store, tip, hidden, Until::LeftIsDone)?;
        self.check_depth(LEFT)?;
        self.check_hidden_depth()?;
        self.left_side(store, top)
    }

    /// The commits of `tip` that were reached from the left alone, each after its parents.
    pub(super) fn left_side(&mut self, store: &Store, tip: NodeId) -> Result<Vec<NodeId>> {
        let left_side = self.descend(store, tip, |graph, node| {
            Ok(match graph.side(node) {
                LEFT => Turn::Enter,
                _ => Turn::Stop,
            })
        })?;
        Ok(left_side.map(|it| it.above).unwrap_or_default())
    }
}

impl Repo {
    /// The best common ancestors of `left` and a merge of all of `right`, newest first.
    pub fn merge_bases(&self, left: Oid, right: &[Oid]) -> Result<Vec<Oid>> {
        let graph = &mut *self.graph();
        let candidates = graph.common_ancestors(&self.store, left, right)?;
        graph.without_ancestors(&self.store, candidates)
    }

    /// Of `theirs`, and of a commit that would have all of `ours`.
    pub fn merge_bases_of_all(&self, ours: &[Oid], theirs: Oid) -> Result<Vec<Oid>> {
        match ours {
            [only] => self.merge_bases(*only, &[theirs]),
            _ => self.merge_bases(theirs, ours),
        }
    }

    /// Whether one of `tips` is `commit` or descends from it, as far as this clone reaches.
    pub fn is_ancestor(&self, commit: Oid, tips: &[Oid]) -> Result<bool> {
        if tips.contains(&commit) {
            return Ok(true);
        }
        is_ancestor(&mut self.graph(), &self.store, commit, tips)
    }

    /// The commits of `tip` that none of `hidden` has, each after its parents.
    pub fn range(&self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Oid>> {
        let graph = &mut *self.graph();
        let nodes = graph.range(&self.store, tip, hidden)?;
        Ok(nodes.into_iter().map(|node| graph[node].id).collect())
    }

    /// Like [`Self::range`], with the trees, and the newest first.
    pub fn revisions(&self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Revision>> {
        let graph = &mut *self.graph();
        let nodes = graph.range(&self.store, tip, hidden)?.into_iter().rev();
        nodes.map(|it| graph.revision(&self.store, it)).collect()
    }

    /// The commits on the first-parent line of `tip` that descend from `ancestor`, oldest first.
    pub fn line_since(&self, ancestor: Oid, tip: Oid) -> Result<Vec<Oid>> {
        let mut first_parents = HashMap::default();
        for commit in self.range(tip, &[ancestor])? {
            let parents = self.parents(commit)?;
            let descends = |parent: &Oid| *parent == ancestor || first_parents.contains_key(parent);
            if parents.iter().any(descends) {
                first_parents.insert(commit, parents[0]);
            }
        }
        let mut line = Vec::new();
        let mut commit = tip;
        while let Some(&parent) = first_parents.get(&commit) {
            line.push(commit);
            commit = parent;
        }
        line.reverse();
        Ok(line)
    }

    /// For each of `bases`, the newest commit on its first-parent line that `tip` contains.
    pub fn fork_points(&self, tip: Oid, bases: &[Oid]) -> Result<Vec<Oid>> {
        let graph = &mut *self.graph();
        if let [base] = *bases {
            let [commit, top] = [tip, base].map(|id| graph.node(id));
            if graph.is_on_line_of(&self.store, commit, top)? {
                return Ok(vec![tip]);
            }
        }
        graph.walk_to_merge_bases(&self.store, tip, bases, Until::LeftIsSettled)?;
        graph.check_depth(BOTH)?;
        let mut forks = Vec::new();
        let mut seen = HashSet::default();
        for &base in bases {
            let mut next = Some(graph.node(base));
            while let Some(node) = next
                && seen.insert(node)
            {
                if graph.side(node) == BOTH {
                    forks.push(graph[node].id);
                    break;
                }
                next = graph.first_parent(&self.store, node)?;
            }
        }
        Ok(forks)
    }

    /// A commit's parents. At the boundary of a shallow clone, that is an error.
    pub fn parents(&self, commit: Oid) -> Result<Vec<Oid>> {
        let graph = &mut *self.graph();
        let node = graph.node(commit);
        graph.parent_ids(&self.store, node)
    }
}

fn is_ancestor(graph: &mut CommitGraph, store: &Store, commit: Oid, tips: &[Oid]) -> Result<bool> {
    graph.walk_to_merge_bases(store, commit, tips, Until::CommonAncestors)?;
    let node = graph.node(commit);
    Ok(graph.side(node) == BOTH)
}
