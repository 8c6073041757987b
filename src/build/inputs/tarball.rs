//! Reads a tar archive into a tree, within the limits, and refuses what would leave the tree.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::{self, Read};

use bstr::{BString, ByteSlice};
use tar::EntryType;

use crate::error::{Error, Result};
use crate::git::{Entry, Mode, Oid, Store, is_safe_path};
use crate::limits;
use crate::support::cores::Cores;

/// Files are hashed and deflated in parallel once this much has been read.
const BATCH_BYTES: u64 = 16 << 20;
const METADATA_BYTES: u64 = 4 << 20;

pub struct Contents {
    /// The one folder that holds everything, if there is one. The tree is then what is inside it.
    pub top_folder: Option<BString>,
    pub tree: Oid,
    /// The latest time of a file.
    pub newest: i64,
}

pub fn unpack(store: &Store, cores: &Cores, reader: impl Read) -> Result<Contents> {
    let mut files = Files {
        store,
        cores,
        entries: BTreeMap::new(),
        batch: Vec::new(),
        batch_bytes: 0,
        newest: 0,
    };
    let allowed = Cell::new(METADATA_BYTES);
    let mut archive = tar::Archive::new(Allowance {
        reader,
        left: &allowed,
    });
    let mut total = 0;
    for (count, entry) in archive.entries().map_err(unreadable)?.enumerate() {
        let entry = entry.map_err(unreadable)?;
        total += entry.size().min(limits::ARCHIVE_BYTES) + entry.path_bytes().len() as u64;
        check_limits(count, entry.size(), total)?;
        allowed.set(entry.size() + METADATA_BYTES);
        files.add(entry)?;
    }
    // The compressor's checksum comes after the end of the archive.
    allowed.set(limits::ARCHIVE_FILE_BYTES);
    io::copy(&mut archive.into_inner(), &mut io::sink()).map_err(unreadable)?;
    files.flush()?;
    files.into_contents()
}

fn check_limits(count: usize, size: u64, total: u64) -> Result<()> {
    if count >= limits::ARCHIVE_ENTRIES {
        return Err(too_large(&format!("{} entries", limits::ARCHIVE_ENTRIES)));
    }
    if size > limits::ARCHIVE_FILE_BYTES || total > limits::ARCHIVE_BYTES {
        return Err(too_large(&format!(
            "{} a file and {} in all",
            limits::mib(limits::ARCHIVE_FILE_BYTES),
            limits::mib(limits::ARCHIVE_BYTES)
        )));
    }
    Ok(())
}

fn unreadable(cause: io::Error) -> Error {
    Error::usage(format_args!("this is not a readable tar archive: {cause}"))
        .help("get the file again; it may be plain, or compressed with gzip, xz, bzip2 or zstd")
}

fn refuse(path: &[u8], why: &str) -> Error {
    Error::failed(format_args!(
        "refusing to import {}, which {why}",
        path.as_bstr()
    ))
    .help("repack the archive without it")
}

fn too_large(what: &str) -> Error {
    Error::usage(format_args!("it expands past the limit of {what}"))
        .help("import it into git by other means, and use that commit as the base")
}

fn normalized(raw: &[u8]) -> Result<BString> {
    let path = BString::from(bstr::join(
        "/",
        raw.split_str("/")
            .filter(|part| !matches!(*part, b"" | b".")),
    ));
    if raw.starts_with(b"/") || !path.is_empty() && !is_safe_path(&path) {
        return Err(refuse(raw, "leaves the tree or enters .git"));
    }
    Ok(path)
}

/// Fails once more is read than it was last allowed. The tar reader holds names and other
/// metadata in memory, however long they claim to be.
struct Allowance<'a, R> {
    reader: R,
    left: &'a Cell<u64>,
}

impl<R: Read> Read for Allowance<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.reader.read(buffer)?;
        let Some(left) = self.left.get().checked_sub(read as u64) else {
            return Err(io::Error::other("an entry's header is past the size limit"));
        };
        self.left.set(left);
        Ok(read)
    }
}

