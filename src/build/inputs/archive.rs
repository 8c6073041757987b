//! Imports a release tarball as one commit, which depends only on what the archive holds.

use std::collections::BTreeMap;
use std::io::{BufReader, Read, Seek};

use bstr::{BString, ByteSlice};
use tar::EntryType;

use crate::build::Project;
use crate::error::{Error, IoContext, Result};
use crate::git::{Commit, Entry, Mode, Oid, Store, Time, is_safe_path};
use crate::graph::ScopeId;
use crate::limits;
use crate::recipefile::Name;
use crate::state::Table;
use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::{compression, files, text};

/// What the source of an archive's pin starts with.
pub const SOURCE: &str = "archive ";
/// Files are hashed and deflated in parallel once this much has been read.
const BATCH_BYTES: u64 = 16 << 20;

/// Returns the commit, and the objects that were made for it.
pub fn import(
    project: &Project,
    scope: ScopeId,
    name: &Name,
    imports: &Table,
) -> Result<(Oid, Vec<Oid>)> {
    let store = &project.repo(scope)?.store;
    let path = project.dir.join(name.as_str());
    let committer = project.committer(scope);
    let (mut file, _) = files::open(&path)
        .map_err(|error| error.help("the path starts from the Recipefile's folder"))?;
    let digest = blake3::Hasher::new()
        .update_reader(&file)
        .reading(&path)?
        .finalize();
    let key = Key::build("archive")
        .with(digest.as_bytes())
        .with(committer.to_string())
        .finish();
    let is_whole = |commit: &Oid| {
        store
            .tree_of(*commit)
            .is_ok_and(|tree| store.contains(tree))
    };
    if let Some(commit) = imports.get(key).filter(is_whole) {
        return Ok((commit, Vec::new()));
    }

    file.rewind().reading(&path)?;
    let mut unpacked = Unpacked {
        store,
        cores: &project.cores,
        entries: BTreeMap::new(),
        batch: Vec::new(),
        batch_bytes: 0,
        newest: 0,
    };
    unpacked
        .read(compression::reader(BufReader::new(file)).reading(&path)?)
        .map_err(|error| error.context(name))?;
    let newest = unpacked.newest;
    let (top, tree) = unpacked.into_tree().map_err(|error| error.context(name))?;
    let message = format!(
        "Import {}\n",
        top.map_or("archive".to_owned(), |top| text::prose(&top))
    );
    let who = committer.at(Time::utc(newest));
    let commit = store.write_commit(&Commit {
        author: who.clone(),
        committer: who,
        ..Commit::anonymous(tree, Vec::new(), &message)
    })?;
    imports.put(key, &commit);
    imports.keep_for(&project.file.scopes[scope].address(name), &[key]);
    Ok((
        commit,
        [store.made_since(Oid::EMPTY_TREE, tree)?, vec![commit]].concat(),
    ))
}

struct Unpacked<'a> {
    store: &'a Store,
    cores: &'a Cores,
    entries: BTreeMap<BString, Entry>,
    batch: Vec<(BString, Mode, Vec<u8>)>,
    batch_bytes: u64,
    newest: i64,
}

fn unreadable(cause: std::io::Error) -> Error {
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
struct Allowance<'a, R>(R, &'a std::cell::Cell<u64>);

impl<R: Read> Read for Allowance<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1.set(
            self.1
                .get()
                .checked_sub(read as u64)
                .ok_or_else(|| std::io::Error::other("an entry's header is past the size limit"))?,
        );
        Ok(read)
    }
}

