//! All objects of a run: those on disk, and the fresh ones that only this process has until
//! [`Store::persist`] writes them as one pack.

mod cat_file;
mod disk;
mod fresh;
mod listing;
pub mod loose;
mod pack_reader;
mod pack_writer;
pub mod promisor;
pub(in crate::git) mod scanner;
mod spool;
mod zlib;

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bstr::BString;
use flate2::Compression;
use flate2::write::ZlibEncoder;

use self::disk::Disk;
use self::fresh::Fresh;
use self::pack_reader::Pack;
pub(in crate::git) use self::pack_writer::KeptPack;
use self::promisor::Promisor;
use self::spool::Spool;
use super::entries::{Entries, EntryChange};
use super::object::{Bytes, Hasher, damaged, missing};
use super::tree::{EntryReplacement, NewTree, Tree};
use crate::error::{Error, GitError, IoContext, Result};
use crate::git::sharing::Sharing;
use crate::git::{Commit, Entry, ObjectFormat, ObjectKind, Oid};
use crate::support::delta::{self, Rewrite};
use crate::support::recent::Recent;
use crate::support::{HashMap, HashSet, files, locked};

/// A blob is copied with its bases only if they take less than half its size, as text does when it is
/// compressed.
const COPY_SHARE: usize = 2;

pub struct Store {
    format: ObjectFormat,
    folder: PathBuf,
    disk: Disk,
    fresh: Mutex<HashMap<Oid, Arc<Fresh>>>,
    /// Blobs on disk that fresh ones are deltas against, directly or not. To copy one into the new
    /// pack as it is costs far less than to compress its next version.
    copies: Mutex<HashMap<Oid, Arc<Fresh>>>,
    spool: Spool,
    /// The content of fresh objects that were made or read lately.
    contents: Recent<Oid, Bytes>,
    trees: Recent<Oid, Arc<Tree>>,
    differences: Recent<[Oid; 2], Arc<[EntryChange<BString>]>>,
    pub(in crate::git) promisor: Promisor,
}

impl Store {
    pub(in crate::git) fn open(
        folder: &Path,
        alternates: &[PathBuf],
        format: ObjectFormat,
    ) -> Self {
        Self {
            format,
            folder: folder.to_owned(),
            disk: Disk::open(folder, alternates, format),
            fresh: Mutex::default(),
            copies: Mutex::default(),
            spool: Spool::new(folder),
            contents: Recent::new(4 << 20),
            trees: Recent::new(4 << 20),
            differences: Recent::new(4 << 20),
            promisor: Promisor::default(),
        }
    }

    pub fn format(&self) -> ObjectFormat {
        self.format
    }

    pub fn empty_tree(&self) -> Oid {
        self.format.empty_tree()
    }

    /// The folder's id, with anything that is not a folder counting as an empty one.
    pub fn subtree(&self, entry: Option<Entry>) -> Oid {
        match entry {
            Some(entry) if entry.is_tree() => entry.id,
            _ => self.empty_tree(),
        }
    }

    /// Its own, then those that it borrows from.
    pub(in crate::git) fn folders(&self) -> &[PathBuf] {
        self.disk.folders()
    }

    pub(in crate::git) fn pack_folder(&self) -> PathBuf {
        self.folder.join("pack")
    }

    /// The folders in which git looks for a commit-graph file.
    pub(in crate::git) fn info_folders(&self) -> impl Iterator<Item = PathBuf> {
        self.disk.folders().iter().map(|folder| folder.join("info"))
    }

    /// Looks for packs that came since the store was opened.
    pub(in crate::git) fn refresh(&self) {
        self.disk.refresh();
    }

    fn fresh(&self, id: Oid) -> Option<Arc<Fresh>> {
        locked(&self.fresh).get(&id).cloned()
    }

    /// An object in the form that the new pack would hold.
    fn packable(&self, id: Oid) -> Option<Arc<Fresh>> {
        let copy = locked(&self.copies).get(&id).cloned();
        copy.or_else(|| self.fresh(id))
    }

    /// Whether its own folder has no object.
    pub fn is_empty(&self) -> bool {
        files::list(&self.pack_folder()).is_empty()
            && files::list(&self.folder)
                .iter()
                .all(|it| it.ends_with("pack") || it.ends_with("info"))
    }

    pub fn is_fresh(&self, id: Oid) -> bool {
        locked(&self.fresh).contains_key(&id)
    }

    pub fn is_on_disk(&self, id: Oid) -> bool {
        self.disk.contains(id)
    }

    pub fn contains(&self, id: Oid) -> bool {
        self.is_fresh(id) || self.is_on_disk(id) || id == self.empty_tree()
    }

