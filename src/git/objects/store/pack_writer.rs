//! Writes fresh objects as one pack with its index.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fresh::Fresh;
use super::pack_reader::{INDEX_MAGIC, LARGE_OFFSET, OFFSET_DELTA};
use crate::git::objects::object::Hasher;
use crate::git::sharing::Sharing;
use crate::git::{ObjectFormat, Oid};
use crate::support::{HashMap, files};

/// A pack that `git gc` leaves alone until this is dropped, by when refs hold its objects.
pub struct KeptPack {
    pub(in crate::git) name: String,
    keep: PathBuf,
}

impl Drop for KeptPack {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.keep);
    }
}

const KEEP_NOTE: &[u8] = b"recipe is about to move refs\n";

// These lack git's `tmp_` prefix, since `git gc --prune=now` removes such files while they are
// written.
const TEMPORARY_PACK: &str = "recipe-pack.tmp";
const TEMPORARY_INDEX: &str = "recipe-idx.tmp";
const TEMPORARY_KEEP: &str = "recipe-keep.tmp";

/// What the index says about an object.
struct IndexEntry {
    offset: u64,
    crc: u32,
}

/// Removes what a [`write`] that failed or was killed left in `folder`.
pub fn remove_leftovers(folder: &Path) {
    let temporary = [TEMPORARY_PACK, TEMPORARY_INDEX, TEMPORARY_KEEP];
    for path in files::list(folder) {
        let is_keep = path.extension().is_some_and(|it| it == "keep");
        if is_keep && fs::read(&path).is_ok_and(|note| note == KEEP_NOTE) {
            if !path.with_extension("idx").exists() {
                let _ = fs::remove_file(path.with_extension("pack"));
            }
            let _ = fs::remove_file(path);
        } else if temporary.iter().any(|name| path.ends_with(name)) {
            let _ = fs::remove_file(path);
        }
    }
}

/// Each delta among `objects` has to come after its base.
pub fn write(
    folder: &Path,
    format: ObjectFormat,
    sharing: Sharing,
    objects: &[(Oid, Arc<Fresh>)],
) -> io::Result<KeptPack> {
    sharing.create_folder(folder)?;
    let mut pack = Summed::create(&folder.join(TEMPORARY_PACK), format)?;
    let entries = write_objects(&mut pack, objects)?;
    let checksum = pack.finish()?;

    let mut index = Summed::create(&folder.join(TEMPORARY_INDEX), format)?;
    index.put(&index_of(entries))?;
    index.put(checksum.as_bytes())?;
    index.finish()?;
    fs::write(folder.join(TEMPORARY_KEEP), KEEP_NOTE)?;
    for name in [TEMPORARY_PACK, TEMPORARY_INDEX, TEMPORARY_KEEP] {
        sharing.apply(&folder.join(name))?;
    }
    move_into_place(folder, checksum)
}

fn write_objects(
    pack: &mut Summed,
    objects: &[(Oid, Arc<Fresh>)],
) -> io::Result<HashMap<Oid, IndexEntry>> {
    pack.put(b"PACK\0\0\0\x02")?;
    pack.put(&(objects.len() as u32).to_be_bytes())?;
    let mut entries: HashMap<Oid, IndexEntry> = HashMap::default();
    for (id, fresh) in objects {
        let offset = pack.size;
        let base = fresh.base.and_then(|base| entries.get(&base));
        let header = entry_header(fresh, base.map(|base| offset - base.offset));
        let mut crc = libdeflater::Crc::new();
        let mut put = |part: &[u8]| {
            crc.update(part);
            pack.put(part)
        };
        put(&header)?;
        fresh.body.in_pieces(put)?;
        entries.insert(
            *id,
            IndexEntry {
                offset,
                crc: crc.sum(),
            },
        );
    }
    Ok(entries)
}

fn move_into_place(folder: &Path, checksum: Oid) -> io::Result<KeptPack> {
    let name = format!("pack-{checksum}");
    let path = folder.join(&name);
    let kept = KeptPack {
        name,
        keep: path.with_extension("keep"),
    };
    fs::rename(folder.join(TEMPORARY_KEEP), &kept.keep)?;
    fs::rename(folder.join(TEMPORARY_PACK), path.with_extension("pack"))?;
    // Git finds a pack by its index, so that comes last.
    fs::rename(folder.join(TEMPORARY_INDEX), path.with_extension("idx"))?;
    File::open(folder)?.sync_all()?;
    Ok(kept)
}

fn entry_header(fresh: &Fresh, distance_to_base: Option<u64>) -> Vec<u8> {
    let kind = if distance_to_base.is_some() {
        OFFSET_DELTA
    } else {
        fresh.kind as u8
    };
    let mut header = Vec::with_capacity(16);
    let mut byte = kind << 4 | (fresh.size & 0x0f) as u8;
    let mut rest = fresh.size >> 4;
    while rest > 0 {
        header.push(byte | 0x80);
        byte = (rest & 0x7f) as u8;
        rest >>= 7;
    }
    header.push(byte);
    if let Some(mut distance) = distance_to_base {
        let start = header.len();
        header.push((distance & 0x7f) as u8);
        while distance > 0x7f {
            distance = (distance >> 7) - 1;
            header.insert(start, distance as u8 | 0x80);
        }
    }
    header
}

/// Version 2: how many ids start with each byte, the ids, their CRCs, their offsets.
fn index_of(entries: HashMap<Oid, IndexEntry>) -> Vec<u8> {
    let mut entries: Vec<_> = entries.into_iter().collect();
    entries.sort_unstable_by_key(|(id, _)| *id);
    let mut index = INDEX_MAGIC.to_vec();
    for byte in 0..=u8::MAX {
        let count = entries.partition_point(|(id, _)| id.first_byte() <= byte);
        index.extend((count as u32).to_be_bytes());
    }
    for (id, _) in &entries {
        index.extend(id.as_bytes());
    }
    for (_, entry) in &entries {
        index.extend(entry.crc.to_be_bytes());
    }
    let mut large_offsets = Vec::new();
    for (_, entry) in &entries {
        if entry.offset < LARGE_OFFSET as u64 {
            index.extend((entry.offset as u32).to_be_bytes());
        } else {
            let position = large_offsets.len() / 8;
            index.extend(((LARGE_OFFSET | position) as u32).to_be_bytes());
            large_offsets.extend(entry.offset.to_be_bytes());
        }
    }
    index.extend(large_offsets);
    index
}

/// A file that ends with the hash of what comes before.
struct Summed {
    file: BufWriter<File>,
    hasher: Hasher,
    size: u64,
}

impl Summed {
    fn create(path: &Path, format: ObjectFormat) -> io::Result<Self> {
        let _ = fs::remove_file(path);
        let file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o444)
            .open(path)?;
        Ok(Self {
            file: BufWriter::with_capacity(256 << 10, file),
            hasher: Hasher::new(format),
            size: 0,
        })
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hasher.update(bytes);
        self.size += bytes.len() as u64;
        self.file.write_all(bytes)
    }

    fn finish(mut self) -> io::Result<Oid> {
        let checksum = self.hasher.finish().ok_or(io::ErrorKind::InvalidData)?;
        self.file.write_all(checksum.as_bytes())?;
        self.file.into_inner()?.sync_all()?;
        Ok(checksum)
    }
}
