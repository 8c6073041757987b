//! A tree that a patch is being applied to.

use crate::error::Result;
use crate::git::{Entry, Oid, Repo};
use bstr::{BStr, BString, ByteSlice};
use std::collections::BTreeMap;

/// A tree, with the changes so far on top.
pub(super) struct Draft<'a> {
    pub repo: &'a Repo,
    pub tree: Oid,
    pub edits: BTreeMap<BString, Option<Entry>>,
}

impl Draft<'_> {
    pub(super) fn original(&self, path: &BStr) -> Result<Option<Entry>> {
        self.repo.store.entry_at(self.tree, path).map(Entry::leaf)
    }

    pub(super) fn get(&self, path: &BStr) -> Result<Option<Entry>> {
        self.edits
            .get(path)
            .map_or_else(|| self.original(path), |entry| Ok(*entry))
    }

    /// The file or link that stands where `path` needs a folder.
    pub(super) fn obstacle<'p>(&self, path: &'p BStr) -> Result<Option<(&'p BStr, Entry)>> {
        for folder in path.find_iter("/").map(|end| &path[..end]) {
            if let Some(entry) = self.get(folder)? {
                return Ok(Some((folder, entry)));
            }
        }
        Ok(None)
    }

    /// Whether `path` is a folder that keeps some of its files.
    pub(super) fn is_folder(&self, path: &BStr) -> Result<bool> {
        let inside = self.repo.store.changes(
            Entry::subtree(self.repo.store.entry_at(self.tree, path)?),
            Oid::EMPTY_TREE,
        )?;
        Ok(inside.iter().any(|file| {
            self.edits.get(
                [path, b"/".as_bstr(), file.path.as_bstr()]
                    .map(|it| it.as_bytes())
                    .concat()
                    .as_bstr(),
            ) != Some(&None)
        }))
    }
}