    /// The object on disk whose id starts with `digits`, if there is exactly one.
    pub(in crate::git) fn expand_id(&self, digits: &str) -> Option<Oid> {
        let is_usable = (4..=self.format.digits()).contains(&digits.len())
            && digits.bytes().all(|it| it.is_ascii_hexdigit());
        if !is_usable {
            return None;
        }
        self.disk.expand(&digits.to_ascii_lowercase())
    }

    pub(in crate::git) fn read(&self, id: Oid) -> Result<(ObjectKind, Bytes)> {
        let Some(fresh) = self.fresh(id) else {
            if id == self.empty_tree() {
                return Ok((ObjectKind::Tree, Bytes::default()));
            }
            return self.disk.read(id)?.ok_or_else(|| missing(vec![id]));
        };
        Ok((fresh.kind, self.content_of(id, &fresh)?))
    }

    fn content_of(&self, id: Oid, fresh: &Fresh) -> Result<Bytes> {
        if let Some(data) = self.contents.get(&id) {
            return Ok(data);
        }
        let mut data = fresh.inflate();
        if let Some(base) = fresh.base {
            let stored = self.packable(base).ok_or_else(|| damaged(id))?;
            let base = self.content_of(base, &stored)?;
            data = data.and_then(|body| delta::apply(&base, &body, usize::MAX));
        }
        let data = Arc::new(data.ok_or_else(|| damaged(id))?);
        self.contents.insert(id, data.clone(), data.len());
        Ok(data)
    }

    fn read_as(&self, id: Oid, wanted: ObjectKind) -> Result<Bytes> {
        let object = self.read(id).or_else(|error| {
            // To ask for a commit would fetch all its history.
            if wanted == ObjectKind::Commit {
                return Err(error);
            }
            self.fetch(error)?;
            self.read(id)
        });
        match object? {
            (kind, data) if kind == wanted => Ok(data),
            (kind, _) => Err(Error::new(GitError::WrongObjectKind {
                id: id.to_string(),
                kind: kind.name().to_string(),
                wanted: wanted.name().to_string(),
            })),
        }
    }

    /// Fetches the objects that `error` misses, or else gives it back.
    fn fetch(&self, error: Error) -> Result<()> {
        self.promisor.fetch(error)?;
        self.refresh();
        Ok(())
    }

    pub fn blob(&self, id: Oid) -> Result<Bytes> {
        self.read_as(id, ObjectKind::Blob)
    }

    pub fn blob_size(&self, id: Oid) -> Result<usize> {
        let size = match self.fresh(id) {
            Some(fresh) => Some(fresh.content_size),
            None => self.disk.packed_size(id),
        };
        match size {
            Some(size) => Ok(size),
            None => Ok(self.blob(id)?.len()),
        }
    }

    pub fn commit(&self, id: Oid) -> Result<Commit> {
        Commit::parse(&self.read_as(id, ObjectKind::Commit)?).ok_or_else(|| damaged(id))
    }

    /// The tree of a commit, or the empty tree for the parent of a root commit.
    pub fn tree_of(&self, commit: impl Into<Option<Oid>>) -> Result<Oid> {
        match commit.into() {
            Some(id) => Ok(self.commit(id)?.tree),
            None => Ok(self.empty_tree()),
        }
    }

    pub fn tree(&self, id: Oid) -> Result<Arc<Tree>> {
        self.tree_like(id, None)
    }

    /// How two versions of one folder differ. Each change is asked about several times, and its
    /// differences are far smaller than its trees.
    pub fn differences(&self, old: Oid, new: Oid) -> Result<Arc<[EntryChange<BString>]>> {
        if let Some(known) = self.differences.get(&[old, new]) {
            return Ok(known);
        }
        let old_tree = self.tree(old)?;
        let new_tree = self.tree_like(new, Some(&old_tree))?;
        let found = old_tree.differences(&new_tree).into_iter();
        let found: Arc<[_]> = found
            .map(|(name, old, new)| (name.into(), old, new))
            .collect();
        let bytes = size_of_val(&*found);
        self.differences.insert([old, new], found.clone(), bytes);
        Ok(found)
    }

    /// `like` is another version of the folder, if one is at hand.
    pub fn tree_like(&self, id: Oid, like: Option<&Tree>) -> Result<Arc<Tree>> {
        if let Some(tree) = self.trees.get(&id) {
            return Ok(tree);
        }
        let data = self.read_as(id, ObjectKind::Tree)?;
        let tree = Arc::new(Tree::parse(data, self.format, like).ok_or_else(|| damaged(id))?);
        self.trees.insert(id, tree.clone(), tree.data.len());
        Ok(tree)
    }

