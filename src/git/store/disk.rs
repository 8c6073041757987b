//! The object folders of a repository: its own and its alternates.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use bstr::ByteSlice;

use super::loose;
use super::pack_reader::{Pack, PackCache};
use crate::error::Result;
use crate::git::object::damaged;
use crate::git::{Bytes, ObjectFormat, ObjectKind, Oid};
use crate::support::{files, locked};

pub struct Disk {
    format: ObjectFormat,
    folders: Vec<PathBuf>,
    packs: Mutex<Arc<[Arc<Pack>]>>,
    /// The times of the folders when the packs were listed.
    listed: Mutex<Vec<Option<SystemTime>>>,
    cache: PackCache,
}

impl Disk {
    pub fn open(folder: &Path, format: ObjectFormat) -> Self {
        let disk = Self {
            format,
            folders: with_alternates(folder),
            packs: Mutex::default(),
            listed: Mutex::default(),
            cache: PackCache::new(16 << 20),
        };
        disk.refresh();
        disk
    }

    pub fn folders(&self) -> &[PathBuf] {
        &self.folders
    }

    /// Opens the packs that are new, and lets go of those that are gone.
    pub fn refresh(&self) {
        let mut packs = locked(&self.packs);
        let times = self.pack_times();
        let mut found = Vec::new();
        for folder in &self.folders {
            for path in files::list(&folder.join("pack")) {
                if path.extension().is_none_or(|it| it != "idx") {
                    continue;
                }
                if let Some(open) = packs.iter().find(|pack| pack.index_path == path) {
                    found.push(open.clone());
                } else if let Some(new) = Pack::open(path, self.format) {
                    found.push(Arc::new(new));
                }
            }
        }
        *packs = found.into();
        *locked(&self.listed) = times;
    }

    fn packed(&self, id: Oid) -> Option<(Arc<Pack>, usize)> {
        let packs = locked(&self.packs).clone();
        packs
            .iter()
            .find_map(|pack| pack.find(id).map(|offset| (pack.clone(), offset)))
    }

    pub fn contains(&self, id: Oid) -> bool {
        if self.packed(id).is_some() || self.loose_paths(id).any(|path| path.exists()) {
            return true;
        }
        // A `git gc` may just have packed it.
        if *locked(&self.listed) == self.pack_times() {
            return false;
        }
        self.refresh();
        self.packed(id).is_some()
    }

    /// When a pack last came to or went from each folder.
    fn pack_times(&self) -> Vec<Option<SystemTime>> {
        let time = |folder: &PathBuf| files::modified(&folder.join("pack"));
        self.folders.iter().map(time).collect()
    }

    fn loose_paths(&self, id: Oid) -> impl Iterator<Item = PathBuf> {
        self.folders
            .iter()
            .map(move |folder| loose::path(folder, id))
    }

    pub fn packed_size(&self, id: Oid) -> Option<usize> {
        let (pack, offset) = self.packed(id)?;
        pack.size(offset)
    }

    pub fn read(&self, id: Oid) -> Result<Option<(ObjectKind, Bytes)>> {
        if let Some(object) = self.read_packed(id)? {
            return Ok(Some(object));
        }
        if let Some(file) = self.loose_paths(id).find_map(|path| fs::read(path).ok()) {
            let (kind, data) = loose::decode(&file).ok_or_else(|| damaged(id))?;
            return Ok(Some((kind, data.into())));
        }
        // A `git gc` may just have packed it.
        self.refresh();
        self.read_packed(id)
    }

    fn read_packed(&self, id: Oid) -> Result<Option<(ObjectKind, Bytes)>> {
        let Some((pack, offset)) = self.packed(id) else {
            return Ok(None);
        };
        let object = pack.read(offset, &self.cache).ok_or_else(|| damaged(id))?;
        Ok(Some(object))
    }
}

/// `folder`, then the folders that it borrows objects from, directly or not.
fn with_alternates(folder: &Path) -> Vec<PathBuf> {
    let mut folders = vec![folder.to_owned()];
    let mut next = 0;
    while let Some(folder) = folders.get(next).cloned() {
        let alternates = fs::read(folder.join("info/alternates")).unwrap_or_default();
        for line in alternates.lines() {
            if line.is_empty() || line.starts_with(b"#") {
                continue;
            }
            if let Ok(alternate) = fs::canonicalize(folder.join(files::path_of(line)))
                && !folders.contains(&alternate)
            {
                folders.push(alternate);
            }
        }
        next += 1;
    }
    folders
}
