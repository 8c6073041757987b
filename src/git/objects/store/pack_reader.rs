//! Reads one pack through its index, from any number of threads and without a lock.

use std::cmp::Ordering;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use memmap2::Mmap;

use super::zlib;
use crate::git::{Bytes, ObjectFormat, ObjectKind, Oid};
use crate::support::delta;
use crate::support::recent::Recent;

/// A pack and an offset in it, which is how deltas name their bases.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct PackOffset {
    pack: u32,
    offset: usize,
}

/// Makes objects, in some form, out of what a pack stores, and keeps some of them.
pub trait Assembler {
    type Object;

    fn kept(&self, place: PackOffset) -> Option<Self::Object>;
    fn keep(&self, place: PackOffset, object: &Self::Object);
    fn whole(&mut self, kind: ObjectKind, data: Vec<u8>) -> Option<Self::Object>;
    fn apply(&mut self, base: &Self::Object, delta: &[u8]) -> Option<Self::Object>;
}

pub type PackCache = Recent<PackOffset, (ObjectKind, Bytes)>;

impl Assembler for &PackCache {
    type Object = (ObjectKind, Bytes);

    fn kept(&self, place: PackOffset) -> Option<Self::Object> {
        self.get(&place)
    }

    fn keep(&self, place: PackOffset, object @ (kind, data): &Self::Object) {
        // Commits are read once each, and would only push trees and blobs out.
        if *kind != ObjectKind::Commit {
            self.insert(place, object.clone(), data.len());
        }
    }

    fn whole(&mut self, kind: ObjectKind, data: Vec<u8>) -> Option<Self::Object> {
        Some((kind, Arc::new(data)))
    }

    fn apply(&mut self, (kind, base): &Self::Object, delta: &[u8]) -> Option<Self::Object> {
        Some((*kind, Arc::new(delta::apply(base, delta, usize::MAX)?)))
    }
}

pub const INDEX_MAGIC: &[u8; 8] = b"\xfftOc\0\0\0\x02";
/// For each byte, how many ids start with it or a lower one. After that table, the index has all
/// ids, then their CRCs, then their offsets.
const FANOUT_START: usize = INDEX_MAGIC.len();
const IDS_START: usize = FANOUT_START + 256 * 4;
/// The bit that makes an offset a position in a last table, of offsets of 64 bits.
pub const LARGE_OFFSET: usize = 1 << 31;
pub const OFFSET_DELTA: u8 = 6;
const ID_DELTA: u8 = 7;
/// Git never writes a longer chain, so a longer one is a loop.
const LONGEST_CHAIN: usize = 10_000;
/// How often a search of the index guesses where an id is, before it falls back on halving.
const GUESSES: usize = 10;

pub struct Pack {
    pub index_path: PathBuf,
    serial: u32,
    format: ObjectFormat,
    count: usize,
    index: Mmap,
    data: Mmap,
    reverse_index: OnceLock<Option<Mmap>>,
}

/// An object or a delta, still compressed.
pub struct PackedObject<'a> {
    pub id: Oid,
    /// The size of `body` when inflated.
    pub size: usize,
    pub content_size: usize,
    pub body: &'a [u8],
}

/// An object as the pack stores it.
struct PackEntry<'a> {
    form: EntryForm<'a>,
    /// The size of the body once inflated.
    size: usize,
    /// From the start of the body to the end of the pack.
    body: &'a [u8],
}

enum EntryForm<'a> {
    /// With the number of its [`ObjectKind`].
    Whole(u8),
    /// With how far before it the base lies.
    OffsetDelta(usize),
    /// With the id of the base.
    IdDelta(&'a [u8]),
}

impl<'a> PackEntry<'a> {
    fn parse(mut bytes: &'a [u8], format: ObjectFormat) -> Option<Self> {
        // A bit for whether more of the size follows, three for the type, four of the size.
        let first = *bytes.split_off_first()?;
        let mut size = usize::from(first & 0x0f);
        if first & 0x80 != 0 {
            size |= delta::varint(&mut bytes)? << 4;
        }
        let form = match first >> 4 & 7 {
            OFFSET_DELTA => EntryForm::OffsetDelta(distance(&mut bytes)?),
            ID_DELTA => EntryForm::IdDelta(bytes.split_off(..format.bytes())?),
            number => EntryForm::Whole(number),
        };
        Some(Self {
            form,
            size,
            body: bytes,
        })
    }