    /// The fresh objects that `roots` reach, without looking behind those that are `known`.
    pub fn fresh_closure(&self, roots: &[Oid], known: impl Fn(Oid) -> bool) -> Result<Vec<Oid>> {
        let mut pending = roots.to_vec();
        let mut found = HashSet::default();
        let mut added = Vec::new();
        while let Some(id) = pending.pop() {
            let Some(fresh) = self.fresh(id) else {
                continue;
            };
            if known(id) || !found.insert(id) {
                continue;
            }
            match fresh.kind {
                ObjectKind::Commit => {
                    let commit = self.commit(id)?;
                    match commit
                        .parent()
                        .filter(|&it| self.is_fresh(it) && !known(it))
                    {
                        // All else comes with the parent.
                        Some(parent) => {
                            let is_new = |id| self.is_fresh(id) && !known(id);
                            let old = self.tree_of(parent)?;
                            added.extend(self.added_since(old, commit.tree, is_new)?);
                        }
                        None => pending.push(commit.tree),
                    }
                    pending.extend(commit.parents);
                }
                ObjectKind::Tree => {
                    pending.extend(self.tree(id)?.entries().map(|(_, entry)| entry.id));
                }
                ObjectKind::Blob | ObjectKind::Tag => {}
            }
        }
        found.extend(added);
        Ok(found.into_iter().collect())
    }

    /// Follows tags to a commit.
    pub fn peel(&self, mut id: Oid) -> Result<Option<Oid>> {
        loop {
            match self.read(id)? {
                (ObjectKind::Commit, _) => return Ok(Some(id)),
                (ObjectKind::Tag, tag) => {
                    // A tag starts with `object ID`.
                    let target = tag.get(7..7 + self.format.digits()).and_then(Oid::from_hex);
                    id = target.ok_or_else(|| damaged(id))?;
                }
                _ => return Ok(None),
            }
        }
    }

    /// Makes sure of all of `ids` at once, so that one fetch brings those that are not here.
    pub fn require(&self, ids: impl IntoIterator<Item = Oid>) -> Result<()> {
        let mut absent: Vec<_> = ids.into_iter().filter(|&id| !self.contains(id)).collect();
        if absent.first().is_some_and(|&id| self.disk.git_has(id)) {
            absent.retain(|&id| !self.contains(id));
        }
        if absent.is_empty() {
            Ok(())
        } else {
            self.fetch(missing(absent))
        }
    }

    pub fn write_blob(&self, data: Vec<u8>) -> Result<Oid> {
        self.write_whole(ObjectKind::Blob, data)
    }

    /// For a blob that is too large to hold. `content` has `size` bytes, or fails.
    pub fn stream_blob(&self, size: usize, mut content: impl Read) -> io::Result<Result<Oid>> {
        let mut hasher = Hasher::new(self.format);
        hasher.update(ObjectKind::Blob.header(size).as_bytes());
        let mut unread = Ok(());
        let body = self.spool.spill(|file| {
            let mut encoder = ZlibEncoder::new(file, Compression::fast());
            let mut buffer = vec![0; 1 << 20];
            loop {
                match content.read(&mut buffer) {
                    Ok(0) => return encoder.try_finish(),
                    Ok(length) => {
                        hasher.update(&buffer[..length]);
                        encoder.write_all(&buffer[..length])?;
                    }
                    Err(cause) => {
                        unread = Err(cause);
                        return Ok(());
                    }
                }
            }
        });
        unread?;
        Ok(body.writing(&self.folder).and_then(|body| {
            let id = hasher.id()?;
            self.add(id, Fresh::deflated(ObjectKind::Blob, size, body))?;
            Ok(id)
        }))
    }

    fn add(&self, id: Oid, mut fresh: Fresh) -> Result<()> {
        fresh.body = self.spool.keep(fresh.body).writing(&self.folder)?;
        locked(&self.fresh)
            .entry(id)
            .or_insert_with(|| Arc::new(fresh));
        Ok(())
    }

    /// Writes a blob that was made from the blob `old`, whose size is given with it.
    pub fn rewrite_blob(&self, old: Option<(Oid, usize)>, new: Rewrite) -> Result<Oid> {
        let (id, _) = self.write(ObjectKind::Blob, new, old)?;
        Ok(id)
    }

    pub fn id_of_commit(&self, commit: &Commit) -> Result<Oid> {
        self.format.hash(ObjectKind::Commit, &commit.to_bytes())
    }

    pub fn write_commit(&self, commit: &Commit) -> Result<Oid> {
        self.write_whole(ObjectKind::Commit, commit.to_bytes())
    }

