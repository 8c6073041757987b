//! The id of a git object, as a bare value. It is here because errors carry ids, and `git/` makes
//! errors. All other code takes it from `git/`.

use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// The hash by which a repository names its objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ObjectFormat {
    Sha1,
    Sha256,
}

impl ObjectFormat {
    pub const ALL: [Self; 2] = [Self::Sha1, Self::Sha256];

    /// As git spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sha1 => "sha1",
            Self::Sha256 => "sha256",
        }
    }

    /// The length of an id.
    pub const fn bytes(self) -> usize {
        match self {
            Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }

    pub const fn digits(self) -> usize {
        self.bytes() * 2
    }

    /// Git's way to say "no object".
    pub const fn zero(self) -> Oid {
        Oid {
            bytes: [0; MOST_BYTES],
            format: self,
        }
    }
}

const MOST_BYTES: usize = ObjectFormat::Sha256.bytes();

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Oid {
    /// Filled up with zeros.
    bytes: [u8; MOST_BYTES],
    format: ObjectFormat,
}

impl Oid {
    /// Stands in where there is no id yet. It is not for git, whose zeros have the repository's length.
    pub const NONE: Self = ObjectFormat::Sha1.zero();
    pub const MOST_DIGITS: usize = MOST_BYTES * 2;

    pub const fn sha1(digest: [u8; 20]) -> Self {
        let mut id = ObjectFormat::Sha1.zero();
        id.bytes.split_at_mut(20).0.copy_from_slice(&digest);
        id
    }

    pub const fn sha256(digest: [u8; 32]) -> Self {
        Self {
            bytes: digest,
            format: ObjectFormat::Sha256,
        }
    }

    pub fn from_hex(text: impl AsRef<[u8]>) -> Option<Self> {
        let text = text.as_ref();
        let mut buffer = [0; MOST_BYTES];
        let bytes = buffer.get_mut(..text.len() / 2)?;
        hex::decode_to_slice(text, bytes).ok()?;
        Self::from_bytes(bytes)
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        match bytes.try_into() {
            Ok(digest) => Some(Self::sha1(digest)),
            Err(_) => bytes.try_into().ok().map(Self::sha256),
        }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.format.bytes()]
    }

    pub fn first_byte(self) -> u8 {
        self.bytes[0]
    }

    pub fn format(self) -> ObjectFormat {
        self.format
    }

    pub fn short(self) -> String {
        self.to_string()[..7].to_owned()
    }
}

impl Hash for Oid {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // An id is a hash already, so its first bytes are enough.
        let [a, b, c, d, e, f, g, h, ..] = self.bytes;
        state.write_u64(u64::from_ne_bytes([a, b, c, d, e, f, g, h]));
    }
}

impl AsRef<[u8]> for Oid {
    fn as_ref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut buffer = [0; Self::MOST_DIGITS];
        let text = &mut buffer[..self.format.digits()];
        hex::encode_to_slice(self.as_bytes(), text).map_err(|_| fmt::Error)?;
        f.write_str(str::from_utf8(text).map_err(|_| fmt::Error)?)
    }
}

impl fmt::Debug for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Oid {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_bytes(self.as_bytes())
        }
    }
}

impl<'de> Deserialize<'de> for Oid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return deserializer.deserialize_str(HexDigits);
        }
        Self::from_bytes(<&[u8]>::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("not an id"))
    }
}

/// Reads an id without copying its text.
struct HexDigits;

impl de::Visitor<'_> for HexDigits {
    type Value = Oid;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an id of 40 or 64 hex digits")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Oid, E> {
        Oid::from_hex(text).ok_or_else(|| E::invalid_value(de::Unexpected::Str(text), &self))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_of_digits_tells_the_hash() {
        for digits in 0..=130 {
            let text = "a".repeat(digits);
            let id = Oid::from_hex(&text);
            let expected = match digits {
                40 => Some(ObjectFormat::Sha1),
                64 => Some(ObjectFormat::Sha256),
                _ => None,
            };
            assert_eq!(id.map(Oid::format), expected, "{digits}");
            assert!(id.is_none_or(|id| id.to_string() == text), "{digits}");
        }
    }
}
