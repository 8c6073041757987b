//! All objects of a run: those on disk, and the fresh ones that exist only in memory until
//! [`Store::persist`] writes them as one pack.

mod disk;
pub(super) mod loose;
mod pack_reader;
mod pack_writer;
mod recent;
mod zlib;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use self::disk::Disk;
pub(super) use self::pack_writer::KeptPack;
use self::recent::Recent;
use super::object::{Bytes, damaged, missing};
use super::tree::{Replacement, Tree};
use super::{Commit, ObjectKind, Oid};
use crate::error::{Error, Result};
use crate::support::delta;
use crate::support::rewrite::Rewrite;
use crate::support::{HashMap, HashSet, locked};

/// Git's own default for the length of a delta chain.
const DEEPEST_DELTA: u8 = 50;

/// A fresh object, already in the form that the pack will hold.
struct Fresh {
    kind: ObjectKind,
    /// What `body` is a delta against, if it is one. Always fresh too.
    base: Option<Oid>,
    depth: u8,
    /// The size of `body` when inflated.
    size: usize,
    body: Vec<u8>,
}

pub struct Store {
    folder: PathBuf,
    disk: Disk,
    fresh: Mutex<HashMap<Oid, Arc<Fresh>>>,
    /// The content of fresh objects that were made or read lately.
    contents: Recent<Oid, Bytes>,
    trees: Recent<Oid, Arc<Tree>>,
}

