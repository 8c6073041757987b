//! Every build adds a pack, and each pack slows git down. So the small ones of ours are joined.

use std::fs;
use std::io::Read;
use std::path::Path;

use bstr::ByteSlice;

use crate::error::{IoContext, Result};
use crate::git::Repo;
use crate::support::files::{self, Keep};

/// How many packs of ours may pile up before the small ones are joined.
const MOST_PACKS: usize = 16;
/// Enough for the names of 80,000 packs.
const INDEX_NAMES_BYTES: u64 = 4 << 20;

/// Ordered by size.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SmallPack {
    size: u64,
    name: String,
}

/// Adds the packs `new` to the file `list`, which names ours, and joins some if there are many.
pub fn add_packs(repo: &Repo, list: &Path, new: &[String]) -> Result<()> {
    let folder = repo.store.pack_folder();
    let listed = fs::read_to_string(list).unwrap_or_default();
    let names = listed.lines().chain(new.iter().map(String::as_str));
    let mut packs = existing(&folder, names);
    if packs.len() > MOST_PACKS {
        let indexes = multi_pack_indexes(&folder);
        packs.retain(|pack| !is_held(&folder, &pack.name, &indexes));
    }
    let count = count_to_join(&packs);
    let mut kept: Vec<_> = packs.into_iter().map(|pack| pack.name).collect();
    let mut replaced: Vec<_> = kept.drain(..count).collect();
    if !replaced.is_empty() {
        let joined = join(repo, &folder, &replaced)?;
        replaced.retain(|name| *name != joined);
        kept.push(joined);
    }
    let text: String = kept.iter().map(|name| format!("{name}\n")).collect();
    files::write(list, text.as_bytes(), Keep::Rebuildable)?;
    repo.sharing().apply(list).writing(list)?;
    for name in replaced {
        for extension in ["idx", "pack", "rev"] {
            files::remove(&folder.join(format!("{name}.{extension}")))?;
        }
    }
    Ok(())
}

/// Those of `names` that are still there, the smallest first.
fn existing<'a>(folder: &Path, names: impl Iterator<Item = &'a str>) -> Vec<SmallPack> {
    let mut packs = Vec::new();
    for name in names {
        if let Ok(found) = fs::metadata(folder.join(format!("{name}.pack"))) {
            packs.push(SmallPack {
                size: found.len(),
                name: name.to_owned(),
            });
        }
    }
    packs.sort();
    packs.dedup();
    packs
}

/// The content of the multi-pack index, and of each layer of an incremental one. One that cannot be
/// read is `None`.
fn multi_pack_indexes(folder: &Path) -> Vec<Option<Vec<u8>>> {
    let mut paths = files::list(&folder.join("multi-pack-index.d"));
    paths.retain(|path| path.extension().is_some_and(|it| it == "midx"));
    paths.push(folder.join("multi-pack-index"));
    paths.retain(|path| path.exists());
    paths.iter().map(|path| start_of_index(path)).collect()
}

/// The names of the packs come first in an index, and the objects after them.
fn start_of_index(path: &Path) -> Option<Vec<u8>> {
    let mut start = Vec::new();
    let file = fs::File::open(path).ok()?;
    file.take(INDEX_NAMES_BYTES).read_to_end(&mut start).ok()?;
    Some(start)
}

/// Whether git would miss a pack, or has been told to keep it.
fn is_held(folder: &Path, name: &str, indexes: &[Option<Vec<u8>>]) -> bool {
    let is_listed = |index: &Option<Vec<u8>>| index.as_ref().is_none_or(|it| it.contains_str(name));
    let has = |extension| folder.join(format!("{name}.{extension}")).exists();
    indexes.iter().any(is_listed) || has("keep") || has("bitmap")
}

/// How many of the smallest packs are to become one.
fn count_to_join(packs: &[SmallPack]) -> usize {
    if packs.len() <= MOST_PACKS {
        return 0;
    }
    // A pack that outweighs all smaller ones together stays, so each byte is rarely copied.
    let outweighs_smaller =
        |index: usize| packs[index].size > packs[..index].iter().map(|pack| pack.size).sum();
    let mut count = packs.len();
    while count > MOST_PACKS / 2 && outweighs_smaller(count - 1) {
        count -= 1;
    }
    count
}

/// Writes one pack with all objects of the packs `names`, and returns its name.
fn join(repo: &Repo, folder: &Path, names: &[String]) -> Result<String> {
    let ids = repo.store.ids_in_packs(names);
    let input: String = ids.iter().map(|id| format!("{id}\n")).collect();
    let checksum = repo
        .git()
        .config("core.fsync=pack,pack-metadata")
        .config("pack.packSizeLimit=0")
        .verb("pack-objects --quiet --delta-base-offset --window=0")
        .arg(folder.join("pack"))
        .input(input)
        .run()?;
    Ok(format!("pack-{}", checksum.trim().as_bstr()))
}