    fn inflate(&self) -> Option<Vec<u8>> {
        zlib::inflate(self.body, self.size)
    }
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
    pub fn open(index_path: PathBuf, format: ObjectFormat) -> Option<Self> {
        static SERIAL: AtomicU32 = AtomicU32::new(0);
        let index = map(&index_path).filter(|index| index.starts_with(INDEX_MAGIC))?;
        let data = map(&index_path.with_extension("pack"))?;
        // A pack that was cut short must not vouch for its objects.
        let checksums = &index[index.len().checked_sub(2 * format.bytes())?..];
        let checksum = &checksums[..format.bytes()];
        if !data.ends_with(checksum) {
            return None;
        }
        let count = word(&index, IDS_START - 4)?;
        Some(Self {
            index_path,
            serial: SERIAL.fetch_add(1, Relaxed),
            format,
            count,
            index,
            data,
            reverse_index: OnceLock::new(),
        })
    }

    pub fn ids(&self) -> Vec<Oid> {
        self.ids_from(self.format.zero()).collect()
    }

    /// In order, from `lowest` on.
    pub fn ids_from(&self, lowest: Oid) -> impl Iterator<Item = Oid> {
        let first = self.position(lowest).unwrap_or(self.count);
        (first..self.count).map_while(|position| Oid::from_bytes(self.id_at(position)?))
    }

    fn id_at(&self, position: usize) -> Option<&[u8]> {
        let start = IDS_START + position * self.format.bytes();
        self.index.get(start..start + self.format.bytes())
    }

