//! Writes fresh objects as one pack with its index.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::pack_reader::{INDEX_MAGIC, OFFSET_DELTA, Pack};
use super::{Fresh, Store};
use crate::error::{IoContext, Result};
use crate::git::Oid;
use crate::support::{HashMap, HashSet, files};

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
/// Without git's `tmp_` prefix, since `git gc --prune=now` removes such files while they are written.
const TEMPORARY: [&str; 3] = ["recipe-pack.tmp", "recipe-idx.tmp", "recipe-keep.tmp"];

impl Store {
    /// Writes those of `ids` that are fresh, and returns once they would outlast a power cut.
    pub(in crate::git) fn persist(
        &self,
        ids: impl IntoIterator<Item = Oid>,
    ) -> Result<Option<KeptPack>> {
        let objects = self.bases_first(ids);
        if objects.is_empty() {
            return Ok(None);
        }
        let folder = self.folder.join("pack");
        let written = write(&folder, &objects).writing(&folder);
        if written.is_err() {
            self.remove_leftovers();
        }
        self.refresh();
        written.map(Some)
    }

    fn bases_first(&self, ids: impl IntoIterator<Item = Oid>) -> Vec<(Oid, Arc<Fresh>)> {
        let mut objects = Vec::new();
        let mut seen = HashSet::default();
        for id in ids {
            let start = objects.len();
            let mut next = Some(id);
            while let Some((id, fresh)) = next
                .filter(|&id| seen.insert(id))
                .and_then(|id| Some((id, self.fresh(id)?)))
            {
                next = fresh.base;
                objects.push((id, fresh));
            }
            objects[start..].reverse();
        }
        objects
    }

    /// Removes what a killed [`Store::persist`] left behind.
    pub(in crate::git) fn remove_leftovers(&self) {
        for path in files::list(&self.folder.join("pack")) {
            let is_keep = path
                .extension()
                .is_some_and(|extension| extension == "keep");
            if is_keep && fs::read(&path).is_ok_and(|note| note == KEEP_NOTE) {
                if !path.with_extension("idx").exists() {
                    let _ = fs::remove_file(path.with_extension("pack"));
                }
                let _ = fs::remove_file(path);
            } else if TEMPORARY.iter().any(|name| path.ends_with(name)) {
                let _ = fs::remove_file(path);
            }
        }
    }

    pub(in crate::git) fn ids_in_packs(&self, names: &[String]) -> Vec<Oid> {
        let packs = names
            .iter()
            .filter_map(|name| Pack::open(self.folder.join(format!("pack/{name}.idx"))));
        packs.flat_map(|pack| pack.ids()).collect()
    }
}

fn write(folder: &Path, objects: &[(Oid, Arc<Fresh>)]) -> io::Result<KeptPack> {
    fs::create_dir_all(folder)?;
    let [pack_path, index_path, keep_path] = TEMPORARY.map(|name| folder.join(name));
    let mut pack = Summed::create(&pack_path)?;
    pack.put(b"PACK\0\0\0\x02")?;
    pack.put(&(objects.len() as u32).to_be_bytes())?;
    let mut places: HashMap<Oid, (u64, u32)> = HashMap::default();
    for (id, fresh) in objects {
        let base = fresh.base.and_then(|base| places.get(&base));
        let header = entry_header(fresh, base.map(|(offset, _)| pack.size - offset));
        let mut crc = libdeflater::Crc::new();
        let offset = pack.size;
        for part in [&header, &fresh.body] {
            crc.update(part);
            pack.put(part)?;
        }
        places.insert(*id, (offset, crc.sum()));
    }
    let checksum = pack.finish()?;
    let mut index = Summed::create(&index_path)?;
    index.put(&index_of(places))?;
    index.put(&checksum.0)?;
    index.finish()?;

    let name = format!("pack-{checksum}");
    let path = folder.join(&name);
    let kept = KeptPack {
        name,
        keep: path.with_extension("keep"),
    };
    fs::write(&keep_path, KEEP_NOTE).and_then(|()| fs::rename(keep_path, &kept.keep))?;
    // Git finds a pack by its index, so that comes last.
    fs::rename(pack_path, path.with_extension("pack"))?;
    fs::rename(index_path, path.with_extension("idx"))?;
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
fn index_of(places: HashMap<Oid, (u64, u32)>) -> Vec<u8> {
    let mut places: Vec<_> = places.into_iter().collect();
    places.sort_unstable();
    let mut index = INDEX_MAGIC.to_vec();
    for byte in 0..=u8::MAX {
        index.extend((places.partition_point(|(id, _)| id.0[0] <= byte) as u32).to_be_bytes());
    }
    index.extend(places.iter().flat_map(|(id, _)| id.0));
    index.extend(places.iter().flat_map(|(_, (_, crc))| crc.to_be_bytes()));
    let mut large = Vec::new();
    for (_, (offset, _)) in places {
        if offset >> 31 == 0 {
            index.extend((offset as u32).to_be_bytes());
        } else {
            index.extend((1 << 31 | (large.len() / 8) as u32).to_be_bytes());
            large.extend(offset.to_be_bytes());
        }
    }
    [index, large].concat()
}

/// A file that ends with the SHA-1 of what comes before.
struct Summed {
    file: BufWriter<File>,
    hasher: sha1dc::Hasher,
    size: u64,
}

impl Summed {
    fn create(path: &Path) -> io::Result<Self> {
        let _ = fs::remove_file(path);
        let file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o444)
            .open(path)?;
        Ok(Self {
            file: BufWriter::with_capacity(256 << 10, file),
            hasher: sha1dc::Hasher::new(),
            size: 0,
        })
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.hasher.update(bytes);
        self.size += bytes.len() as u64;
        self.file.write_all(bytes)
    }

    fn finish(mut self) -> io::Result<Oid> {
        let checksum = Oid(self.hasher.finalize().map_err(io::Error::other)?.into());
        self.file.write_all(&checksum.0)?;
        self.file.into_inner()?.sync_all()?;
        Ok(checksum)
    }
}
