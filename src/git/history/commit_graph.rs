//! The commits that walks have met so far, as one graph that grows during the run.

use std::ops::Range;
use std::sync::Arc;

use gix_commitgraph::Position;

use crate::error::{Error, GitError, Kind, Result};
use crate::git::read_ahead::{Header, ReadAhead};
use crate::git::{ObjectFormat, Oid, Store};
use crate::support::{HashMap, HashSet};

pub type NodeId = usize;

/// A commit. Its time and tree are known once [`CommitGraph::load`] has read it.
pub struct CommitNode {
    pub id: Oid,
    pub time: i64,
    tree: Oid,
    /// A range of [`CommitGraph::edges`], once the commit was read.
    parents: Option<Range<usize>>,
    /// Where git's commit-graph file has it, if a child there has said so.
    position: Option<Position>,
    /// What the walk in progress has noted here.
    flags: u8,
}

/// A commit, as the change from its first parent.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Revision {
    pub commit: Oid,
    pub parents: Vec<Oid>,
    pub before: Oid,
    pub after: Oid,
}

/// Where a branch meets a base.
pub struct Fork {
    pub bases: Vec<Oid>,
    /// All its commits that the base lacks. Where dates are wrong, it may have more.
    pub own: Vec<Oid>,
}

/// The latest commits of a base. With each, it has all of the base that descend from it. So a
/// commit that descends from one of them, and is not among them, is not the base's.
#[derive(Default)]
pub struct Top {
    pub nodes: HashSet<NodeId>,
    /// The date of the earliest fork among them.
    pub earliest: Option<i64>,
}

/// Where other commits meet one base.
#[derive(Default)]
pub struct Meetings {
    /// Commits that the base lacks, each with the only merge base of the two.
    pub known: HashMap<NodeId, NodeId>,
    /// The date of the latest among those merge bases. It only tells a walk when to give up.
    pub latest: Option<i64>,
}

#[derive(Default)]
pub struct CommitGraph {
    /// By base.
    pub tops: HashMap<Oid, Top>,
    /// By base.
    pub meetings: HashMap<Oid, Meetings>,
    /// By base and tip.
    pub forks: HashMap<[Oid; 2], Arc<Fork>>,
    nodes: Vec<CommitNode>,
    /// The parents of all nodes, one node's after another's.
    edges: Vec<NodeId>,
    ids: HashMap<Oid, NodeId>,
    /// The nodes that have flags, so that clearing them costs no more than the last walk did.
    flagged: Vec<NodeId>,
    /// Commits whose parents a shallow clone lacks.
    boundary: HashSet<Oid>,
    /// Git's commit-graph file, once it was looked for.
    file: Option<Option<gix_commitgraph::Graph>>,
    ahead: Arc<ReadAhead>,
}

impl std::ops::Index<NodeId> for CommitGraph {
    type Output = CommitNode;

    fn index(&self, node: NodeId) -> &CommitNode {
        &self.nodes[node]
    }
}

impl CommitGraph {
    pub fn new(boundary: HashSet<Oid>, ahead: Arc<ReadAhead>) -> Self {
        Self {
            boundary,
            ahead,
            ..Self::default()
        }
    }

    pub fn is_shallow(&self) -> bool {
        !self.boundary.is_empty()
    }

    /// The commits at the boundary of a shallow clone that are in the graph.
    pub fn boundary(&self) -> impl Iterator<Item = NodeId> {
        self.boundary
            .iter()
            .filter_map(|id| self.ids.get(id).copied())
    }

    /// Fails if a shallow clone lacks the parents of `node`, which has been loaded.
    pub fn require_parents(&self, node: NodeId) -> Result<()> {
        if self.boundary.contains(&self[node].id) {
            return Err(too_shallow());
        }
        Ok(())
    }

    /// The node of a commit, which is added if need be, and not read.
    pub fn node(&mut self, id: Oid) -> NodeId {
        *self.ids.entry(id).or_insert_with(|| {
            self.nodes.push(CommitNode {
                id,
                time: 0,
                tree: Oid::NONE,
                parents: None,
                position: None,
                flags: 0,
            });
            self.nodes.len() - 1
        })
    }

    /// Reads a commit, unless that is done. Returns the edges to its parents, for [`Self::parent`].
    #[inline]
    pub fn load(&mut self, store: &Store, node: NodeId) -> Result<Range<usize>> {
        match &self[node].parents {
            Some(edges) => Ok(edges.clone()),
            None => self.read(store, node),
        }
    }

    pub fn parent(&self, edge: usize) -> NodeId {
        self.edges[edge]
    }

