//! A file of results by content hash.
//!
//! ```text
//! MAGIC  (key, length, JSON value)*  blake3 of all before
//! ```
//!
//! A file that is damaged, or from another version, reads as empty. One entry says which keys the
//! last few builds of each recipe used, and saving drops all others, so the file does not grow.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::support::files::{self, Keep};
use crate::support::key::Key;
use crate::support::{HashMap, HashSet, locked};

/// A later version may correct a result, so none is carried over.
const MAGIC: &str = concat!("recipe cache 3 ", env!("CARGO_PKG_VERSION"), "\n");
const USES_KEY: Key = Key([0; 32]);

/// For each recipe, the starts of the keys that its last builds used, the newest first.
type Uses = BTreeMap<String, VecDeque<Vec<u64>>>;

pub struct Table {
    /// `None` for a table that lives only in memory.
    path: Option<PathBuf>,
    builds_kept: usize,
    stored: OnceLock<StoredTable>,
    added: Mutex<HashMap<Key, Arc<[u8]>>>,
    /// Those of all runs of this command, which count as one build.
    uses: Mutex<BTreeMap<String, BTreeSet<u64>>>,
    /// How many entries and uses there were at the last save.
    saved: Mutex<[usize; 2]>,
}

#[derive(Default)]
struct StoredTable {
    bytes: Vec<u8>,
    values: HashMap<Key, Range<usize>>,
}

/// The first six bytes, which keep [`Uses`] small. A chance match only keeps an entry for longer.
fn start_of(key: &Key) -> u64 {
    let [a, b, c, d, e, f, ..] = key.0;
    u64::from_be_bytes([0, 0, a, b, c, d, e, f])
}

fn encode(entries: BTreeMap<&Key, &[u8]>) -> Vec<u8> {
    let mut file = MAGIC.as_bytes().to_vec();
    for (key, value) in entries {
        file.extend(key.0);
        file.extend((value.len() as u32).to_le_bytes());
        file.extend_from_slice(value);
    }
    let checksum = Key::of(&file);
    file.extend(checksum.0);
    file
}

impl StoredTable {
    fn parse(bytes: Vec<u8>) -> Option<Self> {
        let (body, checksum) = bytes.split_last_chunk()?;
        let mut rest = body.strip_prefix(MAGIC.as_bytes())?;
        if Key::of(body) != Key(*checksum) {
            return None;
        }
        let mut values = HashMap::default();
        while let Some((key, after)) = rest.split_first_chunk() {
            let (length, after) = after.split_first_chunk()?;
            let start = body.len() - after.len();
            rest = after.get(u32::from_le_bytes(*length) as usize..)?;
            values.insert(Key(*key), start..body.len() - rest.len());
        }
        Some(Self { bytes, values })
    }

    fn get(&self, key: &Key) -> Option<&[u8]> {
        self.values.get(key).map(|range| &self.bytes[range.clone()])
    }

    fn entries(&self) -> impl Iterator<Item = (&Key, &[u8])> {
        self.values
            .iter()
            .map(|(key, range)| (key, &self.bytes[range.clone()]))
    }

    fn uses(&self) -> Uses {
        let json = self.get(&USES_KEY).unwrap_or_default();
        serde_json::from_slice(json).unwrap_or_default()
    }
}

impl Table {
    pub fn new(path: Option<PathBuf>, builds_kept: usize) -> Self {
        Self {
            path,
            builds_kept,
            stored: OnceLock::new(),
            added: Mutex::default(),
            uses: Mutex::default(),
            saved: Mutex::default(),
        }
    }

    fn stored(&self) -> &StoredTable {
        self.stored.get_or_init(|| self.read().unwrap_or_default())
    }

    fn read(&self) -> Option<StoredTable> {
        let bytes = files::read(self.path.as_ref()?, u32::MAX.into()).ok()?;
        StoredTable::parse(bytes)
    }

    pub fn get<T: DeserializeOwned>(&self, key: Key) -> Option<T> {
        let added = locked(&self.added).get(&key).cloned();
        let json = match &added {
            Some(json) => json,
            None => self.stored().get(&key)?,
        };
        serde_json::from_slice(json).ok()
    }