    /// Writes the tree `old` with some names replaced.
    pub fn write_tree(&self, old: Oid, replacements: &[EntryReplacement<'_>]) -> Result<Oid> {
        if replacements.is_empty() {
            return Ok(old);
        }
        let tree = self.tree(old)?;
        let NewTree { content, starts } = tree.with(replacements);
        let (id, data) = self.write(ObjectKind::Tree, content, Some((old, tree.data.len())))?;
        let size = data.len();
        let new = Tree {
            data,
            starts,
            format: self.format,
            is_canonical: true,
        };
        self.trees.insert(id, Arc::new(new), size);
        Ok(id)
    }

    pub(in crate::git) fn write_whole(&self, kind: ObjectKind, data: Vec<u8>) -> Result<Oid> {
        let (id, _) = self.write(kind, data.into(), None)?;
        Ok(id)
    }

    /// `old` is the id and the size of the object that `new` was made from.
    fn write(
        &self,
        kind: ObjectKind,
        new: Rewrite,
        old: Option<(Oid, usize)>,
    ) -> Result<(Oid, Bytes)> {
        let id = self.format.hash(kind, &new.data)?;
        if !self.is_fresh(id) {
            let as_delta = |(old, size)| self.as_delta(old, size, kind, &new);
            let fresh = match old.and_then(as_delta) {
                Some(delta) => delta,
                None => Fresh::whole(kind, &new.data),
            };
            self.add(id, fresh)?;
        }
        let data = Arc::new(new.data);
        self.contents.insert(id, data.clone(), data.len());
        Ok((id, data))
    }

    /// `new` as a delta against `old`, which has `size`, if that is worth it.
    fn as_delta(&self, old: Oid, size: usize, kind: ObjectKind, new: &Rewrite) -> Option<Fresh> {
        if let Some(base) = self.packable(old) {
            return base.delta_to(old, size, kind, new);
        }
        if kind != ObjectKind::Blob {
            return None;
        }
        let chain = self.disk.copy_blob(old, size / COPY_SHARE)?;
        let (_, copy) = chain.last().filter(|(_, it)| it.content_size == size)?;
        let delta = copy.delta_to(old, size, kind, new)?;
        // Each comes after its base and none is replaced, so no chain can become a loop.
        let mut copies = locked(&self.copies);
        for (id, copy) in chain {
            copies.entry(id).or_insert_with(|| Arc::new(copy));
        }
        Some(delta)
    }

    /// Writes those of `ids` that are fresh, and returns once they would outlast a power cut.
    pub(in crate::git) fn persist(
        &self,
        ids: impl IntoIterator<Item = Oid>,
        sharing: impl FnOnce() -> Sharing,
    ) -> Result<Option<KeptPack>> {
        let objects = self.bases_first(ids);
        if objects.is_empty() {
            return Ok(None);
        }
        let folder = self.pack_folder();
        let written =
            pack_writer::write(&folder, self.format, sharing(), &objects).writing(&folder);
        if written.is_err() {
            self.remove_leftovers();
        }
        self.refresh();
        written.map(Some)
    }

    /// The same for a folder that is not the store's.
    pub(in crate::git) fn copy_as_pack(&self, ids: &[Oid], folder: &Path) -> Result<()> {
        let objects = self.bases_first(ids.iter().copied());
        pack_writer::write(folder, self.format, Sharing::Umask, &objects).writing(folder)?;
        Ok(())
    }

    /// Those of `ids` that are fresh, each after the chain of objects that it is a delta against.
    fn bases_first(&self, ids: impl IntoIterator<Item = Oid>) -> Vec<(Oid, Arc<Fresh>)> {
        let mut objects = Vec::new();
        let mut seen = HashSet::default();
        for id in ids.into_iter().filter(|&id| self.is_fresh(id)) {
            let start = objects.len();
            let mut next = Some(id);
            while let Some(id) = next
                && seen.insert(id)
                && let Some(fresh) = self.packable(id)
            {
                next = fresh.base;
                objects.push((id, fresh));
            }
            objects[start..].reverse();
        }
        objects
    }

    /// Removes what a killed [`Self::persist`] left behind.
    pub(in crate::git) fn remove_leftovers(&self) {
        pack_writer::remove_leftovers(&self.pack_folder());
    }

    pub(in crate::git) fn ids_in_packs(&self, names: &[String]) -> Vec<Oid> {
        let folder = self.pack_folder();
        names
            .iter()
            .filter_map(|name| Pack::open(folder.join(format!("{name}.idx")), self.format))
            .flat_map(|pack| pack.ids())
            .collect()
    }
}
