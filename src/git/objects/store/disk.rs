//! The object folders of a repository: its own and its alternates. What is not found or cannot be
//! read there is asked of git.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use bstr::ByteSlice;

use super::cat_file::CatFile;
use super::fresh::Fresh;
use super::loose;
use super::pack_reader::{Pack, PackCache};
use crate::error::Result;
use crate::git::objects::object::damaged;
use crate::git::{Bytes, ObjectFormat, ObjectKind, Oid};
use crate::support::quoting::unquote;
use crate::support::{files, locked};

thread_local! {
    /// Where in the list the thread has last found an object. The next is mostly there too.
    static LAST_PACK: Cell<usize> = const { Cell::new(0) };
}

pub struct Disk {
    format: ObjectFormat,
    folders: Vec<PathBuf>,
    packs: Mutex<Arc<[Arc<Pack>]>>,
    /// The times of the folders when the packs were listed.
    listed: Mutex<Vec<Option<SystemTime>>>,
    cache: PackCache,
    git: CatFile,
    /// Set once there is a sign that git sees more than we do. Until then, "is it here?" is answered
    /// without git, since it is asked of every new object.
    is_short_sighted: AtomicBool,
}

impl Disk {
    pub fn open(folder: &Path, alternates: &[PathBuf], format: ObjectFormat) -> Self {
        let folders = with_alternates(folder, alternates);
        let disk = Self {
            format,
            git: CatFile::new(folders.clone(), format),
            is_short_sighted: AtomicBool::new(false),
            folders,
            packs: Mutex::default(),
            listed: Mutex::default(),
            cache: PackCache::new(8 << 20),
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
                } else {
                    self.is_short_sighted.store(true, Ordering::Relaxed);
                }
            }
        }
        *packs = found.into();
        *locked(&self.listed) = times;
    }

    pub fn packed(&self, id: Oid) -> Option<(Arc<Pack>, usize)> {
        let packs = locked(&self.packs).clone();
        let last = LAST_PACK.get();
        let others = (0..packs.len()).filter(|&at| at != last);
        [last].into_iter().chain(others).find_map(|at| {
            let offset = packs.get(at)?.find(id)?;
            LAST_PACK.set(at);
            Some((packs[at].clone(), offset))
        })
    }

    pub fn contains(&self, id: Oid) -> bool {
        if id.format() != self.format {
            return false;
        }
        self.is_in_sight(id) || self.is_short_sighted.load(Ordering::Relaxed) && self.git_has(id)
    }

    /// For an object that is about to be called missing.
    pub fn git_has(&self, id: Oid) -> bool {
        let has_it = self.git.find(&id.to_string()) == Some(id);
        self.is_short_sighted.fetch_or(has_it, Ordering::Relaxed);
        has_it
    }

    /// The one object whose id starts with `digits`, which are in lower case.
    pub fn expand(&self, digits: &str) -> Option<Oid> {
        if self.is_short_sighted.load(Ordering::Relaxed) {
            return self.git.find(digits);
        }
        let lowest = Oid::from_hex(format!("{digits:0<0$}", self.format.digits()))?;
        let matches = |id: &Oid| id.to_string().starts_with(digits);
        let mut found = Vec::new();
        // The loose ones come first, since `git gc` moves them into packs.
        for path in self.loose_paths(lowest) {
            found.extend(loose::ids_beside(&path).filter(matches));
        }
        self.refresh_if_changed();
        for pack in locked(&self.packs).clone().iter() {
            found.extend(pack.ids_from(lowest).take_while(matches).take(2));
        }
        found.dedup();
        (found.len() == 1).then(|| found[0])
    }

    /// Returns whether a pack has come or gone.
    fn refresh_if_changed(&self) -> bool {
        let has_changed = *locked(&self.listed) != self.pack_times();
        if has_changed {
            self.refresh();
        }
        has_changed
    }

    fn is_in_sight(&self, id: Oid) -> bool {
        if self.packed(id).is_some() || self.loose_paths(id).any(|path| path.exists()) {
            return true;
        }
        // A `git gc` may just have packed it.
        self.refresh_if_changed() && self.packed(id).is_some()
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

    /// See [`Pack::stored_blob`].
    pub fn copy_blob(&self, id: Oid, budget: usize) -> Option<Vec<(Oid, Fresh)>> {
        let (pack, _) = self.packed(id)?;
        let mut copies: Vec<(Oid, Fresh)> = Vec::new();
        for stored in pack.stored_blob(id, budget, &self.cache)? {
            copies.push((stored.id, Fresh::copied(&stored, copies.last())?));
        }
        Some(copies)
    }

    pub fn packed_size(&self, id: Oid) -> Option<usize> {
        let (pack, offset) = self.packed(id)?;
        pack.size(offset, &self.cache)
    }

    pub fn read(&self, id: Oid) -> Result<Option<(ObjectKind, Bytes)>> {
        if id.format() != self.format {
            return Ok(None);
        }
        let own = self.read_fast(id);
        if matches!(own, Ok(Some(_))) {
            return own;
        }
        match self.git.read(id) {
            Some((kind, data)) => Ok(Some((kind, data.into()))),
            None => own,
        }
    }

    fn read_fast(&self, id: Oid) -> Result<Option<(ObjectKind, Bytes)>> {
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
fn with_alternates(folder: &Path, alternates: &[PathBuf]) -> Vec<PathBuf> {
    let mut folders = vec![folder.to_owned()];
    folders.extend(alternates.iter().filter_map(|it| fs::canonicalize(it).ok()));
    let mut next = 0;
    while let Some(folder) = folders.get(next).cloned() {
        let alternates = fs::read(folder.join("info/alternates")).unwrap_or_default();
        for line in alternates.lines() {
            if line.is_empty() || line.starts_with(b"#") {
                continue;
            }
            let name = unquote(line).map_or_else(|| line.into(), |(name, _)| name);
            if let Ok(alternate) = fs::canonicalize(folder.join(files::path_of(&name)))
                && !folders.contains(&alternate)
            {
                folders.push(alternate);
            }
        }
        next += 1;
    }
    folders
}