    /// Whether no earlier run has left anything.
    pub fn is_cold(&self) -> bool {
        self.stored().values.is_empty()
    }

    pub fn put(&self, key: Key, value: &impl Serialize) {
        if let Ok(json) = serde_json::to_vec(value) {
            locked(&self.added).insert(key, json.into());
        }
    }

    /// Notes that a build of `recipe` used these keys.
    pub fn keep_for(&self, recipe: &str, keys: &[Key]) {
        let mut uses = locked(&self.uses);
        uses.entry(recipe.to_owned())
            .or_default()
            .extend(keys.iter().map(start_of));
    }

    /// Writes the file if anything is new. `exists` says which recipes there still are.
    /// Returns a test for whether a key is still in use.
    pub fn save(
        &self,
        exists: &dyn Fn(&str) -> bool,
    ) -> Result<Option<impl Fn(&Key) -> bool + use<>>> {
        let added = locked(&self.added);
        let new_uses = locked(&self.uses);
        let Some(path) = &self.path else {
            return Ok(None);
        };
        let size = [added.len(), new_uses.values().map(|it| it.len() + 1).sum()];
        if new_uses.is_empty() || std::mem::replace(&mut *locked(&self.saved), size) == size {
            return Ok(None);
        }
        let mut uses = self.stored().uses();
        uses.retain(|recipe, _| exists(recipe));
        for (recipe, keys) in &*new_uses {
            let keys = Vec::from_iter(keys.iter().copied());
            let builds = uses.entry(recipe.clone()).or_default();
            builds.retain(|build| *build != keys);
            builds.push_front(keys);
            builds.truncate(self.builds_kept);
        }
        let live: HashSet<u64> = uses.values().flatten().flatten().copied().collect();
        let is_live = move |key: &Key| live.contains(&start_of(key));

        let mut entries: BTreeMap<_, _> = self.stored().entries().collect();
        entries.extend(added.iter().map(|(key, value)| (key, &**value)));
        entries.retain(|key, _| is_live(key));
        let uses = serde_json::to_vec(&uses).unwrap_or_default();
        entries.insert(&USES_KEY, &uses);
        files::write(path, &encode(entries), Keep::Rebuildable)?;
        Ok(Some(is_live))
    }

    /// Reads every entry of a table whose body is `body`, with a checksum that fits.
    #[cfg(fuzzing)]
    pub fn fuzz(body: &[u8]) {
        let mut file = [MAGIC.as_bytes(), body].concat();
        file.extend(Key::of(&file).0);
        let stored = StoredTable::parse(file).unwrap_or_default();
        for (_, json) in stored.entries() {
            let _ = serde_json::from_slice::<Uses>(json);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_save_of_one_command_keeps_what_its_earlier_runs_used() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Table::new(Some(folder.path().join("steps")), 1);
        let keys = [Key::of(b"old base"), Key::of(b"new base")];
        let table = open();
        for key in keys {
            table.put(key, &1);
            table.keep_for("next", &[key]);
            table.save(&|_| true).unwrap();
        }
        assert_eq!(keys.map(|it| open().get(it)), [Some(1); 2]);
    }

    #[test]
    fn a_file_cut_or_changed_at_any_byte_reads_as_empty() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("steps");
        let key = Key::of(b"work");
        let table = Table::new(Some(path.clone()), 1);
        table.put(key, &"result");
        table.keep_for("next", &[key]);
        table.save(&|_| true).unwrap();
        assert_eq!(
            Table::new(Some(path.clone()), 1)
                .get::<String>(key)
                .as_deref(),
            Some("result")
        );

        let whole = std::fs::read(path).unwrap();
        for at in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[at] ^= 1;
            assert!(StoredTable::parse(flipped).is_none(), "changed at {at}");
            assert!(
                StoredTable::parse(whole[..at].to_vec()).is_none(),
                "cut at {at}"
            );
        }
    }
}
