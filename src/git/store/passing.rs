//! Reads thousands of trees that nothing will ask for again. In the store's own caches they would
//! push out all else, and threads would wait for each other to free them.

use std::sync::Arc;

use super::Store;
use super::pack_reader::PackCache;
use crate::error::Result;
use crate::git::tree::Tree;
use crate::git::{ObjectKind, Oid};
use crate::support::recent::Recent;

/// For one thread at a time.
pub struct PassingTrees {
    /// The bases of deltas.
    packed: PackCache,
    parsed: Recent<Oid, Arc<Tree>>,
}

impl Default for PassingTrees {
    fn default() -> Self {
        Self {
            packed: PackCache::new(2 << 20),
            parsed: Recent::new(512 << 10),
        }
    }
}

impl PassingTrees {
    /// As [`Store::tree_like`].
    pub fn read(&self, store: &Store, id: Oid, like: Option<&Tree>) -> Result<Arc<Tree>> {
        if let Some(tree) = self.parsed.get(&id) {
            return Ok(tree);
        }
        if let Ok(Some((ObjectKind::Tree, data))) = store.disk.read_packed(id, &self.packed)
            && let Some(tree) = Tree::parse(data, store.format, like)
        {
            let tree = Arc::new(tree);
            self.parsed.insert(id, tree.clone(), tree.data.len());
            return Ok(tree);
        }
        store.tree_like(id, like)
    }
}
