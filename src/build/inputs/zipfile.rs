//! Reads a zip archive.

use std::fmt::Display;
use std::io::{Read, Seek};

use bstr::ByteSlice;
use zip::read::ZipFile;
use zip::{ExtraField, System, ZipArchive};

use super::contents::{ArchiveFiles, FileHead, normalized};
use crate::error::{Error, InputError, Result};
use crate::git::Mode;

const KIND_BITS: u32 = 0o170000;
const FOLDER: u32 = 0o040000;
const NTFS_TICKS_A_SECOND: u64 = 10_000_000;
const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;

/// It starts with an entry, with the end of an empty archive, or with the mark of one that might
/// have been split.
pub fn is_zip(start: &[u8]) -> bool {
    let marks: [&[u8]; 4] = [
        b"PK\x03\x04",
        b"PK\x05\x06",
        b"PK\x07\x08",
        b"PK00PK\x03\x04",
    ];
    marks.iter().any(|mark| start.starts_with(mark))
}

pub fn unpack(files: &mut ArchiveFiles<'_>, reader: impl Read + Seek) -> Result<()> {
    let mut archive = ZipArchive::new(reader).map_err(unreadable)?;
    // A damaged archive can pass for a whole one that is stored inside it.
    if archive.offset() > b"PK00".len() as u64 {
        return Err(unreadable("its list of files is missing"));
    }
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(unreadable)?;
        let name = name_of(&entry)?;
        let size = entry.size();
        files.admit(&name, size)?;
        let path = normalized(&name)?;
        let bits = entry.unix_mode().unwrap_or(0);
        let is_folder = name.ends_with(b"/") || bits & KIND_BITS == FOLDER && size == 0;
        if path.is_empty() || is_folder {
            continue;
        }
        let mode = if entry.is_symlink() {
            Mode::Link
        } else {
            Mode::from_bits(bits & 0o777)
        };
        let time = time_of(&entry);
        files.add(
            FileHead {
                path,
                mode,
                size,
                time,
            },
            entry,
            unreadable,
        )?;
    }
    Ok(())
}

fn unreadable(cause: impl Display) -> Error {
    Error::new(InputError::NotAZip {
        cause: cause.to_string(),
    })
}

/// A name from Unix is any bytes. One from Windows may be in code page 437, with backslashes.
fn name_of(entry: &ZipFile<'_, impl Read>) -> Result<Vec<u8>> {
    let raw = entry.name_raw();
    if entry.system() == System::Unix {
        return Ok(raw.to_vec());
    }
    let name = match raw.to_str() {
        Ok(name) => name.into(),
        Err(_) => entry.name().map_err(unreadable)?,
    };
    if name.contains('/') {
        return Ok(name.as_bytes().to_vec());
    }
    Ok(name.replace('\\', "/").into_bytes())
}

/// The extra fields are in UTC. The plain time has no zone, and is taken as UTC too.
fn time_of(entry: &ZipFile<'_, impl Read>) -> i64 {
    let plain = entry.last_modified().and_then(as_utc).unwrap_or(0);
    let exact = entry.extra_data_fields().find_map(|field| match field {
        // Its 32 bits wrap around, so only the plain time tells 1969 from 2106.
        ExtraField::ExtendedTimestamp(times) => {
            let unsigned = i64::from(times.mod_time()?);
            let signed = i64::from(times.mod_time()?.cast_signed());
            [signed, unsigned]
                .into_iter()
                .min_by_key(|it| it.abs_diff(plain))
        }
        ExtraField::Ntfs(times) => {
            Some((times.mtime() / NTFS_TICKS_A_SECOND).cast_signed() - SECONDS_FROM_1601_TO_1970)
        }
        _ => None,
    });
    exact.unwrap_or(plain)
}

fn as_utc(time: zip::DateTime) -> Option<i64> {
    let civil = jiff::civil::DateTime::new(
        time.year().cast_signed(),
        time.month().cast_signed(),
        time.day().cast_signed(),
        time.hour().cast_signed(),
        time.minute().cast_signed(),
        time.second().cast_signed(),
        0,
    );
    Some(
        jiff::tz::Offset::UTC
            .to_timestamp(civil.ok()?)
            .ok()?
            .as_second(),
    )
}
