//! A cache that is one value. A file that is damaged, or from another version, reads as none.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::support::files::{self, Keep};
use crate::support::key::Key;

const MAGIC: &str = concat!("recipe cache notes ", env!("CARGO_PKG_VERSION"), "\n");

pub fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    let file = files::read(path, u32::MAX.into()).ok()?;
    let (body, checksum) = file.split_last_chunk()?;
    let value = body.strip_prefix(MAGIC.as_bytes())?;
    (Key::of(body) == Key(*checksum)).then(|| postcard::from_bytes(value).ok())?
}

pub fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    let mut file = postcard::to_extend(value, MAGIC.as_bytes().to_vec()).unwrap_or_default();
    file.extend(Key::of(&file).0);
    files::write(path, &file, Keep::Rebuildable)
}
