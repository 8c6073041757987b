//! Reads one pack through its index, from any number of threads and without a lock.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use memmap2::Mmap;

use super::recent::Recent;
use super::{Bytes, zlib};
use crate::git::{ObjectKind, Oid};
use crate::support::delta;

/// Objects by pack and offset, since that is how deltas name their bases.
pub type PackCache = Recent<(u32, usize), (ObjectKind, Bytes)>;

pub const INDEX_MAGIC: &[u8; 8] = b"\xfftOc\0\0\0\x02";
const IDS_START: usize = 8 + 256 * 4;
pub const OFFSET_DELTA: u8 = 6;
const ID_DELTA: u8 = 7;
/// Git never writes a longer chain, so a longer one is a loop.
const LONGEST_CHAIN: usize = 10_000;

pub struct Pack {
    pub index_path: PathBuf,
    serial: u32,
    count: usize,
    index: Mmap,
    data: Mmap,
}

#[expect(
    unsafe_code,
    reason = "git never changes a pack in place; it only adds and unlinks them"
)]
fn map(path: &Path) -> Option<Mmap> {
    unsafe { Mmap::map(&File::open(path).ok()?) }.ok()
}

fn word(bytes: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
}

impl Pack {
    pub fn open(index_path: PathBuf) -> Option<Self> {
        static SERIAL: AtomicU32 = AtomicU32::new(0);
        let index = map(&index_path).filter(|index| index.starts_with(INDEX_MAGIC))?;
        let data = map(&index_path.with_extension("pack"))?;
        // A pack that was cut short must not vouch for its objects.
        let checksum = index.get(index.len().checked_sub(40)?..)?.get(..20)?;
        let count = word(&index, IDS_START - 4).filter(|_| data.ends_with(checksum))?;
        Some(Self {
            index_path,
            serial: SERIAL.fetch_add(1, Ordering::Relaxed),
            count,
            index,
            data,
        })
    }

    pub fn ids(&self) -> Vec<Oid> {
        let ids = self
            .index
            .get(IDS_START..IDS_START + self.count * 20)
            .unwrap_or_default();
        ids.as_chunks().0.iter().copied().map(Oid).collect()
    }

    /// The offset of an object.
    pub fn find(&self, id: Oid) -> Option<usize> {
        let bucket = usize::from(id.0[0]);
        let start = if bucket == 0 {
            0
        } else {
            word(&self.index, 4 + bucket * 4)?
        };
        let end = word(&self.index, 8 + bucket * 4)?;
        let ids = self
            .index
            .get(IDS_START + start * 20..IDS_START + end * 20)?
            .as_chunks::<20>()
            .0;
        let position = start + ids.binary_search(&id.0).ok()?;
        let offset = word(&self.index, IDS_START + self.count * 24 + position * 4)?;
        if offset >> 31 == 0 {
            return Some(offset);
        }
        let large = self
            .index
            .get(IDS_START + self.count * 28 + (offset & 0x7fff_ffff) * 8..)?;
        u64::from_be_bytes(*large.first_chunk()?).try_into().ok()
    }

    pub fn read(&self, mut offset: usize, cache: &PackCache) -> Option<(ObjectKind, Bytes)> {
        let remember = |offset, kind, data: Vec<u8>| {
            let data = Arc::new(data);
            // Commits are read once each, and would only push trees and blobs out.
            if kind != ObjectKind::Commit {
                cache.insert((self.serial, offset), (kind, data.clone()), data.len());
            }
            (kind, data)
        };
        let mut deltas = Vec::new();
        let (kind, mut data) = loop {
            if let Some(found) = cache.get(&(self.serial, offset)) {
                break found;
            }
            let mut rest = self.data.get(offset..)?;
            let (number, size) = header(&mut rest)?;
            let base = match number {
                OFFSET_DELTA => offset.checked_sub(distance(&mut rest)?)?,
                ID_DELTA => self.find(Oid::from_bytes(rest.split_off(..20)?)?)?,
                number => {
                    let kind = ObjectKind::ALL
                        .into_iter()
                        .find(|kind| *kind as u8 == number)?;
                    break remember(offset, kind, zlib::inflate(rest, size)?);
                }
            };
            deltas.push((offset, rest, size));
            offset = Some(base).filter(|_| deltas.len() < LONGEST_CHAIN)?;
        };
        for (offset, body, size) in deltas.into_iter().rev() {
            data = remember(
                offset,
                kind,
                delta::apply(&data, &zlib::inflate(body, size)?, usize::MAX)?,
            )
            .1;
        }
        Some((kind, data))
    }

    /// The size of an object, without following its chain of deltas.
    pub fn size(&self, offset: usize) -> Option<usize> {
        let mut rest = self.data.get(offset..)?;
        let (number, size) = header(&mut rest)?;
        match number {
            OFFSET_DELTA => _ = distance(&mut rest)?,
            ID_DELTA => rest = rest.get(20..)?,
            _ => return Some(size),
        }
        delta::result_size(&zlib::inflate(rest, size)?)
    }
}

/// The number of an entry's kind, and the size of its body once inflated.
fn header(bytes: &mut &[u8]) -> Option<(u8, usize)> {
    let first = *bytes.split_off_first()?;
    let high = if first & 0x80 == 0 {
        0
    } else {
        delta::varint(bytes)?
    };
    Some((first >> 4 & 7, high << 4 | usize::from(first & 0x0f)))
}

/// How far before a delta its base lies.
fn distance(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0usize;
    loop {
        let byte = *bytes.split_off_first()?;
        value = value.checked_mul(128)? | usize::from(byte & 0x7f);
        if byte & 0x80 == 0 {
            return Some(value);
        }
        value = value.checked_add(1)?;
    }
}