fn is_sparse_in_pax(entry: &mut tar::Entry<'_, impl Read>) -> Result<bool> {
    let Some(fields) = entry.pax_extensions().map_err(unreadable)? else {
        return Ok(false);
    };
    Ok(fields
        .flatten()
        .any(|field| field.key_bytes().starts_with(b"GNU.sparse.")))
}

fn content_of(entry: &mut tar::Entry<'_, impl Read>) -> Result<Vec<u8>> {
    let mut content = Vec::new();
    entry.read_to_end(&mut content).map_err(unreadable)?;
    if content.len() as u64 != entry.size() {
        return Err(unreadable(io::ErrorKind::UnexpectedEof.into()));
    }
    Ok(content)
}

/// A file that has been read, and has no blob yet.
struct File {
    path: BString,
    mode: Mode,
    content: Vec<u8>,
}

struct Files<'a> {
    store: &'a Store,
    cores: &'a Cores,
    entries: BTreeMap<BString, Entry>,
    batch: Vec<File>,
    batch_bytes: u64,
    newest: i64,
}

impl Files<'_> {
    fn add(&mut self, mut entry: tar::Entry<'_, impl Read>) -> Result<()> {
        let kind = entry.header().entry_type();
        if kind == EntryType::XGlobalHeader {
            return Ok(());
        }
        let path = normalized(&entry.path_bytes())?;
        if is_sparse_in_pax(&mut entry)? {
            let message = format!("{path} is a sparse file in pax format, which cannot be read");
            return Err(Error::usage(message).help("repack the archive without `--sparse`"));
        }
        if path.is_empty() || entry.path_bytes().ends_with(b"/") {
            return Ok(());
        }
        let target = entry.link_name_bytes().unwrap_or_default().into_owned();
        let file = match kind {
            EntryType::Symlink => File {
                path,
                mode: Mode::Link,
                content: target,
            },
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => File {
                path,
                mode: Mode::from_bits(entry.header().mode().unwrap_or(0) & 0o777),
                content: content_of(&mut entry)?,
            },
            EntryType::Link => return self.add_hard_link(path, &target),
            // Git has no empty folders, devices or pipes.
            _ => return Ok(()),
        };
        let time = entry.header().mtime().unwrap_or(0).min(u32::MAX.into());
        self.newest = self.newest.max(time as i64);
        self.batch.push(file);
        self.batch_bytes += entry.size() + 512;
        if self.batch_bytes > BATCH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    fn add_hard_link(&mut self, path: BString, target: &[u8]) -> Result<()> {
        self.flush()?;
        let Some(&linked) = self.entries.get(&normalized(target)?) else {
            return Err(refuse(
                &path,
                "is a hard link to a file that the archive lacks",
            ));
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
        for (File { path, mode, .. }, id) in batch.into_iter().zip(ids) {
            self.entries.insert(path, Entry { mode, id: id? });
        }
        Ok(())
    }

    fn into_contents(self) -> Result<Contents> {
        for path in self.entries.keys() {
            let mut folders = path.find_iter("/").map(|end| path[..end].as_bstr());
            if let Some(folder) = folders.find(|folder| self.entries.contains_key(*folder)) {
                return Err(refuse(
                    path,
                    &format!("lies beyond the symbolic link or file {folder}"),
                ));
            }
        }
        let entries = self.entries.into_iter();
        let edits: Vec<_> = entries.map(|(path, entry)| (path, Some(entry))).collect();
        let root = self.store.edit(self.store.empty_tree(), &edits)?;
        let mut contents = Contents {
            top_folder: None,
            tree: root,
            newest: self.newest,
        };
        let tree = self.store.tree(root)?;
        match tree.entries().collect::<Vec<_>>()[..] {
            [] => return Err(Error::usage("the archive holds no files").help("get the file again")),
            [(name, entry)] if entry.is_tree() => {
                contents.top_folder = Some(name.into());
                contents.tree = entry.id;
            }
            _ => {}
        }
        Ok(contents)
    }
}
