//! Object ids, and what a tree may say about a name.

use bstr::ByteSlice;
use sha2::Digest;

use crate::error::{Error, GitError, Kind, Result};
use crate::limits;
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
        hasher.id()
    }
}

impl Oid {
    pub fn is_empty_tree(self) -> bool {
        self == self.format().empty_tree()
    }
}

/// Hashes as git does, collision detection included.
pub enum Hasher {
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

    pub fn id(self) -> Result<Oid> {
        self.finish()
            .ok_or_else(|| Error::new(GitError::HashCollision))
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
    pub(in crate::git) const ALL: [Self; 4] = [Self::Commit, Self::Tree, Self::Blob, Self::Tag];

    pub(in crate::git) fn name(self) -> &'static str {
        match self {
            Self::Commit => "commit",
            Self::Tree => "tree",
            Self::Blob => "blob",
            Self::Tag => "tag",
        }
    }

    pub(in crate::git) fn header(self, size: usize) -> String {
        format!("{} {size}\0", self.name())
    }
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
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

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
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

pub fn damaged(id: Oid) -> Error {
    Error::new(GitError::DamagedObject { id: id.to_string() })
}

/// Whether a path stays inside the tree and out of `.git`, on every file system.
pub fn is_safe_path(path: &[u8]) -> bool {
    let mut names = path.split(|&byte| byte == b'/');
    names.clone().count() <= limits::PATH_DEPTH && names.all(is_safe_name)
}

fn is_safe_name(name: &[u8]) -> bool {
    if matches!(name, b"" | b"." | b"..") || name.contains(&0) {
        return false;
    }
    // Windows splits paths at backslashes too.
    !name.split(|&byte| byte == b'\\').any(is_dot_git)
}

fn is_dot_git(name: &[u8]) -> bool {
    if !matches!(name.first(), Some(b'.' | b'g' | b'G' | 0x80..)) {
        return false;
    }
    // NTFS ignores a stream after `:` and trailing dots, and has short names.
    let name: String = name
        .chars()
        .filter(|&c| !is_ignored_by_hfs(c))
        .take_while(|&c| c != ':')
        .collect();
    let name = name.trim_end_matches(['.', ' ']);
    name.eq_ignore_ascii_case(".git") || name.eq_ignore_ascii_case("git~1")
}

fn is_ignored_by_hfs(c: char) -> bool {
    matches!(
        c,
        '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}'
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_stays_in_the_tree_and_out_of_the_git_folder() {
        let cases = [
            ("plain", "src/a.c", true),
            ("a longer name", ".gitignore", true),
            ("up", "a/../b", false),
            ("absolute", "/a", false),
            ("a NUL", "a\0b", false),
            ("another case", "a/.Git/config", false),
            ("a trailing dot", ".git. /config", false),
            ("a short name", "GIT~1/config", false),
            ("a stream", ".git:x", false),
            ("after a backslash", "a\\.git", false),
            ("an ignored code point", ".g\u{200c}it", false),
        ];
        for (name, path, expected) in cases {
            assert_eq!(is_safe_path(path.as_bytes()), expected, "{name}");
        }
    }
}
