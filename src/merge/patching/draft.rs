//! A tree that a patch is being applied to.

use std::collections::BTreeMap;

use bstr::{BStr, BString, ByteSlice};

use crate::error::Result;
use crate::git::{Entry, Oid, Store, TreeEdit};

/// A tree, with the changes so far on top.
pub struct TreeDraft<'a> {
    store: &'a Store,
    pub tree: Oid,
    pub edits: BTreeMap<BString, Option<Entry>>,
}

impl<'a> TreeDraft<'a> {
    pub fn new(store: &'a Store, tree: Oid) -> Self {
        Self {
            store,
            tree,
            edits: BTreeMap::new(),
        }
    }

    pub fn original(&self, path: &[u8]) -> Result<Option<Entry>> {
        self.store.entry_at(self.tree, path).map(Entry::leaf)
    }

    pub fn get(&self, path: &[u8]) -> Result<Option<Entry>> {
        match self.edits.get(path.as_bstr()) {
            Some(entry) => Ok(*entry),
            None => self.original(path),
        }
    }

    /// The file or link that stands where `path` needs a folder.
    pub fn obstacle<'p>(&self, path: &'p [u8]) -> Result<Option<(&'p BStr, Entry)>> {
        for folder in folders_of(path) {
            if let Some(entry) = self.get(folder)? {
                return Ok(Some((folder.as_bstr(), entry)));
            }
        }
        Ok(None)
    }

    /// How many folders of `path` the original tree lacks.
    pub fn missing_folders(&self, path: &[u8]) -> usize {
        let exists = |folder| matches!(self.store.entry_at(self.tree, folder), Ok(Some(_)));
        folders_of(path).filter(|folder| !exists(folder)).count()
    }

    /// Whether `path` is a folder that keeps some of its files.
    pub fn is_folder(&self, path: &[u8]) -> Result<bool> {
        let folder = self.store.subtree(self.store.entry_at(self.tree, path)?);
        for file in self.store.changes(folder, self.store.empty_tree())? {
            let full_path = [path, b"/", &file.path].concat();
            let is_removed = self.edits.get(full_path.as_bstr()) == Some(&None);
            if !is_removed {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The tree with all the edits.
    pub fn write(&self) -> Result<Oid> {
        let edits: Vec<TreeEdit> = self.edits.clone().into_iter().collect();
        self.store.edit(self.tree, &edits)
    }
}

/// `a` and `a/b` for `a/b/c`.
fn folders_of(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.find_iter("/").map(|end| &path[..end])
}
