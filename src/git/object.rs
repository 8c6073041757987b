//! Object ids, and what a tree says about a name.

use sha2::Digest;

use crate::error::{Error, GitError, Kind, Result};
pub use crate::support::oid::{ObjectFormat, Oid};

const EMPTY_SHA1_TREE: Oid =
    Oid::sha1(*b"\x4b\x82\x5d\xc6\x42\xcb\x6e\xb9\xa0\x60\xe5\x4b\xf8\xd6\x92\x88\xfb\xee\x49\x04");
const EMPTY_SHA256_TREE: Oid = Oid::sha256(
    *b"\x6e\xf1\x9b\x41\x22\x5c\x53\x69\xf1\xc1\x04\xd4\x5d\x8d\x85\xef\
       \xa9\xb0\x57\xb5\x3b\x14\xb4\xb9\xb9\x39\xdd\x74\xde\xcc\x53\x21",
);

impl ObjectFormat {
    pub fn empty_tree(self) -> Oid {
        match self {
            Self::Sha1 => EMPTY_SHA1_TREE,
            Self::Sha256 => EMPTY_SHA256_TREE,
        }
    }

    pub fn hash(self, kind: ObjectKind, data: &[u8]) -> Result<Oid> {
        let mut hasher = Hasher::new(self);
        hasher.update(kind.header(data.len()).as_bytes());
        hasher.update(data);
        hasher
            .finish()
            .ok_or_else(|| Error::new(GitError::HashCollision))
    }
}

impl Oid {
    pub fn is_empty_tree(self) -> bool {
        self == self.format().empty_tree()
    }
}

/// Hashes as git does, collision detection included.
pub(super) enum Hasher {
    Sha1(sha1dc::Hasher),
    Sha256(sha2::Sha256),
}

impl Hasher {
    pub fn new(format: ObjectFormat) -> Self {
        match format {
            ObjectFormat::Sha1 => Self::Sha1(sha1dc::Hasher::new()),
            ObjectFormat::Sha256 => Self::Sha256(sha2::Sha256::new()),
        }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Sha1(hasher) => hasher.update(bytes),
            Self::Sha256(hasher) => hasher.update(bytes),
        }
    }

    /// `None` for bytes that were made to collide with others.
    pub fn finish(self) -> Option<Oid> {
        match self {
            Self::Sha1(hasher) => Some(Oid::sha1(hasher.finalize().ok()?.into())),
            Self::Sha256(hasher) => Some(Oid::sha256(hasher.finalize().into())),
        }
    }
}

/// The values are the type numbers of the pack format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectKind {
    Commit = 1,
    Tree = 2,
    Blob = 3,
    Tag = 4,
}

impl ObjectKind {
    pub(super) const ALL: [Self; 4] = [Self::Commit, Self::Tree, Self::Blob, Self::Tag];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Commit => "commit",
            Self::Tree => "tree",
            Self::Blob => "blob",
            Self::Tag => "tag",
        }
    }

    pub(super) fn header(self, size: usize) -> String {
        format!("{} {size}\0", self.name())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Mode {
    File = 0o100644,
    Executable = 0o100755,
    Link = 0o120000,
    Submodule = 0o160000,
    Tree = 0o040000,
}

impl Mode {
    /// Git keeps only the type and the owner's execute bit.
    pub fn from_bits(bits: u32) -> Self {
        match bits & 0o170000 {
            0o040000 => Self::Tree,
            0o120000 => Self::Link,
            0o160000 => Self::Submodule,
            _ if bits & 0o100 != 0 => Self::Executable,
            _ => Self::File,
        }
    }

    pub fn from_octal(text: &[u8]) -> Option<Self> {
        let mut bits = 0u32;
        for &byte in text {
            bits = bits.checked_mul(8)? + char::from(byte).to_digit(8)?;
        }
        Some(Self::from_bits(bits))
    }

    pub fn bits(self) -> u32 {
        self as u32
    }

    pub fn is_regular(self) -> bool {
        matches!(self, Self::File | Self::Executable)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Entry {
    pub mode: Mode,
    pub id: Oid,
}

impl Entry {
    pub fn is_tree(&self) -> bool {
        self.mode == Mode::Tree
    }

    /// The entry, unless it is a folder.
    pub fn leaf(entry: Option<Self>) -> Option<Self> {
        entry.filter(|entry| !entry.is_tree())
    }
}

pub type Bytes = std::sync::Arc<Vec<u8>>;

pub fn missing(ids: Vec<Oid>) -> Error {
    Error::new(GitError::MissingObject { id: ids[0] }).of_kind(Kind::Missing(ids))
}

pub(super) fn damaged(id: Oid) -> Error {
    Error::new(GitError::DamagedObject { id: id.to_string() })
}