    /// The position of the first id that is not less than `id`.
    fn position(&self, id: Oid) -> Option<usize> {
        let fanout = |byte: u8| word(&self.index, FANOUT_START + usize::from(byte) * 4);
        let mut low = match id.first_byte() {
            0 => 0,
            byte => fanout(byte - 1)?,
        };
        let mut high = fanout(id.first_byte())?;
        // Nearly always the first bytes decide, and as one number they are compared at once.
        let start = |id: &[u8]| id.first_chunk().copied().map(u64::from_be_bytes);
        let wanted = (start(id.as_bytes()), id.as_bytes());
        // Ids are spread evenly, so the gap between two tells how many lie between them. Each probe
        // is a miss of the processor's cache, and so a few such guesses go ahead of plain halving.
        let ids_within = |gap: i128| (gap * self.count as i128) >> u64::BITS;
        let lowest = u64::from(id.first_byte()) << (u64::BITS - u8::BITS);
        let mut guess = low as i128 + ids_within((wanted.0? - lowest).into());
        let mut guesses_left = GUESSES;
        while low < high {
            let middle = match guesses_left {
                0 => low.midpoint(high),
                _ => guess.clamp(low as i128, high as i128 - 1) as usize,
            };
            let found = self.id_at(middle)?;
            match (start(found), found).cmp(&wanted) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Some(middle),
                Ordering::Greater => high = middle,
            }
            let gap = i128::from(wanted.0?) - i128::from(start(found)?);
            guess = middle as i128 + ids_within(gap);
            guesses_left = guesses_left.saturating_sub(1);
        }
        (low < self.count).then_some(low)
    }

    /// The offset of an object.
    pub fn find(&self, id: Oid) -> Option<usize> {
        self.offset_at(self.exact_position(id)?)
    }

    fn exact_position(&self, id: Oid) -> Option<usize> {
        let position = self.position(id)?;
        (self.id_at(position)? == id.as_bytes()).then_some(position)
    }

    /// The blob `id` as it is stored, after the chain of blobs that it is a delta against. `None` if
    /// there are any, and all together take more than `budget` bytes.
    pub fn stored_blob(
        &self,
        id: Oid,
        budget: usize,
        cache: &PackCache,
    ) -> Option<Vec<PackedObject<'_>>> {
        let mut chain: Vec<PackedObject<'_>> = Vec::new();
        let mut position = self.exact_position(id)?;
        let mut bytes = 0;
        loop {
            let offset = self.offset_at(position)?;
            let entry = self.entry(offset)?;
            let stored = self.stored(position, &entry, cache)?;
            bytes += stored.body.len();
            if bytes > budget && !chain.is_empty() {
                return None;
            }
            chain.push(stored);
            position = match entry.form {
                EntryForm::Whole(kind) => {
                    chain.reverse();
                    return (kind == ObjectKind::Blob as u8).then_some(chain);
                }
                EntryForm::OffsetDelta(distance) => {
                    self.position_at(offset.checked_sub(distance)?)?
                }
                EntryForm::IdDelta(id) => self.exact_position(Oid::from_bytes(id)?)?,
            };
        }
    }

    /// `entry` is that of the object at `position`.
    fn stored<'a>(
        &'a self,
        position: usize,
        entry: &PackEntry<'a>,
        cache: &PackCache,
    ) -> Option<PackedObject<'a>> {
        let offset = self.offset_at(position)?;
        let inflated = match entry.form {
            EntryForm::Whole(_) => self.read(offset, cache)?.1,
            EntryForm::OffsetDelta(_) | EntryForm::IdDelta(_) => entry.inflate()?.into(),
        };
        // Nothing says how long the body is. It ends with a checksum of what it inflates to, and
        // the one that the index has for the entry shows whether that is the true end.
        let trailer = libdeflater::adler32(&inflated).to_be_bytes();
        let body = &entry.body[..memchr::memmem::find(entry.body, &trailer)? + trailer.len()];
        let end = self.data.len() - entry.body.len() + body.len();
        let crcs_start = IDS_START + self.count * self.format.bytes();
        let crc = word(&self.index, crcs_start + position * 4)?;
        (libdeflater::crc32(&self.data[offset..end]) as usize == crc).then_some(PackedObject {
            id: Oid::from_bytes(self.id_at(position)?)?,
            size: entry.size,
            content_size: match entry.form {
                EntryForm::Whole(_) => entry.size,
                EntryForm::OffsetDelta(_) | EntryForm::IdDelta(_) => delta::result_size(&inflated)?,
            },
            body,
        })
    }

    /// The position of the object at `offset`. That takes the reverse index, which git writes from
    /// 2.41 on: a header, and then the positions in the order of their offsets.
    fn position_at(&self, offset: usize) -> Option<usize> {
        const HEADER_BYTES: usize = 12;
        let open = || map(&self.index_path.with_extension("rev"));
        let reverse = self.reverse_index.get_or_init(open).as_ref()?;
        let (positions, _) = reverse.get(HEADER_BYTES..)?.as_chunks();
        let positions = positions.get(..self.count)?;
        let position_of = |word: &[u8; 4]| u32::from_be_bytes(*word) as usize;
        // The index has the last word, so a damaged file can only make the search fail.
        let offset_of = |word: &[u8; 4]| {
            let position = Some(position_of(word)).filter(|&it| it < self.count)?;
            self.offset_at(position)
        };
        let found = positions.binary_search_by_key(&Some(offset), offset_of);
        Some(position_of(&positions[found.ok()?]))
    }

    fn offset_at(&self, position: usize) -> Option<usize> {
        let offsets_start = IDS_START + self.count * (self.format.bytes() + 4);
        let offset = word(&self.index, offsets_start + position * 4)?;
        if offset < LARGE_OFFSET {
            return Some(offset);
        }
        let large_offsets_start = offsets_start + self.count * 4;
        let large = self
            .index
            .get(large_offsets_start + (offset - LARGE_OFFSET) * 8..)?;
        u64::from_be_bytes(*large.first_chunk()?).try_into().ok()
    }

    fn entry(&self, offset: usize) -> Option<PackEntry<'_>> {
        PackEntry::parse(self.data.get(offset..)?, self.format)
    }

    fn place(&self, offset: usize) -> PackOffset {
        PackOffset {
            pack: self.serial,
            offset,
        }
    }

    pub fn read(&self, offset: usize, mut cache: &PackCache) -> Option<(ObjectKind, Bytes)> {
        self.assemble(offset, &mut cache)
    }

    /// Follows the chain of deltas down to an object that is whole or kept, then applies them.
    pub fn assemble<A: Assembler>(
        &self,
        mut offset: usize,
        assembler: &mut A,
    ) -> Option<A::Object> {
        let mut deltas = Vec::new();
        let mut object = loop {
            if let Some(kept) = assembler.kept(self.place(offset)) {
                break kept;
            }
            let entry = self.entry(offset)?;
            let base = match entry.form {
                EntryForm::OffsetDelta(distance) => offset.checked_sub(distance)?,
                EntryForm::IdDelta(id) => self.find(Oid::from_bytes(id)?)?,
                EntryForm::Whole(number) => {
                    let kind = ObjectKind::ALL.into_iter().find(|&it| it as u8 == number)?;
                    let whole = assembler.whole(kind, entry.inflate()?)?;
                    assembler.keep(self.place(offset), &whole);
                    break whole;
                }
            };
            deltas.push((offset, entry));
            if deltas.len() >= LONGEST_CHAIN {
                return None;
            }
            offset = base;
        };
        for (offset, entry) in deltas.into_iter().rev() {
            object = assembler.apply(&object, &entry.inflate()?)?;
            assembler.keep(self.place(offset), &object);
        }
        Some(object)
    }

    /// The size of an object, without following its chain of deltas.
    pub fn size(&self, offset: usize, cache: &PackCache) -> Option<usize> {
        if let Some((_, data)) = cache.get(&self.place(offset)) {
            return Some(data.len());
        }
        let entry = self.entry(offset)?;
        match entry.form {
            EntryForm::Whole(_) => Some(entry.size),
            EntryForm::OffsetDelta(_) | EntryForm::IdDelta(_) => {
                delta::result_size(&entry.inflate()?)
            }
        }
    }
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
