//! Reads a tar archive.

use std::cell::Cell;
use std::io::{self, Read};

use tar::EntryType;

use super::contents::{ArchiveFiles, FileHead, normalized};
use crate::error::{Error, InputError, Result};
use crate::git::Mode;
use crate::limits;

const METADATA_BYTES: u64 = 4 << 20;
const BLOCK_BYTES: usize = 512;
const VOLUME_LABEL: u8 = b'V';

pub fn unpack(files: &mut ArchiveFiles<'_>, reader: impl Read) -> Result<()> {
    let allowed = Cell::new(METADATA_BYTES);
    let mut archive = tar::Archive::new(Allowance {
        reader: without_label(reader).map_err(unreadable)?,
        left: &allowed,
    });
    for entry in archive.entries().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        files.admit(&entry.path_bytes(), entry.size())?;
        allowed.set(entry.size() + METADATA_BYTES);
        add(files, entry)?;
    }
    // The compressor's checksum comes after the end of the archive.
    allowed.set(limits::ARCHIVE_FILE_BYTES);
    io::copy(&mut archive.into_inner(), &mut io::sink()).map_err(unreadable)?;
    Ok(())
}

/// `tar --label` writes a first header without a size, which the tar reader does not take.
fn without_label(mut reader: impl Read) -> io::Result<impl Read> {
    let mut first = Vec::new();
    reader
        .by_ref()
        .take(BLOCK_BYTES as u64)
        .read_to_end(&mut first)?;
    if first.len() == BLOCK_BYTES {
        let header = tar::Header::from_byte_slice(&first);
        if header.entry_type().as_byte() == VOLUME_LABEL && header.as_old().size == [0; 12] {
            first.clear();
        }
    }
    Ok(io::Cursor::new(first).chain(reader))
}

fn unreadable(cause: io::Error) -> Error {
    Error::new(InputError::NotATar {
        cause: cause.to_string(),
    })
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

fn add(files: &mut ArchiveFiles<'_>, mut entry: tar::Entry<'_, impl Read>) -> Result<()> {
    let kind = entry.header().entry_type();
    if kind == EntryType::XGlobalHeader || kind.as_byte() == VOLUME_LABEL {
        return Ok(());
    }
    let path = normalized(&entry.path_bytes())?;
    if is_sparse_in_pax(&mut entry)? {
        return Err(Error::new(InputError::SparseFile {
            path: path.to_string(),
        }));
    }
    if path.is_empty() || entry.path_bytes().ends_with(b"/") {
        return Ok(());
    }
    let target = entry.link_name_bytes().unwrap_or_default().into_owned();
    if kind == EntryType::Link {
        return files.add_hard_link(path, &target);
    }
    // A time before 1970 is stored in two's complement.
    let time = entry.header().mtime().unwrap_or(0).cast_signed();
    let head = |mode, size| FileHead {
        path,
        mode,
        size,
        time,
    };
    match kind {
        EntryType::Symlink => {
            let head = head(Mode::Link, target.len() as u64);
            files.add(head, target.as_slice(), unreadable)
        }
        EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
            let mode = Mode::from_bits(entry.header().mode().unwrap_or(0) & 0o777);
            files.add(head(mode, entry.size()), entry, unreadable)
        }
        // Git has no empty folders, devices or pipes.
        _ => Ok(()),
    }
}
