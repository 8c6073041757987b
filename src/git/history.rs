//! Questions about ancestry, answered from one commit graph that grows during the run.
//!
//! Every walk paints the ancestors of two sides, newest first. Dates only set the order of the
//! walk, so the answers are the same with and without git's commit-graph file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::{Oid, Repo, Store};
use crate::error::{Error, Kind, Result};
use crate::support::{HashMap, HashSet, locked};

type NodeId = usize;

const LEFT: u8 = 1;
const RIGHT: u8 = 2;
const BOTH: u8 = LEFT | RIGHT;
/// Below a common ancestor.
const STALE: u8 = 4;
const QUEUED: u8 = 8;

struct Node {
    id: Oid,
    time: i64,
    tree: Oid,
    /// A range of [`History::edges`], once the commit was read.
    parents: Option<Range<usize>>,
    flags: u8,
}

struct Link {
    tree: Oid,
    parents: Vec<Oid>,
}

/// A commit, as the change from its first parent.
#[derive(Clone, Debug)]
pub struct Revision {
    pub commit: Oid,
    pub parents: Vec<Oid>,
    pub before: Oid,
    pub after: Oid,
}

/// The newest commits of a history.
pub struct Recent {
    /// Each comes after one of its children.
    pub revisions: Vec<Revision>,
    /// Why they end early, if this clone lacks the rest.
    pub cut_off: Option<Error>,
}

#[derive(Default)]
pub(super) struct History {
    nodes: Vec<Node>,
    edges: Vec<NodeId>,
    ids: HashMap<Oid, NodeId>,
    painted: Vec<NodeId>,
    /// Commits whose parents a shallow clone lacks.
    boundary: HashSet<Oid>,
    /// Git's commit-graph file, once it was looked for.
    file: Option<Option<gix_commitgraph::Graph>>,
}

/// How far a walk goes on after the common ancestors are known.
#[derive(Clone, Copy, PartialEq)]
enum Until {
    CommonAncestors,
    /// Until nothing that only the left side reached can turn out to be the right side's too.
    LeftIsSettled,
    /// The same, but the right side need not be followed to its end, which may be the root.
    LeftIsDone,
}

/// How many commits older than all of the left side are read in case their dates are wrong.
const SLOP: usize = 1000;

impl History {
    pub(super) fn new(boundary: HashSet<Oid>) -> Self {
        Self {
            boundary,
            ..Self::default()
        }
    }

    pub(super) fn is_shallow(&self) -> bool {
        !self.boundary.is_empty()
    }

    fn node(&mut self, id: Oid) -> NodeId {
        *self.ids.entry(id).or_insert_with(|| {
            self.nodes.push(Node {
                id,
                time: 0,
                tree: Oid::ZERO,
                parents: None,
                flags: 0,
            });
            self.nodes.len() - 1
        })
    }

    fn in_file(&mut self, store: &Store, id: Oid) -> Option<(i64, Link)> {
        let open = |info: std::path::PathBuf| {
            gix_commitgraph::Graph::from_info_dir(&info, gix_hash::Kind::Sha1).ok()
        };
        let file = self
            .file
            .get_or_insert_with(|| store.info_folders().find_map(open))
            .as_ref()?;
        let commit = file.commit_by_id(gix_hash::ObjectId::from(id.0))?;
        let parent = |position: gix_commitgraph::Position| {
            (position.0 < file.num_commits())
                .then(|| Oid::from_bytes(file.id_at(position).as_bytes()))?
        };
        let parents = commit
            .iter_parents()
            .map(|position| parent(position.ok()?))
            .collect::<Option<_>>()?;
        let tree = Oid::from_bytes(commit.root_tree_id().as_bytes())?;
        Some((commit.committer_timestamp() as i64, Link { tree, parents }))
    }

