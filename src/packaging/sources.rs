//! What a package says of its sources.

use std::io::{self, Read};

use blake2::{Blake2b512, Blake2s256};
use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha256, Sha384, Sha512};

/// What is not known is `None`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sources {
    pub name: Option<String>,
    pub version: Option<String>,
    /// The file name of the archive. Debian's ends in `*`, for any compression.
    pub archive: Option<String>,
    /// Where it can be had, the best first.
    pub urls: Vec<String>,
    pub checksum: Option<Checksum>,
    /// Its folder among the distribution's downloads, if that is not `name`.
    pub download_folder: Option<String>,
    pub top: Top,
    /// What is not unpacked, as `tar --exclude` takes it. With a `/` in front, it is only at the top.
    pub excludes: Vec<String>,
    /// The URL of a git repository, and the revision in it.
    pub git: Option<(String, String)>,
    /// The tag that this revision is meant to be.
    pub tag: Option<String>,
    /// The folder that a repository is cloned to.
    pub clone: Option<String>,
}

/// Which folder of an archive the patches are applied in.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Top {
    /// The one that holds everything, if there is one.
    #[default]
    Single,
    /// The same, or else the one of this name.
    Named(String),
    /// The only one this far down, as for `tar --strip-components`.
    Depth(usize),
}

/// A file of the sources that has their licence.
#[derive(Clone, Debug)]
pub struct Licence {
    pub path: String,
    /// The first and the last line that count, from 1.
    pub lines: [usize; 2],
}

impl Licence {
    pub fn whole(path: &str) -> Self {
        Self {
            path: path.to_owned(),
            lines: [1, usize::MAX],
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Checksum {
    Sha256(String),
    Sha512(String),
}

impl Checksum {
    pub fn digits(&self) -> &str {
        let (Self::Sha256(digits) | Self::Sha512(digits)) = self;
        digits
    }

    pub fn sha256(&self) -> Option<&str> {
        matches!(self, Self::Sha256(_)).then(|| self.digits())
    }

    /// The number of digits tells the kind.
    pub fn of(digits: &str) -> Option<Self> {
        let is_hex = digits.bytes().all(|it| it.is_ascii_hexdigit());
        match digits.len() {
            64 if is_hex => Some(Self::Sha256(digits.to_ascii_lowercase())),
            128 if is_hex => Some(Self::Sha512(digits.to_ascii_lowercase())),
            _ => None,
        }
    }
}

/// A file's checksum of each kind that packages have, by the names of makepkg, and for pkgsrc `b2s`.
pub fn digests(mut file: impl Read) -> io::Result<[(&'static str, String); 7]> {
    let mut md5 = Md5::new();
    let mut sha1 = Sha1::new();
    let mut sha256 = Sha256::new();
    let mut sha384 = Sha384::new();
    let mut sha512 = Sha512::new();
    let mut b2 = Blake2b512::new();
    let mut b2s = Blake2s256::new();
    let mut buffer = vec![0; 64 << 10];
    while let length @ 1.. = file.read(&mut buffer)? {
        let part = &buffer[..length];
        md5.update(part);
        sha1.update(part);
        sha256.update(part);
        sha384.update(part);
        sha512.update(part);
        b2.update(part);
        b2s.update(part);
    }
    Ok([
        ("md5", hex::encode(md5.finalize())),
        ("sha1", hex::encode(sha1.finalize())),
        ("sha256", hex::encode(sha256.finalize())),
        ("sha384", hex::encode(sha384.finalize())),
        ("sha512", hex::encode(sha512.finalize())),
        ("b2", hex::encode(b2.finalize())),
        ("b2s", hex::encode(b2s.finalize())),
    ])
}

/// One of [`digests`].
pub(super) fn digest(kind: &str, content: &[u8]) -> Option<String> {
    let mut all = digests(content).ok()?.into_iter();
    all.find(|(name, _)| *name == kind).map(|(_, sum)| sum)
}