impl Store {
    pub(super) fn open(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            disk: Disk::open(folder),
            fresh: Mutex::default(),
            contents: Recent::new(8 << 20),
            trees: Recent::new(8 << 20),
        }
    }

    pub(super) fn folder(&self) -> &Path {
        &self.folder
    }

    /// The folders in which git looks for a commit-graph file.
    pub(super) fn info_folders(&self) -> impl Iterator<Item = PathBuf> {
        self.disk.folders().iter().map(|folder| folder.join("info"))
    }

    /// Looks for packs that came since the store was opened.
    pub(super) fn refresh(&self) {
        self.disk.refresh();
    }

    fn fresh(&self, id: Oid) -> Option<Arc<Fresh>> {
        locked(&self.fresh).get(&id).cloned()
    }

    pub fn is_fresh(&self, id: Oid) -> bool {
        locked(&self.fresh).contains_key(&id)
    }

    pub fn is_on_disk(&self, id: Oid) -> bool {
        self.disk.contains(id)
    }

    pub fn contains(&self, id: Oid) -> bool {
        self.is_fresh(id) || self.is_on_disk(id) || id == Oid::EMPTY_TREE
    }

    pub(super) fn read(&self, id: Oid) -> Result<(ObjectKind, Bytes)> {
        let Some(fresh) = self.fresh(id) else {
            if id == Oid::EMPTY_TREE {
                return Ok((ObjectKind::Tree, Bytes::default()));
            }
            return self.disk.read(id)?.ok_or_else(|| missing(vec![id]));
        };
        if let Some(data) = self.contents.get(&id) {
            return Ok((fresh.kind, data));
        }
        let mut data = zlib::inflate(&fresh.body, fresh.size);
        if let Some(base) = fresh.base {
            let base = self.read(base)?.1;
            data = data.and_then(|body| delta::apply(&base, &body, usize::MAX));
        }
        let data = Arc::new(data.ok_or_else(|| damaged(id))?);
        self.contents.insert(id, data.clone(), data.len());
        Ok((fresh.kind, data))
    }

    fn read_as(&self, id: Oid, wanted: ObjectKind) -> Result<Bytes> {
        match self.read(id)? {
            (kind, data) if kind == wanted => Ok(data),
            (kind, _) => Err(Error::failed(format_args!(
                "{id} is a {}, not a {}",
                kind.name(),
                wanted.name()
            ))),
        }
    }

    pub fn blob(&self, id: Oid) -> Result<Bytes> {
        self.read_as(id, ObjectKind::Blob)
    }

    pub fn blob_size(&self, id: Oid) -> Result<usize> {
        let size = match self.fresh(id) {
            Some(fresh) if fresh.base.is_none() => Some(fresh.size),
            Some(fresh) => {
                zlib::inflate(&fresh.body, fresh.size).and_then(|body| delta::result_size(&body))
            }
            None => self.disk.packed_size(id),
        };
        size.map_or_else(|| Ok(self.blob(id)?.len()), Ok)
    }

    pub fn commit(&self, id: Oid) -> Result<Commit> {
        Commit::parse(&self.read_as(id, ObjectKind::Commit)?).ok_or_else(|| damaged(id))
    }

    /// The tree of a commit, or the empty tree for the parent of a root commit.
    pub fn tree_of(&self, commit: impl Into<Option<Oid>>) -> Result<Oid> {
        commit
            .into()
            .map_or(Ok(Oid::EMPTY_TREE), |id| Ok(self.commit(id)?.tree))
    }

    pub fn tree(&self, id: Oid) -> Result<Arc<Tree>> {
        if let Some(tree) = self.trees.get(&id) {
            return Ok(tree);
        }
        let tree =
            Arc::new(Tree::parse(self.read_as(id, ObjectKind::Tree)?).ok_or_else(|| damaged(id))?);
        self.trees.insert(id, tree.clone(), tree.data.len());
        Ok(tree)
    }

    /// The fresh objects that `roots` reach, without looking behind those that are `known`.
    pub fn fresh_closure(&self, roots: &[Oid], known: impl Fn(Oid) -> bool) -> Result<Vec<Oid>> {
        let mut pending = roots.to_vec();
        let mut found = HashSet::default();
        while let Some(id) = pending.pop() {
            match self
                .fresh(id)
                .filter(|_| !known(id) && found.insert(id))
                .map(|fresh| fresh.kind)
            {
                Some(ObjectKind::Commit) => self.commit(id).map(|commit| {
                    pending.extend(commit.parents.into_iter().chain([commit.tree]))
                })?,
                Some(ObjectKind::Tree) => {
                    pending.extend(self.tree(id)?.entries().map(|(_, entry)| entry.id))
                }
                _ => {}
            }
        }
        Ok(found.into_iter().collect())
    }

    /// Follows tags to a commit.
    pub fn peel(&self, mut id: Oid) -> Result<Option<Oid>> {
        loop {
            match self.read(id)? {
                (ObjectKind::Commit, _) => return Ok(Some(id)),
                (ObjectKind::Tag, tag) => {
                    id = tag
                        .get(7..47)
                        .and_then(Oid::from_hex)
                        .ok_or_else(|| damaged(id))?
                }
                _ => return Ok(None),
            }
        }
    }

    /// Fails with all of `ids` that are not here, so that one fetch can bring them.
    pub fn require(&self, ids: impl IntoIterator<Item = Oid>) -> Result<()> {
        let absent: Vec<_> = ids.into_iter().filter(|&id| !self.contains(id)).collect();
        if absent.is_empty() {
            Ok(())
        } else {
            Err(missing(absent))
        }
    }

    pub fn write_blob(&self, data: Vec<u8>) -> Result<Oid> {
        Ok(self.write(ObjectKind::Blob, data.into(), None)?.0)
    }

    /// Writes a blob that was made from the blob `old`, whose size is given with it.
    pub fn rewrite_blob(&self, old: Option<(Oid, usize)>, new: Rewrite) -> Result<Oid> {
        Ok(self.write(ObjectKind::Blob, new, old)?.0)
    }

    pub fn write_commit(&self, commit: &Commit) -> Result<Oid> {
        Ok(self
            .write(ObjectKind::Commit, commit.to_bytes().into(), None)?
            .0)
    }

    /// Writes the tree `old` with some names replaced.
    pub fn write_tree(&self, old: Oid, replacements: &[Replacement<'_>]) -> Result<Oid> {
        if replacements.is_empty() {
            return Ok(old);
        }
        let tree = self.tree(old)?;
        let (new, starts) = tree.with(replacements);
        let (id, data) = self.write(ObjectKind::Tree, new, Some((old, tree.data.len())))?;
        self.trees.insert(
            id,
            Arc::new(Tree {
                data: data.clone(),
                starts,
            }),
            data.len(),
        );
        Ok(id)
    }

    pub(super) fn write(
        &self,
        kind: ObjectKind,
        new: Rewrite,
        old: Option<(Oid, usize)>,
    ) -> Result<(Oid, Bytes)> {
        let id = Oid::hash(kind, &new.data)?;
        if !self.is_fresh(id) {
            // A pack cannot refer to a base outside itself.
            let delta = old
                .filter(|(_, size)| u32::try_from(*size).is_ok())
                .and_then(|(old, size)| {
                    let depth = self
                        .fresh(old)
                        .filter(|base| base.depth < DEEPEST_DELTA)?
                        .depth
                        + 1;
                    Some((old, depth, delta::encode(size, &new)))
                        .filter(|(.., delta)| delta.len() < new.data.len() / 2)
                });
            let (base, depth, body) = delta
                .as_ref()
                .map_or((None, 0, &new.data), |(old, depth, delta)| {
                    (Some(*old), *depth, delta)
                });
            let fresh = Fresh {
                kind,
                base,
                depth,
                size: body.len(),
                body: zlib::deflate(body),
            };
            locked(&self.fresh)
                .entry(id)
                .or_insert_with(|| Arc::new(fresh));
        }
        let data = Arc::new(new.data);
        self.contents.insert(id, data.clone(), data.len());
        Ok((id, data))
    }
}