    /// The node's parents, as a range of `edges`.
    fn load(&mut self, store: &Store, node: NodeId) -> Result<Range<usize>> {
        if let Some(parents) = &self.nodes[node].parents {
            return Ok(parents.clone());
        }
        let id = self.nodes[node].id;
        let (time, Link { tree, mut parents }) = match self.in_file(store, id) {
            Some(found) => found,
            None => {
                let commit = store.commit(id)?;
                (
                    commit.committer.time().seconds,
                    Link {
                        tree: commit.tree,
                        parents: commit.parents,
                    },
                )
            }
        };
        // A clone as deep as its history lists its root commits as the boundary.
        if parents.is_empty() {
            self.boundary.remove(&id);
        } else if self.boundary.contains(&id) {
            parents.clear();
        }
        let range = self.edges.len()..self.edges.len() + parents.len();
        for parent in parents {
            let parent = self.node(parent);
            self.edges.push(parent);
        }
        self.nodes[node].time = time;
        self.nodes[node].tree = tree;
        self.nodes[node].parents = Some(range.clone());
        Ok(range)
    }

    fn revision(&mut self, store: &Store, node: NodeId) -> Result<Revision> {
        let edges = self.load(store, node)?;
        let Node {
            id: commit,
            tree: after,
            ..
        } = self.nodes[node];
        if self.boundary.contains(&commit) {
            return Err(too_shallow());
        }
        let mut before = Oid::EMPTY_TREE;
        if let Some(&first) = self.edges[edges.clone()].first() {
            self.load(store, first)?;
            before = self.nodes[first].tree;
        }
        let parents = self.edges[edges]
            .iter()
            .map(|&parent| self.nodes[parent].id)
            .collect();
        Ok(Revision {
            commit,
            parents,
            before,
            after,
        })
    }

    fn side(&self, node: NodeId) -> u8 {
        self.nodes[node].flags & BOTH
    }

    /// Paints, and returns the common ancestors that no other one was seen to descend from.
    fn paint(
        &mut self,
        store: &Store,
        left: Oid,
        right: &[Oid],
        until: Until,
    ) -> Result<Vec<NodeId>> {
        for node in self.painted.drain(..) {
            self.nodes[node].flags = 0;
        }
        let mut queue = Queue::default();
        for (id, side) in std::iter::once((left, LEFT)).chain(right.iter().map(|&id| (id, RIGHT))) {
            let node = self.node(id);
            self.reach(store, &mut queue, node, side)?;
        }
        let mut common = Vec::new();
        let mut oldest_left = i64::MAX;
        let mut past_left = 0;
        while let Some((time, _, node)) = queue.heap.pop() {
            if queue.live == 0 && (until == Until::CommonAncestors || time < oldest_left) {
                break;
            }
            past_left = if time < oldest_left || oldest_left == i64::MAX {
                past_left + 1
            } else {
                0
            };
            if until == Until::LeftIsDone && past_left > SLOP {
                if self.side(node) != LEFT
                    && queue
                        .heap
                        .iter()
                        .all(|&(.., queued)| self.side(queued) != LEFT)
                {
                    break;
                }
                past_left = 0;
            }
            self.nodes[node].flags &= !QUEUED;
            let mut flags = self.nodes[node].flags;
            queue.live -= usize::from(flags & STALE == 0);
            if flags == LEFT {
                oldest_left = oldest_left.min(time);
            } else if flags == BOTH {
                common.push(node);
                flags |= STALE;
            }
            for edge in self.load(store, node)? {
                self.reach(store, &mut queue, self.edges[edge], flags)?;
            }
        }
        common.retain(|&node| self.nodes[node].flags & STALE == 0);
        Ok(common)
    }

    fn reach(&mut self, store: &Store, queue: &mut Queue, node: NodeId, flags: u8) -> Result<()> {
        let before = self.nodes[node].flags;
        if before & flags == flags {
            return Ok(());
        }
        self.load(store, node)?;
        if before == 0 {
            self.painted.push(node);
        }
        self.nodes[node].flags |= flags | QUEUED;
        if before & QUEUED == 0 {
            queue.arrivals += 1;
            queue
                .heap
                .push((self.nodes[node].time, Reverse(queue.arrivals), node));
            queue.live += usize::from((before | flags) & STALE == 0);
        } else if before & STALE == 0 && flags & STALE != 0 {
            queue.live -= 1;
        }
        Ok(())
    }

    /// Fails if one of `sides` ran into the boundary of a shallow clone without meeting the other.
    fn check_depth(&self, sides: u8) -> Result<()> {
        let cut_off = |id| {
            self.ids
                .get(id)
                .is_some_and(|&node| self.side(node) != BOTH && self.side(node) & sides != 0)
        };
        if self.boundary.iter().any(cut_off) {
            return Err(too_shallow());
        }
        Ok(())
    }

