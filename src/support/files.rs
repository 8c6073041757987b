//! Reading with a bound, and writing so that a file is always either old or new.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use tempfile::TempDir;

use super::key::Key;
use crate::error::{Error, FileError, IoContext, Result};
use crate::limits;

pub fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub fn bytes_of(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// Opens a regular file. A FIFO or a device would block or never end.
pub fn open(path: &Path) -> Result<(File, u64)> {
    let metadata = fs::metadata(path).reading(path)?;
    if !metadata.is_file() {
        return Err(Error::new(FileError::NotAFile {
            path: path.to_path_buf(),
        }));
    }
    Ok((File::open(path).reading(path)?, metadata.len()))
}

pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let (file, size) = open(path)?;
    if size > limit {
        return Err(Error::new(FileError::TooLarge {
            path: path.to_path_buf(),
            limit: limits::mib(limit),
        }));
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(limit).read_to_end(&mut bytes).reading(path)?;
    Ok(bytes)
}

/// Whether a write has to outlast a power cut, or only a killed process.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    Precious,
    Rebuildable,
}

/// Replaces the file in one step. If it already holds `content`, even its mtime stays.
pub fn write(path: &Path, content: &[u8], keep: Keep) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == content) {
        return Ok(());
    }
    // Writing through a link keeps it a link.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    replace_with(&target, content, None, keep).writing(path)
}

/// Like [`write`], but a link at `path` is replaced, and so is a file that has `content` already.
pub fn replace(path: &Path, content: &[u8], permissions: Option<u32>, keep: Keep) -> Result<()> {
    replace_with(path, content, permissions, keep).writing(path)
}

pub fn replace_by_link(path: &Path, target: &Path) -> Result<()> {
    let temporary = temporary_beside(path);
    fs::create_dir_all(parent(path)).writing(path)?;
    remove_file(&temporary)?;
    std::os::unix::fs::symlink(target, &temporary).writing(path)?;
    fs::rename(&temporary, path).writing(path)
}

fn replace_with(
    target: &Path,
    content: &[u8],
    permissions: Option<u32>,
    keep: Keep,
) -> io::Result<()> {
    fs::create_dir_all(parent(target))?;
    // Two writers of one file take turns, where the file system can lock a folder.
    let folder = File::open(parent(target))?;
    let _ = folder.lock();
    Staged::new(target, content, permissions, keep)?.put()
}

/// The next content of a file, which waits beside it.
pub struct Staged {
    /// `None` once it is in place.
    temporary: Option<PathBuf>,
    target: PathBuf,
}

impl Staged {
    /// With no `permissions`, those of the file that is replaced stay.
    pub fn new(
        target: &Path,
        content: &[u8],
        permissions: Option<u32>,
        keep: Keep,
    ) -> io::Result<Self> {
        fs::create_dir_all(parent(target))?;
        let temporary = temporary_beside(target);
        let _ = fs::remove_file(&temporary);
        let mut file = File::create_new(&temporary)?;
        let staged = Self {
            temporary: Some(temporary),
            target: target.to_owned(),
        };
        file.write_all(content)?;
        if let Some(bits) = permissions {
            file.set_permissions(fs::Permissions::from_mode(bits))?;
        } else if let Ok(old) = fs::symlink_metadata(target)
            && old.is_file()
        {
            file.set_permissions(old.permissions())?;
        }
        if keep == Keep::Precious {
            file.sync_all()?;
        }
        Ok(staged)
    }

    pub fn put(mut self) -> io::Result<()> {
        if let Some(temporary) = &self.temporary {
            fs::rename(temporary, &self.target)?;
        }
        self.temporary = None;
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = &self.temporary {
            let _ = fs::remove_file(temporary);
        }
    }
}

/// Writes a file, and makes its folder. A kill can leave half of it: use it for throwaway files.
pub fn write_in_place(path: &Path, content: &[u8]) -> Result<()> {
    fs::create_dir_all(parent(path)).writing(path)?;
    fs::write(path, content).writing(path)
}

/// Removes what a write of `path` that was killed has left behind.
pub fn remove_temporary(path: &Path) {
    let _ = fs::remove_file(temporary_beside(path));
}

/// The name is fixed, so that the next write reuses what a killed one left behind.
fn temporary_beside(path: &Path) -> PathBuf {
    parent(path).join(format!(".recipe-{}.tmp", Key::of(bytes_of(path)).short()))
}

/// A folder that is removed when this is dropped.
pub fn temporary_folder() -> Result<TempDir> {
    tempfile::Builder::new()
        .prefix("recipe-")
        .tempdir()
        .writing(Path::new("a temporary folder"))
}