impl Unpacked<'_> {
    fn read(&mut self, reader: impl Read) -> Result<()> {
        const METADATA_BYTES: u64 = 4 << 20;
        let allowance = std::cell::Cell::new(METADATA_BYTES);
        let mut archive = tar::Archive::new(Allowance(reader, &allowance));
        let mut total = 0;
        for (count, entry) in archive.entries().map_err(unreadable)?.enumerate() {
            let mut entry = entry.map_err(unreadable)?;
            let kind = entry.header().entry_type();
            let size = entry.size();
            total += size.min(limits::ARCHIVE_BYTES) + entry.path_bytes().len() as u64;
            if count >= limits::ARCHIVE_ENTRIES {
                return Err(too_large(&format!("{} entries", limits::ARCHIVE_ENTRIES)));
            } else if size > limits::ARCHIVE_FILE_BYTES || total > limits::ARCHIVE_BYTES {
                return Err(too_large(&format!(
                    "{} a file and {} in all",
                    limits::mib(limits::ARCHIVE_FILE_BYTES),
                    limits::mib(limits::ARCHIVE_BYTES)
                )));
            }
            allowance.set(size + METADATA_BYTES);
            if kind == EntryType::XGlobalHeader {
                continue;
            }
            let path = normalized(&entry.path_bytes())?;
            let is_sparse =
                |field: tar::PaxExtension<'_>| field.key_bytes().starts_with(b"GNU.sparse.");
            if entry
                .pax_extensions()
                .map_err(unreadable)?
                .is_some_and(|fields| fields.flatten().any(is_sparse))
            {
                return Err(Error::usage(format_args!(
                    "{path} is a sparse file in pax format, which cannot be read"
                ))
                .help("repack the archive without `--sparse`"));
            }
            let target = entry.link_name_bytes().unwrap_or_default().into_owned();
            let (mode, content) = match kind {
                _ if path.is_empty() || entry.path_bytes().ends_with(b"/") => continue,
                EntryType::Symlink => (Mode::Link, target),
                EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                    let mut content = Vec::new();
                    if entry.read_to_end(&mut content).map_err(unreadable)? as u64 != size {
                        return Err(unreadable(std::io::ErrorKind::UnexpectedEof.into()));
                    }
                    (
                        Mode::from_bits(entry.header().mode().unwrap_or(0) & 0o777),
                        content,
                    )
                }
                EntryType::Link => {
                    self.flush()?;
                    let linked = self.entries.get(&normalized(&target)?).copied();
                    self.entries.insert(
                        path.clone(),
                        linked.ok_or_else(|| {
                            refuse(&path, "is a hard link to a file that the archive lacks")
                        })?,
                    );
                    continue;
                }
                // Git has no empty folders, devices or pipes.
                _ => continue,
            };
            self.newest = self
                .newest
                .max(entry.header().mtime().unwrap_or(0).min(u32::MAX.into()) as i64);
            self.batch.push((path, mode, content));
            self.batch_bytes += size + 512;
            if self.batch_bytes > BATCH_BYTES {
                self.flush()?;
            }
        }
        // The compressor's checksum comes after the end of the archive.
        allowance.set(limits::ARCHIVE_FILE_BYTES);
        std::io::copy(&mut archive.into_inner(), &mut std::io::sink()).map_err(unreadable)?;
        self.flush()
    }

    fn flush(&mut self) -> Result<()> {
        let batch = std::mem::take(&mut self.batch);
        let store = self.store;
        self.batch_bytes = 0;
        let ids = self
            .cores
            .map(&batch, |(_, _, content)| store.write_blob(content.clone()));
        for ((path, mode, _), id) in batch.into_iter().zip(ids) {
            self.entries.insert(path, Entry { mode, id: id? });
        }
        Ok(())
    }

    /// The one folder that holds everything, if there is one, and the tree inside it.
    fn into_tree(self) -> Result<(Option<BString>, Oid)> {
        for path in self.entries.keys() {
            if let Some(folder) = path
                .find_iter("/")
                .map(|end| path[..end].as_bstr())
                .find(|folder| self.entries.contains_key(*folder))
            {
                return Err(refuse(
                    path,
                    &format!("lies beyond the symbolic link or file {folder}"),
                ));
            }
        }
        let edits: Vec<_> = self
            .entries
            .into_iter()
            .map(|(path, entry)| (path, Some(entry)))
            .collect();
        let root = self.store.edit(Oid::EMPTY_TREE, &edits)?;
        let tree = self.store.tree(root)?;
        match tree.entries().collect::<Vec<_>>()[..] {
            [] => Err(Error::usage("the archive holds no files").help("get the file again")),
            [(name, entry)] if entry.is_tree() => Ok((Some(name.into()), entry.id)),
            _ => Ok((None, root)),
        }
    }
}