    /// Fails if the right side is cut off too early to tell whether it has commits of the left.
    fn check_hidden_depth(&self) -> Result<()> {
        if self.boundary.is_empty() {
            return Ok(());
        }
        let left = self.painted.iter().filter(|&&node| self.side(node) == LEFT);
        let Some(oldest) = left.map(|&node| self.nodes[node].time).min() else {
            return Ok(());
        };
        let mut boundary = self.boundary.iter().filter_map(|id| self.ids.get(id));
        if boundary.any(|&node| self.side(node) == RIGHT && self.nodes[node].time >= oldest) {
            return Err(too_shallow());
        }
        Ok(())
    }

    fn is_ancestor(&mut self, store: &Store, ancestor: Oid, of: &[Oid]) -> Result<bool> {
        self.paint(store, ancestor, of, Until::CommonAncestors)?;
        let node = self.node(ancestor);
        Ok(self.side(node) == BOTH)
    }
}

pub fn too_shallow() -> Error {
    Error::new(
        Kind::Shallow,
        "this clone is too shallow: the history that is needed lies beyond its depth",
    )
    .help("run without `--offline`, or run `git fetch --unshallow`")
}

#[derive(Default)]
struct Queue {
    heap: BinaryHeap<(i64, Reverse<usize>, NodeId)>,
    arrivals: usize,
    /// How many queued commits are not stale.
    live: usize,
}

/// Visits ancestors, the newest first, and in the same order in any clone.
struct DateWalk {
    queue: BinaryHeap<(i64, Reverse<usize>, NodeId)>,
    seen: HashSet<NodeId>,
}

impl DateWalk {
    fn from(start: NodeId) -> Self {
        Self {
            queue: BinaryHeap::from([(0, Reverse(0), start)]),
            seen: HashSet::from_iter([start]),
        }
    }

    fn next(&mut self) -> Option<NodeId> {
        self.queue.pop().map(|(.., node)| node)
    }

    fn add_parents(&mut self, history: &mut History, store: &Store, node: NodeId) -> Result<()> {
        for edge in history.load(store, node)? {
            let parent = history.edges[edge];
            history.load(store, parent)?;
            if self.seen.insert(parent) {
                self.queue
                    .push((history.nodes[parent].time, Reverse(self.seen.len()), parent));
            }
        }
        Ok(())
    }
}

impl Repo {
    /// The best common ancestors of `left` and a merge of all of `right`, newest first.
    pub fn merge_bases(&self, left: Oid, right: &[Oid]) -> Result<Vec<Oid>> {
        let history = &mut *locked(&self.history);
        let mut nodes = history.paint(&self.store, left, right, Until::CommonAncestors)?;
        let is_input =
            |node: &NodeId| history.nodes[*node].id == left || right == [history.nodes[*node].id];
        if !nodes.iter().any(is_input) {
            history.check_depth(BOTH)?;
        }
        nodes.sort_by_key(|&node| Reverse(history.nodes[node].time));
        let mut bases: Vec<_> = nodes
            .into_iter()
            .map(|node| history.nodes[node].id)
            .collect();
        // Wrong dates can hide that one candidate descends from another.
        for candidate in bases.clone() {
            let others: Vec<_> = bases
                .iter()
                .copied()
                .filter(|&other| other != candidate)
                .collect();
            if !others.is_empty() && history.is_ancestor(&self.store, candidate, &others)? {
                bases = others;
            }
        }
        Ok(bases)
    }

    /// Whether one of `tips` is `commit` or descends from it, as far as this clone reaches.
    pub fn is_ancestor(&self, commit: Oid, tips: &[Oid]) -> Result<bool> {
        Ok(tips.contains(&commit)
            || locked(&self.history).is_ancestor(&self.store, commit, tips)?)
    }

