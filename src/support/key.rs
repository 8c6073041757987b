//! Content hashes that name a piece of work by its inputs.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize,
)]
pub struct Key(#[serde(with = "hex")] pub [u8; 32]);

impl Key {
    pub fn of(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }

    /// Starts a key for one kind of work.
    pub fn build(kind: &str) -> KeyBuilder {
        KeyBuilder(blake3::Hasher::new()).with(kind)
    }

    pub fn short(&self) -> String {
        hex::encode(&self.0[..6])
    }
}

impl AsRef<[u8]> for Key {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// Every field carries its length, so that no two lists of inputs hash alike.
pub struct KeyBuilder(blake3::Hasher);

impl KeyBuilder {
    pub fn with(mut self, field: impl AsRef<[u8]>) -> Self {
        let field = field.as_ref();
        self.0.update(&(field.len() as u64).to_le_bytes());
        self.0.update(field);
        self
    }

    pub fn with_all<T: AsRef<[u8]>>(mut self, fields: impl IntoIterator<Item = T>) -> Self {
        for field in fields {
            self = self.with(field);
        }
        // No field has this length, so it marks the end of the list.
        self.0.update(&u64::MAX.to_le_bytes());
        self
    }

    pub fn finish(self) -> Key {
        Key(self.0.finalize().into())
    }
}
