//! Reading with a bound, and writing so that a file is always either old or new.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use crate::error::{Error, IoContext, Result};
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
        return Err(Error::usage(format_args!(
            "{} is not a regular file",
            path.display()
        )));
    }
    Ok((File::open(path).reading(path)?, metadata.len()))
}

pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let (file, size) = open(path)?;
    if size > limit {
        let message = format!(
            "{} is larger than the limit of {}",
            path.display(),
            limits::mib(limit)
        );
        return Err(Error::usage(message).help("split it into smaller files"));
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
    let temporary = temporary_beside(&target);
    let attempt = || -> io::Result<()> {
        fs::create_dir_all(parent(&target))?;
        // Two writers of one file take turns, where the file system can lock a folder.
        let folder = File::open(parent(&target))?;
        let _ = folder.lock();
        let _ = fs::remove_file(&temporary);
        let mut file = File::create_new(&temporary)?;
        let mut fill = || {
            file.write_all(content)?;
            if let Ok(old) = fs::metadata(&target) {
                file.set_permissions(old.permissions())?;
            }
            if keep == Keep::Precious {
                file.sync_all()?;
            }
            fs::rename(&temporary, &target)
        };
        fill().inspect_err(|_| drop(fs::remove_file(&temporary)))
    };
    attempt().writing(path)
}

/// The name is fixed, so that the next write reuses what a killed one left behind.
fn temporary_beside(path: &Path) -> PathBuf {
    parent(path).join(format!(
        ".recipe-{}.tmp",
        &blake3::hash(bytes_of(path)).to_hex()[..12]
    ))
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
        if part != Component::ParentDir || !clean.pop() {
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
    from.components()
        .skip(shared)
        .map(|_| Component::ParentDir)
        .chain(path.components().skip(shared))
        .collect()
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

/// What a folder holds, in name order; nothing if it cannot be read.
pub fn list(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort_by(|a, b| bytes_of(a).cmp(bytes_of(b)));
    paths
}

/// The files below a folder, in name order. Links to folders are not followed.
pub fn walk(folder: &Path) -> Vec<PathBuf> {
    let is_folder = |path: &Path| fs::symlink_metadata(path).is_ok_and(|found| found.is_dir());
    list(folder)
        .into_iter()
        .flat_map(|path| {
            if is_folder(&path) {
                walk(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

/// A name reduced to what is safe and readable in a file name.
pub fn slug(name: &str, longest: usize) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric() && !matches!(c, '_' | '.'));
    let words = words
        .map(|word| word.trim_matches('.'))
        .filter(|word| !word.is_empty());
    let mut slug = words.collect::<Vec<_>>().join("-");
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
pub fn free_name(stem: &str, extension: &str, is_free: impl FnMut(&String) -> bool) -> String {
    let numbered = (2..).map(|count| format!("{stem}-{count}.{extension}"));
    std::iter::once(format!("{stem}.{extension}"))
        .chain(numbered)
        .find(is_free)
        .unwrap_or_default()
}

/// One path component that stands for `name` and for no other name.
pub fn component(name: &str) -> String {
    format!(
        "{}-{}",
        slug(name, 80),
        &blake3::hash(name.as_bytes()).to_hex()[..12]
    )
}
