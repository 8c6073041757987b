//! Collects the files of an archive into a tree, within the limits, and refuses what would leave
//! the tree.

use std::collections::BTreeMap;
use std::io::{self, Read};

use bstr::{BString, ByteSlice};

use crate::error::{Error, InputError, Result};
use crate::git::{Entry, Mode, Oid, Store, is_safe_path};
use crate::limits;
use crate::support::cores::Cores;

/// Files are hashed and deflated in parallel once this much has been read.
const BATCH_BYTES: u64 = 16 << 20;

pub struct ArchiveContents {
    /// The one folder that holds everything, if there is one. The tree is then what is inside it.
    pub top_folder: Option<BString>,
    pub tree: Oid,
    /// The tree with that folder in it.
    pub root: Oid,
    /// The latest time of a file.
    pub newest: i64,
}

/// A file that has been read, and has no blob yet.
pub struct ReadFile {
    pub path: BString,
    pub mode: Mode,
    pub content: Vec<u8>,
    /// In seconds since 1970.
    pub time: i64,
}

pub struct ArchiveFiles<'a> {
    store: &'a Store,
    cores: &'a Cores,
    entries: BTreeMap<BString, Entry>,
    batch: Vec<ReadFile>,
    batch_bytes: u64,
    newest: i64,
    /// Of all entries so far, also those that are no files.
    count: usize,
    total_bytes: u64,
}

impl<'a> ArchiveFiles<'a> {
    pub fn new(store: &'a Store, cores: &'a Cores) -> Self {
        Self {
            store,
            cores,
            entries: BTreeMap::new(),
            batch: Vec::new(),
            batch_bytes: 0,
            newest: 0,
            count: 0,
            total_bytes: 0,
        }
    }

    /// Counts an entry against the limits, before it is read.
    pub fn admit(&mut self, name: &[u8], size: u64) -> Result<()> {
        self.total_bytes += size.min(limits::ARCHIVE_BYTES) + name.len() as u64;
        check_limits(self.count, size, self.total_bytes)?;
        self.count += 1;
        Ok(())
    }

    pub fn add(&mut self, file: ReadFile) -> Result<()> {
        self.newest = self.newest.max(file.time.min(u32::MAX.into()));
        self.batch_bytes += file.content.len() as u64 + 512;
        self.batch.push(file);
        if self.batch_bytes > BATCH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    pub fn add_hard_link(&mut self, path: BString, target: &[u8]) -> Result<()> {
        self.flush()?;
        let Some(&linked) = self.entries.get(&normalized(target)?) else {
            return Err(Error::new(InputError::DanglingHardLink {
                path: path.to_string(),
            }));
        };
        self.entries.insert(path, linked);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let batch = std::mem::take(&mut self.batch);
        let store = self.store;
        self.batch_bytes = 0;
        let ids = self
            .cores
            .map(&batch, |file| store.write_blob(file.content.clone()));
        for (ReadFile { path, mode, .. }, id) in batch.into_iter().zip(ids) {
            self.entries.insert(path, Entry { mode, id: id? });
        }
        Ok(())
    }

    pub fn into_contents(mut self) -> Result<ArchiveContents> {
        self.flush()?;
        for path in self.entries.keys() {
            let mut folders = path.find_iter("/").map(|end| path[..end].as_bstr());
            if let Some(folder) = folders.find(|folder| self.entries.contains_key(*folder)) {
                return Err(Error::new(InputError::EntryBeyondLink {
                    path: path.to_string(),
                    folder: folder.to_string(),
                }));
            }
        }
        let entries = self.entries.into_iter();
        let edits: Vec<_> = entries.map(|(path, entry)| (path, Some(entry))).collect();
        let root = self.store.edit(self.store.empty_tree(), &edits)?;
        let mut contents = ArchiveContents {
            top_folder: None,
            tree: root,
            root,
            newest: self.newest,
        };
        let tree = self.store.tree(root)?;
        match tree.entries().collect::<Vec<_>>()[..] {
            [] => return Err(Error::new(InputError::EmptyArchive)),
            [(name, entry)] if entry.is_tree() => {
                contents.top_folder = Some(name.into());
                contents.tree = entry.id;
            }
            _ => {}
        }
        Ok(contents)
    }
}

fn check_limits(count: usize, size: u64, total: u64) -> Result<()> {
    if count >= limits::ARCHIVE_ENTRIES {
        return Err(Error::new(InputError::TooManyEntries {
            limit: limits::ARCHIVE_ENTRIES,
        }));
    }
    if size > limits::ARCHIVE_FILE_BYTES || total > limits::ARCHIVE_BYTES {
        return Err(Error::new(InputError::ArchiveTooLarge {
            each: limits::mib(limits::ARCHIVE_FILE_BYTES),
            in_all: limits::mib(limits::ARCHIVE_BYTES),
        }));
    }
    Ok(())
}

pub fn normalized(raw: &[u8]) -> Result<BString> {
    let path = BString::from(bstr::join(
        "/",
        raw.split_str("/")
            .filter(|part| !matches!(*part, b"" | b".")),
    ));
    // What is left of the author's clone is no part of the sources, and git could not hold it.
    if path.split_str("/").any(|part| part == b".git") {
        return Ok(BString::default());
    }
    if raw.starts_with(b"/") || !path.is_empty() && !is_safe_path(&path) {
        return Err(Error::new(InputError::EntryOutsideTree {
            path: raw.as_bstr().to_string(),
        }));
    }
    Ok(path)
}

/// Fails unless `entry` has just the `size` that it claims.
pub fn read_exactly(entry: impl Read, size: u64) -> io::Result<Vec<u8>> {
    let mut content = Vec::new();
    entry.take(size + 1).read_to_end(&mut content)?;
    if content.len() as u64 != size {
        return Err(io::Error::other(
            "a file is cut short, or longer than it says",
        ));
    }
    Ok(content)
}
