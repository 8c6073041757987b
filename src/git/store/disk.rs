//! The object folders of a repository: its own and its alternates.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bstr::ByteSlice;

use super::pack_reader::{Pack, PackCache};
use super::{Bytes, damaged, loose};
use crate::error::Result;
use crate::git::{ObjectKind, Oid};
use crate::support::{files, locked};

pub struct Disk {
    folders: Vec<PathBuf>,
    packs: Mutex<Arc<[Arc<Pack>]>>,
    cache: PackCache,
}

impl Disk {
    pub fn open(folder: &Path) -> Self {
        let mut folders = vec![folder.to_owned()];
        let mut next = 0;
        while let Some(folder) = folders.get(next).cloned() {
            let alternates = fs::read(folder.join("info/alternates")).unwrap_or_default();
            for line in alternates
                .lines()
                .filter(|line| !line.is_empty() && !line.starts_with(b"#"))
            {
                let alternate = fs::canonicalize(folder.join(files::path_of(line))).ok();
                folders.extend(alternate.filter(|alternate| !folders.contains(alternate)));
            }
            next += 1;
        }
        let disk = Self {
            folders,
            packs: Mutex::default(),
            cache: PackCache::new(16 << 20),
        };
        disk.refresh();
        disk
    }

    pub fn folders(&self) -> &[PathBuf] {
        &self.folders
    }

    pub fn refresh(&self) {
        let mut packs = locked(&self.packs);
        let paths = self
            .folders
            .iter()
            .flat_map(|folder| files::list(&folder.join("pack")));
        let open = |path: PathBuf| {
            packs
                .iter()
                .find(|pack| pack.index_path == path)
                .cloned()
                .or_else(|| Pack::open(path).map(Arc::new))
        };
        *packs = paths
            .filter(|path| path.extension().is_some_and(|it| it == "idx"))
            .filter_map(open)
            .collect();
    }

    fn packed(&self, id: Oid) -> Option<(Arc<Pack>, usize)> {
        let packs = locked(&self.packs).clone();
        packs
            .iter()
            .find_map(|pack| pack.find(id).map(|offset| (pack.clone(), offset)))
    }

    pub fn contains(&self, id: Oid) -> bool {
        self.packed(id).is_some()
            || self
                .folders
                .iter()
                .any(|folder| loose::path(folder, id).exists())
    }

    pub fn packed_size(&self, id: Oid) -> Option<usize> {
        let (pack, offset) = self.packed(id)?;
        pack.size(offset)
    }

    pub fn read(&self, id: Oid) -> Result<Option<(ObjectKind, Bytes)>> {
        let mut place = self.packed(id);
        if place.is_none() {
            if let Some(file) = self
                .folders
                .iter()
                .find_map(|folder| fs::read(loose::path(folder, id)).ok())
            {
                return loose::decode(&file)
                    .map(|(kind, data)| Some((kind, data.into())))
                    .ok_or_else(|| damaged(id));
            }
            // A `git gc` may just have packed it.
            self.refresh();
            place = self.packed(id);
        }
        place
            .map(|(pack, offset)| pack.read(offset, &self.cache).ok_or_else(|| damaged(id)))
            .transpose()
    }
}
