//! Collects the files of an archive into a tree, within the limits, and refuses what would leave
//! the tree.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::{Arc, OnceLock};

use bstr::{BString, ByteSlice};

use crate::error::{Error, InputError, Result};
use crate::git::{Entry, Mode, Oid, Store, is_safe_path};
use crate::limits;
use crate::support::cores::Cores;

/// Files go to another core, to be hashed and deflated, once this much has been read.
const BATCH_BYTES: u64 = 1 << 20;
/// A larger file is never in memory as a whole.
const LARGEST_HELD: u64 = 8 << 20;

pub struct ArchiveContents {
    /// The one folder that holds everything, if there is one. The tree is then what is inside it.
    pub top_folder: Option<BString>,
    pub tree: Oid,
    /// The tree with that folder in it.
    pub root: Oid,
    /// The latest time of a file.
    pub newest: i64,
}

/// What an archive says of a file.
pub struct FileHead {
    pub path: BString,
    pub mode: Mode,
    pub size: u64,
    /// In seconds since 1970.
    pub time: i64,
}

/// The id that a file gets once some core has come to it.
type FutureId = Arc<OnceLock<Result<Oid>>>;
type Batch = Vec<(Vec<u8>, FutureId)>;

pub struct ArchiveFiles<'a> {
    store: &'a Store,
    hand_out: &'a mut dyn FnMut(Batch),
    report: &'a dyn Fn(u64),
    entries: BTreeMap<BString, (Mode, FutureId)>,
    batch: Batch,
    batch_bytes: u64,
    newest: i64,
    /// Of all entries so far, also those that are no files.
    count: usize,
    total_bytes: u64,
}

/// The tree of the files that `read` adds. `report` is told now and then how many bytes there have been.
pub fn collect(
    store: &Store,
    cores: &Cores,
    report: &dyn Fn(u64),
    read: impl FnOnce(&mut ArchiveFiles<'_>) -> Result<()>,
) -> Result<ArchiveContents> {
    let write = |batch: Batch| {
        for (content, id) in batch {
            id.get_or_init(|| store.write_blob(content));
        }
    };
    let (entries, newest) = cores.streaming(write, |hand_out| {
        let mut files = ArchiveFiles {
            store,
            hand_out,
            report,
            entries: BTreeMap::new(),
            batch: Vec::new(),
            batch_bytes: 0,
            newest: 0,
            count: 0,
            total_bytes: 0,
        };
        read(&mut files)?;
        files.flush();
        Ok::<_, Error>((files.entries, files.newest))
    })?;
    contents_of(store, entries, newest)
}

impl ArchiveFiles<'_> {
    /// Counts an entry against the limits, before it is read.
    pub fn admit(&mut self, name: &[u8], size: u64) -> Result<()> {
        self.total_bytes += size.min(limits::ARCHIVE_BYTES) + name.len() as u64;
        check_limits(self.count, size, self.total_bytes)?;
        self.count += 1;
        Ok(())
    }

    /// `unreadable` words a failure to read `content`.
    pub fn add(
        &mut self,
        head: FileHead,
        content: impl Read,
        unreadable: fn(io::Error) -> Error,
    ) -> Result<()> {
        self.newest = self.newest.max(head.time.min(u32::MAX.into()));
        let mut content = content.take(head.size + 1);
        let id = FutureId::default();
        if head.size > LARGEST_HELD {
            let streamed = self.store.stream_blob(head.size as usize, &mut content);
            let streamed = streamed.map_err(unreadable)??;
            id.get_or_init(|| Ok(streamed));
        } else {
            let mut bytes = Vec::with_capacity(head.size as usize);
            content.read_to_end(&mut bytes).map_err(unreadable)?;
            self.batch.push((bytes, id.clone()));
        }
        if content.limit() != 1 {
            return Err(unreadable(io::Error::other(
                "a file is cut short, or longer than it says",
            )));
        }
        self.entries.insert(head.path, (head.mode, id));
        self.batch_bytes += head.size + 512;
        if self.batch_bytes > BATCH_BYTES {
            self.flush();
        }
        Ok(())
    }

    pub fn add_hard_link(&mut self, path: BString, target: &[u8]) -> Result<()> {
        let Some(linked) = self.entries.get(&normalized(target)?).cloned() else {
            return Err(Error::new(InputError::DanglingHardLink {
                path: path.to_string(),
            }));
        };
        self.entries.insert(path, linked);
        Ok(())
    }

    fn flush(&mut self) {
        self.batch_bytes = 0;
        (self.report)(self.total_bytes);
        (self.hand_out)(std::mem::take(&mut self.batch));
    }
}

fn contents_of(
    store: &Store,
    entries: BTreeMap<BString, (Mode, FutureId)>,
    newest: i64,
) -> Result<ArchiveContents> {
    for path in entries.keys() {
        let mut folders = path.find_iter("/").map(|end| path[..end].as_bstr());
        if let Some(folder) = folders.find(|folder| entries.contains_key(*folder)) {
            return Err(Error::new(InputError::EntryBeyondLink {
                path: path.to_string(),
                folder: folder.to_string(),
            }));
        }
    }
    let mut edits = Vec::with_capacity(entries.len());
    for (path, (mode, id)) in entries {
        edits.push((
            path,
            Some(Entry {
                mode,
                id: id.wait().clone()?,
            }),
        ));
    }
    let root = store.edit(store.empty_tree(), &edits)?;
    let mut contents = ArchiveContents {
        top_folder: None,
        tree: root,
        root,
        newest,
    };
    let tree = store.tree(root)?;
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