    pub fn first_parent(&mut self, store: &Store, node: NodeId) -> Result<Option<NodeId>> {
        let edge = self.load(store, node)?.next();
        Ok(edge.map(|edge| self.parent(edge)))
    }

    /// At the boundary of a shallow clone, this is an error.
    pub fn parent_ids(&mut self, store: &Store, node: NodeId) -> Result<Vec<Oid>> {
        let edges = self.load(store, node)?;
        self.require_parents(node)?;
        Ok(edges.map(|edge| self[self.parent(edge)].id).collect())
    }

    pub fn revision(&mut self, store: &Store, node: NodeId) -> Result<Revision> {
        let parents = self.parent_ids(store, node)?;
        let mut before = store.empty_tree();
        if let Some(first) = self.first_parent(store, node)? {
            self.load(store, first)?;
            before = self[first].tree;
        }
        Ok(Revision {
            commit: self[node].id,
            parents,
            before,
            after: self[node].tree,
        })
    }

    #[cold]
    fn read(&mut self, store: &Store, node: NodeId) -> Result<Range<usize>> {
        let id = self[node].id;
        let (mut header, positions) = self.header(store, node)?;
        // A clone as deep as its history lists its root commits as the boundary.
        if header.parents.is_empty() {
            self.boundary.remove(&id);
        } else if self.boundary.contains(&id) {
            header.parents.clear();
        }
        let edges = self.edges.len()..self.edges.len() + header.parents.len();
        for (number, parent) in header.parents.into_iter().enumerate() {
            let parent = self.node(parent);
            self.nodes[parent].position = positions.get(number).copied();
            self.edges.push(parent);
        }
        let node = &mut self.nodes[node];
        node.time = header.time;
        node.tree = header.tree;
        node.parents = Some(edges.clone());
        Ok(edges)
    }

    /// With the positions of the parents, if the file has them.
    fn header(&mut self, store: &Store, node: NodeId) -> Result<(Header, Vec<Position>)> {
        let CommitNode { id, position, .. } = self[node];
        let file = self.file.get_or_insert_with(|| open_file(store));
        if let Some(found) = file
            .as_ref()
            .and_then(|it| header_in_file(it, id, position))
        {
            return Ok(found);
        }
        // To read ahead would run into commits that need no reading, or that the clone lacks.
        let header = if file.is_some() || self.is_shallow() {
            Header::read(store, id)?
        } else {
            self.ahead.take(store, id)?
        };
        Ok((header, Vec::new()))
    }

    pub fn flags(&self, node: NodeId) -> u8 {
        self[node].flags
    }

    pub fn add_flags(&mut self, node: NodeId, flags: u8) {
        if self[node].flags == 0 {
            self.flagged.push(node);
        }
        self.nodes[node].flags |= flags;
    }

    pub fn remove_flags(&mut self, node: NodeId, flags: u8) {
        self.nodes[node].flags &= !flags;
    }

    /// The nodes that were given flags since [`Self::clear_flags`].
    pub fn flagged(&self) -> &[NodeId] {
        &self.flagged
    }

    pub fn clear_flags(&mut self) {
        for node in self.flagged.drain(..) {
            self.nodes[node].flags = 0;
        }
    }
}

fn open_file(store: &Store) -> Option<gix_commitgraph::Graph> {
    let hash = match store.format() {
        ObjectFormat::Sha1 => gix_hash::Kind::Sha1,
        ObjectFormat::Sha256 => gix_hash::Kind::Sha256,
    };
    store
        .info_folders()
        .find_map(|info| gix_commitgraph::Graph::from_info_dir(&info, hash).ok())
}

/// `None` if the file lacks the commit, or is damaged.
fn header_in_file(
    file: &gix_commitgraph::Graph,
    id: Oid,
    position: Option<Position>,
) -> Option<(Header, Vec<Position>)> {
    let commit = match position {
        Some(position) => file.commit_at(position),
        None => file.commit_by_id(gix_hash::oid::try_from_bytes(id.as_bytes()).ok()?)?,
    };
    let mut parents = Vec::new();
    let mut positions = Vec::new();
    for position in commit.iter_parents() {
        let position = position.ok().filter(|it| it.0 < file.num_commits())?;
        parents.push(Oid::from_bytes(file.id_at(position).as_bytes())?);
        positions.push(position);
    }
    let header = Header {
        time: commit.committer_timestamp() as i64,
        tree: Oid::from_bytes(commit.root_tree_id().as_bytes())?,
        parents,
    };
    Some((header, positions))
}

pub fn too_shallow() -> Error {
    Error::new(GitError::TooShallow).of_kind(Kind::Shallow)
}