pub fn parent(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// A path without `.` and `..`, going by the names alone.
pub fn normalized(path: &Path) -> PathBuf {
    let mut clean = PathBuf::new();
    for part in path.components() {
        let went_up = part == Component::ParentDir && clean.pop();
        if !went_up {
            clean.push(part);
        }
    }
    clean
}

/// The way from the folder `from` to `path`. Both are absolute.
pub fn relative(from: &Path, path: &Path) -> PathBuf {
    let from = normalized(from);
    let path = normalized(path);
    let shared = from
        .components()
        .zip(path.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    let down = path.components().skip(shared);
    up.chain(down).collect()
}

/// Removes a file or a folder, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    let removed = fs::symlink_metadata(path).and_then(|found| {
        if found.is_dir() {
            fs::remove_dir_all(path)
        } else {
            fs::remove_file(path)
        }
    });
    match removed {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        other => other.writing(path),
    }
}

/// Removes a file or a link, if it is there, and never a folder.
pub fn remove_file(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        other => other.writing(path),
    }
}

pub fn remove_if_empty(folder: &Path) {
    let _ = fs::remove_dir(folder);
}

/// `path` with the links in its folders resolved. It may be a link itself, or not be there.
pub fn in_real_folder(path: &Path) -> PathBuf {
    match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) => real(folder).join(name),
        _ => normalized(path),
    }
}

/// The file that a write to `path` reaches.
pub fn real(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| in_real_folder(path))
}

/// What a folder holds, in name order; nothing if it cannot be read.
pub fn list(folder: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(folder) else {
        return Vec::new();
    };
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort_by(|a, b| bytes_of(a).cmp(bytes_of(b)));
    paths
}

/// The files below a folder, in name order. Links to folders are not followed.
pub fn walk(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for path in list(folder) {
        if is_real_folder(&path) {
            files.extend(walk(&path));
        } else {
            files.push(path);
        }
    }
    files
}

/// Whether there is a folder that we may not write to.
pub fn is_read_only(folder: &Path) -> bool {
    folder.exists() && rustix::fs::access(folder, rustix::fs::Access::WRITE_OK).is_err()
}

/// Whether `path` is a folder, and not a link to one.
pub fn is_real_folder(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|found| found.is_dir())
}

/// When a file was last written, if it is there.
pub fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).ok()?.modified().ok()
}

/// A name reduced to what is safe and readable in a file name.
pub fn slug(name: &str, longest: usize) -> String {
    let words: Vec<_> = name
        .split(|c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '.'))
        .map(|word| word.trim_matches('.'))
        .filter(|word| !word.is_empty())
        .collect();
    let mut slug = words.join("-");
    while slug.contains("..") {
        slug = slug.replace("..", ".");
    }
    slug.truncate(longest);
    match slug.trim_end_matches(['-', '.']) {
        "" => "patch".to_owned(),
        slug => slug.to_owned(),
    }
}

/// The first of `STEM.EXTENSION`, `STEM-2.EXTENSION` and so on that is free.
pub fn free_name(stem: &str, extension: &str, mut is_free: impl FnMut(&String) -> bool) -> String {
    let mut name = format!("{stem}.{extension}");
    let mut count = 1;
    while !is_free(&name) {
        count += 1;
        name = format!("{stem}-{count}.{extension}");
    }
    name
}

/// One path component that stands for `name` and for no other name.
pub fn component(name: &str) -> String {
    format!("{}-{}", slug(name, 80), Key::of(name.as_bytes()).short())
}

/// Whether [`component`] may have made the name of `path`.
pub fn is_component(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let hash = name.rsplit_once('-').map_or("", |(_, hash)| hash);
    hash.len() == Key::of(b"").short().len() && hash.bytes().all(|it| it.is_ascii_hexdigit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slug_is_safe_as_a_file_name() {
        let cases = [
            ("words", "net: fix a leak", "net-fix-a-leak"),
            ("no way up", "../a..b", "a.b"),
            ("cut before a dash", "abcdefghijklmno pq", "abcdefghijklmno"),
            ("nothing left", "語", "patch"),
        ];
        for (name, text, expected) in cases {
            assert_eq!(slug(text, 16), expected, "{name}");
        }
    }

    #[test]
    fn a_relative_path_goes_up_and_then_down() {
        let cases = [
            ("below", "/a", "/a/b/c", "b/c"),
            ("beside", "/a/b", "/a/c", "../c"),
            ("with dots", "/a/x/..", "/a/./b", "b"),
            ("the same", "/a", "/a", ""),
        ];
        for (name, from, to, expected) in cases {
            let way = relative(Path::new(from), Path::new(to));
            assert_eq!(way, Path::new(expected), "{name}");
        }
    }
}
