//! The results of checks and scripts. Each is a file of its own, written as soon as it is known,
//! because it was expensive and because folders from several machines can be poured together.

use std::cmp::Reverse;
use std::path::PathBuf;

use hex::FromHex;

use crate::error::Result;
use crate::support::files::{self, Keep};
use crate::support::key::Key;

const MAGIC: &[u8] = b"recipe result 1\n";
/// A [`Key`] in hex, and a newline.
const CHECKSUM_BYTES: usize = 65;
/// How many results that no recent build used are kept, the newest first.
const SPARE: usize = 64;

pub struct Results(pub PathBuf);

fn checksum(key: Key, value: &[u8]) -> String {
    format!("{}\n", Key::build("result").with(key).with(value).finish())
}

impl Results {
    /// The whole result of a check.
    pub const PASSED: &[u8] = b"passed\n";

    pub fn path(&self, key: Key) -> PathBuf {
        self.0.join(key.to_string())
    }

    /// The value in a file, if that is whole and is for `key`.
    pub fn unwrap(key: Key, file: &[u8]) -> Option<Vec<u8>> {
        let (sum, value) = file.strip_prefix(MAGIC)?.split_at_checked(CHECKSUM_BYTES)?;
        (sum == checksum(key, value).as_bytes()).then(|| value.to_vec())
    }

    pub fn get(&self, key: Key) -> Option<Vec<u8>> {
        Self::unwrap(key, &std::fs::read(self.path(key)).ok()?)
    }

    pub fn put(&self, key: Key, value: &[u8]) -> Result<()> {
        let file = [MAGIC, checksum(key, value).as_bytes(), value].concat();
        files::write(&self.path(key), &file, Keep::Rebuildable)
    }

    /// Each file, with its key.
    pub fn all(&self) -> Vec<(Key, PathBuf)> {
        let mut all = Vec::new();
        for path in files::list(&self.0) {
            let name = path.file_name().unwrap_or_default();
            if let Ok(key) = FromHex::from_hex(name.as_encoded_bytes()) {
                all.push((Key(key), path));
            }
        }
        all
    }

    /// Removes the results that are not used, but for the newest few.
    pub fn trim(&self, is_used: impl Fn(&Key) -> bool) -> Result<()> {
        let mut unused = self.all();
        unused.retain(|(key, _)| !is_used(key));
        unused.sort_by_cached_key(|(_, path)| Reverse(files::modified(path)));
        for (_, path) in unused.iter().skip(SPARE) {
            files::remove(path)?;
        }
        Ok(())
    }
}
