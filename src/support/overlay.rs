//! The files on disk, as they would be after some writes that have not been made.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::oid::Oid;
use super::{HashMap, files, glob, locked};
use crate::error::{Error, FileError, Result};

/// An empty one is just the disk.
#[derive(Clone, Default)]
pub struct Overlay {
    /// By their real paths.
    written: BTreeMap<PathBuf, Vec<u8>>,
    removed: BTreeSet<PathBuf>,
    /// Those of `written` that are not there yet, as they were named.
    new: BTreeSet<PathBuf>,
    submodules: BTreeMap<PathBuf, Oid>,
    /// The real path of each folder that has been asked about. Thousands of patches share one.
    folders: Arc<Mutex<HashMap<PathBuf, PathBuf>>>,
}

impl Overlay {
    /// As [`files::in_real_folder`].
    fn in_real_folder(&self, path: &Path) -> PathBuf {
        let (Some(folder), Some(name)) = (path.parent(), path.file_name()) else {
            return files::real(path);
        };
        let mut folders = locked(&self.folders);
        let real = folders.entry(folder.to_owned());
        real.or_insert_with(|| files::real(folder)).join(name)
    }

    /// As [`files::real`].
    fn real(&self, path: &Path) -> PathBuf {
        if path.is_symlink() {
            files::real(path)
        } else {
            self.in_real_folder(path)
        }
    }

    pub fn write(&mut self, path: &Path, content: Vec<u8>) {
        if !path.exists() {
            self.new.insert(files::normalized(path));
        }
        self.written.insert(self.real(path), content);
    }

    pub fn remove(&mut self, path: &Path) {
        self.removed.insert(self.in_real_folder(path));
    }

    pub fn move_submodule(&mut self, path: &Path, commit: Oid) {
        self.submodules.insert(self.real(path), commit);
    }

    /// Where the submodule at `path` is to be, if it moves.
    pub fn submodule(&self, path: &Path) -> Option<Oid> {
        self.submodules.get(&self.real(path)).copied()
    }

    /// Whether there is something at `path` now, or will be.
    pub fn is_taken(&self, path: &Path) -> bool {
        path.exists() || self.new.contains(&files::normalized(path))
    }

    /// Whether `path` goes, or the file that it is a link to.
    pub fn removes(&self, path: &Path) -> bool {
        !self.removed.is_empty()
            && (self.removed.contains(&self.in_real_folder(path))
                || self.removed.contains(&self.real(path)))
    }

    pub fn read(&self, path: &Path, limit: u64) -> Result<Vec<u8>> {
        if self.removes(path) {
            return Err(Error::new(FileError::WouldBeGone {
                path: path.to_path_buf(),
            }));
        }
        if !self.written.is_empty()
            && let Some(content) = self.written.get(&self.real(path))
        {
            return Ok(content.clone());
        }
        files::read(path, limit)
    }

    /// The real paths of all that it changes.
    pub fn changed(&self) -> impl Iterator<Item = &PathBuf> {
        self.written.keys().chain(&self.removed)
    }

    pub fn changes(&self, path: &Path) -> bool {
        self.removes(path) || self.written.contains_key(&self.real(path))
    }

    pub fn added(&self) -> impl Iterator<Item = &PathBuf> {
        self.new.iter()
    }

    /// The sorted names in a folder. Those of folders end with `/`.
    pub fn names_in(&self, folder: &Path) -> Vec<String> {
        let mut names = BTreeSet::new();
        for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
            let is_folder = entry
                .file_type()
                .is_ok_and(|it| it.is_dir() || it.is_symlink() && entry.path().is_dir());
            if !self.removes(&entry.path()) {
                names.insert(
                    entry.file_name().to_string_lossy().into_owned()
                        + if is_folder { "/" } else { "" },
                );
            }
        }
        let folder = files::normalized(folder);
        for path in self
            .new
            .iter()
            .filter_map(|it| it.strip_prefix(&folder).ok())
        {
            let path = path.to_string_lossy();
            names.extend(path.split_inclusive('/').next().map(str::to_owned));
        }
        names.into_iter().collect()
    }

    /// As [`files::walk`].
    pub fn walk(&self, folder: &Path) -> Vec<PathBuf> {
        let mut found = files::walk(folder);
        found.retain(|path| !self.removes(path));
        let new = self.new.iter().filter(|path| path.starts_with(folder));
        found.extend(new.cloned());
        found.sort();
        found
    }

    /// As [`glob::expand`].
    pub fn expand(&self, root: &Path, pattern: &str) -> Vec<PathBuf> {
        let mut found = glob::expand(root, pattern);
        found.retain(|path| !self.removes(&root.join(path)));
        let from_root = files::relative(root, &files::normalized(&root.join(pattern)));
        for path in &self.new {
            let path = files::relative(root, path);
            if glob::matches_path(files::bytes_of(&from_root), files::bytes_of(&path)) {
                found.push(path);
            }
        }
        if !self.new.is_empty() {
            found.sort_by_cached_key(|it| files::normalized(&root.join(it)).into_os_string());
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_shows_the_writes_and_leaves_the_disk_alone() {
        let folder = tempfile::tempdir().unwrap();
        let root = &folder.path().canonicalize().unwrap();
        for name in ["a.patch", "c.patch", "d.patch"] {
            std::fs::write(root.join(name), "old").unwrap();
        }
        std::os::unix::fs::symlink("a.patch", root.join("link")).unwrap();
        let mut overlay = Overlay::default();
        overlay.write(&root.join("a.patch"), b"new".to_vec());
        overlay.write(&root.join("b.patch"), b"new".to_vec());
        overlay.remove(&root.join("d.patch"));

        let names = ["a.patch", "b.patch", "c.patch"].map(PathBuf::from);
        assert_eq!(overlay.expand(root, "*.patch"), names);
        assert_eq!(overlay.walk(root).len(), 4);
        assert_eq!(overlay.read(&root.join("link"), 9).unwrap(), b"new");
        assert!(overlay.read(&root.join("d.patch"), 9).is_err());
        assert_eq!(std::fs::read(root.join("a.patch")).unwrap(), b"old");
    }
}
