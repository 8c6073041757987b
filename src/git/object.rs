//! Object ids, and what a tree says about a name.

use crate::error::{Error, Kind, Result};
pub use crate::support::oid::Oid;

impl Oid {
    pub const EMPTY_TREE: Self =
        Self(*b"\x4b\x82\x5d\xc6\x42\xcb\x6e\xb9\xa0\x60\xe5\x4b\xf8\xd6\x92\x88\xfb\xee\x49\x04");

    /// Hashes as git does, collision detection included.
    pub fn hash(kind: ObjectKind, data: &[u8]) -> Result<Self> {
        let mut hasher = sha1dc::Hasher::new();
        hasher.update(kind.header(data.len()).as_bytes());
        hasher.update(data);
        match hasher.finalize() {
            Ok(digest) => Ok(Self(digest.into())),
            Err(_) => Err(Error::failed("a file is part of a SHA-1 collision attack")
                .help("find out where the input came from")),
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

    /// The folder's id, with anything that is not a folder counting as an empty one.
    pub fn subtree(entry: Option<Self>) -> Oid {
        match entry {
            Some(entry) if entry.is_tree() => entry.id,
            _ => Oid::EMPTY_TREE,
        }
    }

    /// The entry, unless it is a folder.
    pub fn leaf(entry: Option<Self>) -> Option<Self> {
        entry.filter(|entry| !entry.is_tree())
    }
}

pub type Bytes = std::sync::Arc<Vec<u8>>;

pub fn missing(ids: Vec<Oid>) -> Error {
    let message = format!("the repository lacks object {}", ids[0]);
    Error::new(Kind::Missing(ids), message)
        .help("fetch it again, or run `git fsck` to look for damage")
}

pub(super) fn damaged(id: Oid) -> Error {
    Error::broken(format_args!("object {id} is damaged")).help("run `git fsck`")
}
