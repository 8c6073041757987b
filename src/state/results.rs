//! The results of checks and scripts. Each is a file of its own, written as soon as it is known,
//! because it was expensive and because folders from several machines can be poured together.

use std::path::PathBuf;

use crate::error::Result;
use crate::support::files::{self, Keep};
use crate::support::key::Key;

const MAGIC: &[u8] = b"recipe result 1\n";
/// How many results that no recent build used are kept, the newest first.
const SPARE: usize = 64;

pub struct Results(pub PathBuf);

fn checksum(key: Key, value: &[u8]) -> String {
    format!("{}\n", Key::build("result").with(key).with(value).finish())
}

impl Results {
    fn path(&self, key: Key) -> PathBuf {
        self.0.join(key.to_string())
    }

    /// The value in a file, if that is whole and is for `key`.
    pub fn unwrap(key: Key, file: &[u8]) -> Option<Vec<u8>> {
        let (sum, value) = file.strip_prefix(MAGIC)?.split_at_checked(65)?;
        (sum == checksum(key, value).as_bytes()).then(|| value.to_vec())
    }

    pub fn get(&self, key: Key) -> Option<Vec<u8>> {
        Self::unwrap(key, &std::fs::read(self.path(key)).ok()?)
    }

    pub fn put(&self, key: Key, value: &[u8]) -> Result<()> {
        files::write(
            &self.path(key),
            &[MAGIC, checksum(key, value).as_bytes(), value].concat(),
            Keep::Rebuildable,
        )
    }

    /// Each file, with its key.
    pub fn all(&self) -> Vec<(Key, PathBuf)> {
        let key = |path: &PathBuf| {
            Some(Key(hex::FromHex::from_hex(files::bytes_of(
                path.file_name()?.as_ref(),
            ))
            .ok()?))
        };
        files::list(&self.0)
            .into_iter()
            .filter_map(|path| Some((key(&path)?, path)))
            .collect()
    }

    pub fn trim(&self, is_used: impl Fn(&Key) -> bool) -> Result<()> {
        let mut spare: Vec<_> = self
            .all()
            .into_iter()
            .filter(|(key, _)| !is_used(key))
            .map(|(_, path)| path)
            .collect();
        spare.sort_by_cached_key(|path| std::cmp::Reverse(files::modified(path)));
        spare
            .iter()
            .skip(SPARE)
            .try_for_each(|path| files::remove(path))
    }
}
