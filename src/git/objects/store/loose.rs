//! Objects that are one file each.

use std::io::Read;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::error::Result;
use crate::git::{ObjectKind, Oid};
use crate::support::{compression, files};

pub fn path(folder: &Path, id: Oid) -> PathBuf {
    let hex = id.to_string();
    folder.join(&hex[..2]).join(&hex[2..])
}

/// The objects in the folder that `path` is in, which all start with the same byte.
pub fn ids_beside(path: &Path) -> impl Iterator<Item = Oid> {
    let folder = files::parent(path);
    let start = folder.file_name().unwrap_or_default().as_encoded_bytes();
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(move |it| Oid::from_hex([start, it.file_name().as_encoded_bytes()].concat()))
}

pub fn decode(file: &[u8]) -> Option<(ObjectKind, Vec<u8>)> {
    let mut data = Vec::new();
    flate2::bufread::ZlibDecoder::new(file)
        .read_to_end(&mut data)
        .ok()?;
    let header = data.find_byte(0)? + 1;
    let size = data.len() - header;
    let kind = ObjectKind::ALL
        .into_iter()
        .find(|kind| kind.header(size).as_bytes() == &data[..header])?;
    data.drain(..header);
    Some((kind, data))
}

/// Writes uncompressed and without syncing: for folders that do not outlive the run.
pub fn write(folder: &Path, id: Oid, kind: ObjectKind, data: &[u8]) -> Result<()> {
    let path = path(folder, id);
    let content = compression::stored_zlib(&[kind.header(data.len()).as_bytes(), data].concat());
    files::write_in_place(&path, &content)
}