    /// The commits of `tip` that none of `hidden` has, each after its parents.
    pub fn range(&self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Oid>> {
        let history = &mut *locked(&self.history);
        history.paint(&self.store, tip, hidden, Until::LeftIsDone)?;
        history.check_depth(LEFT)?;
        history.check_hidden_depth()?;
        let mut commits = Vec::new();
        let mut seen = HashSet::default();
        let mut stack = vec![(history.node(tip), false)];
        while let Some((node, parents_done)) = stack.pop() {
            if parents_done {
                commits.push(history.nodes[node].id);
            } else if history.side(node) == LEFT && seen.insert(node) {
                stack.push((node, true));
                stack.extend(
                    history
                        .load(&self.store, node)?
                        .rev()
                        .map(|edge| (history.edges[edge], false)),
                );
            }
        }
        Ok(commits)
    }

    /// Like [`Self::range`], with the trees, and the newest first.
    pub fn revisions(&self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Revision>> {
        let commits = self.range(tip, hidden)?;
        let history = &mut *locked(&self.history);
        let mut revisions = Vec::with_capacity(commits.len());
        for commit in commits.into_iter().rev() {
            let node = history.node(commit);
            revisions.push(history.revision(&self.store, node)?);
        }
        Ok(revisions)
    }

    /// The commits on the first-parent line of `tip` that descend from `ancestor`, the oldest first.
    pub fn line_since(&self, ancestor: Oid, tip: Oid) -> Result<Vec<Oid>> {
        let mut first_parents = HashMap::default();
        for commit in self.range(tip, &[ancestor])? {
            let parents = self.parents(commit)?;
            if parents
                .iter()
                .any(|parent| *parent == ancestor || first_parents.contains_key(parent))
            {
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

    /// The newest `count` commits of `tip`, by their dates.
    pub fn recent(&self, tip: Oid, count: usize) -> Result<Recent> {
        let history = &mut *locked(&self.history);
        let mut recent = Recent {
            revisions: Vec::new(),
            cut_off: None,
        };
        let mut walk = DateWalk::from(history.node(tip));
        while let Some(node) = walk.next().filter(|_| recent.revisions.len() < count) {
            let visited = history.revision(&self.store, node).and_then(|revision| {
                recent.revisions.push(revision);
                walk.add_parents(history, &self.store, node)
            });
            match visited {
                Err(error) if error.wants_fetch() => recent.cut_off = Some(error),
                visited => visited?,
            }
        }
        Ok(recent)
    }

    /// The commits of `tip` in the order of [`Self::recent`], up to the first that is older than
    /// `time`. Each comes with the earliest date so far.
    pub fn since(&self, tip: Oid, time: i64) -> Result<Vec<(Oid, i64)>> {
        let history = &mut *locked(&self.history);
        let mut commits = Vec::new();
        let mut earliest = i64::MAX;
        let mut walk = DateWalk::from(history.node(tip));
        while let Some(node) = walk.next() {
            walk.add_parents(history, &self.store, node)?;
            earliest = earliest.min(history.nodes[node].time);
            if earliest < time {
                break;
            } else if history.boundary.contains(&history.nodes[node].id) {
                return Err(too_shallow());
            }
            commits.push((history.nodes[node].id, earliest));
        }
        Ok(commits)
    }

    /// For each of `bases`, the newest commit on its first-parent line that `tip` contains.
    pub fn fork_points(&self, tip: Oid, bases: &[Oid]) -> Result<Vec<Oid>> {
        let history = &mut *locked(&self.history);
        history.paint(&self.store, tip, bases, Until::LeftIsSettled)?;
        history.check_depth(BOTH)?;
        let mut forks = Vec::new();
        let mut seen = HashSet::default();
        for &base in bases {
            let mut next = Some(history.node(base));
            while let Some(node) = next.filter(|&node| seen.insert(node)) {
                if history.side(node) == BOTH {
                    forks.push(history.nodes[node].id);
                    break;
                }
                next = history
                    .load(&self.store, node)?
                    .next()
                    .map(|edge| history.edges[edge]);
            }
        }
        Ok(forks)
    }

    /// A commit's parents. At the boundary of a shallow clone, that is an error.
    pub fn parents(&self, commit: Oid) -> Result<Vec<Oid>> {
        let history = &mut *locked(&self.history);
        let node = history.node(commit);
        let edges = history.load(&self.store, node)?;
        if history.boundary.contains(&commit) {
            return Err(too_shallow());
        }
        Ok(edges
            .map(|edge| history.nodes[history.edges[edge]].id)
            .collect())
    }
}
