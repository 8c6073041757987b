//! Git's binary patches: deflated data in base 85, as a whole file or as a delta.

use std::io::{Read, Write};

use bstr::ByteSlice;

use super::model::{Malformed, chomp};
use crate::diff::Lines;
use crate::error::PatchError;
use crate::limits;
use crate::support::{compression, delta};

const ALPHABET: &[u8; 85] =
    b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~";
/// How many bytes one line holds.
const LINE_BYTES: usize = 52;

/// Both blocks are missing where git only said that the files differ.
#[derive(Clone, Default)]
pub struct Binary {
    pub forward: Option<Block>,
    backward: Option<Block>,
}

#[derive(Clone)]
pub struct Block {
    is_delta: bool,
    size: u64,
    deflated: Vec<u8>,
}

impl Binary {
    /// Reads the blocks that start at line `at`, and moves it past them.
    pub(super) fn parse(lines: &Lines<'_>, at: &mut usize) -> Result<Self, Malformed> {
        let forward =
            Block::parse(lines, at)?.ok_or_else(|| Malformed::at(*at, PatchError::EmptyBinary))?;
        Ok(Self {
            forward: Some(forward),
            backward: Block::parse(lines, at)?,
        })
    }

    pub(super) fn reverse(&mut self) {
        std::mem::swap(&mut self.forward, &mut self.backward);
    }
}

impl Block {
    /// `None` if no block starts at line `at`.
    fn parse(lines: &Lines<'_>, at: &mut usize) -> Result<Option<Self>, Malformed> {
        let start = *at;
        let header = chomp(lines.get(start).unwrap_or_default());
        let Some((kind @ (b"literal" | b"delta"), size)) = header.split_once_str(" ") else {
            return Ok(None);
        };
        let Some(size) = allowed_size(size) else {
            let limit = limits::mib(limits::PATCH_BYTES);
            return Err(Malformed::at(start, PatchError::BinaryTooLarge { limit }));
        };
        *at += 1;
        let block = Self {
            is_delta: kind == b"delta",
            size,
            deflated: decode_lines(lines, at)?,
        };
        let inflated = std::io::copy(&mut block.reader(), &mut std::io::sink());
        if inflated.ok() != Some(size) {
            return Err(Malformed::at(start, PatchError::DamagedBinary));
        }
        Ok(Some(block))
    }

    fn reader(&self) -> impl Read {
        flate2::bufread::ZlibDecoder::new(self.deflated.as_slice()).take(self.size + 1)
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// `None` if a delta was made for other content, or gives more than `limit` bytes.
    pub fn apply(&self, old: &[u8], limit: usize) -> Option<Vec<u8>> {
        let mut data = Vec::new();
        self.reader().read_to_end(&mut data).ok()?;
        if self.is_delta {
            delta::apply(old, &data, limit)
        } else {
            (data.len() <= limit).then_some(data)
        }
    }
}

fn allowed_size(digits: &[u8]) -> Option<u64> {
    let size = digits.to_str().ok()?.parse().ok()?;
    (size <= limits::PATCH_BYTES).then_some(size)
}

/// Decodes up to an empty line, and moves `at` past that.
fn decode_lines(lines: &Lines<'_>, at: &mut usize) -> Result<Vec<u8>, Malformed> {
    let mut data = Vec::new();
    while let Some(line) = lines.get(*at).map(chomp) {
        *at += 1;
        if line.is_empty() {
            break;
        }
        if decode_line(line, &mut data).is_none() {
            return Err(Malformed::at(*at - 1, PatchError::DamagedBinaryLine));
        }
    }
    Ok(data)
}

/// A letter gives the number of bytes, and each five digits hold four of them.
fn decode_line(line: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (letter, digits) = line.split_first()?;
    let length = match letter {
        b'A'..=b'Z' => usize::from(letter - b'A') + 1,
        b'a'..=b'z' => usize::from(letter - b'a') + 27,
        _ => return None,
    };
    if digits.len() != length.div_ceil(4) * 5 {
        return None;
    }
    let end = out.len() + length;
    for group in digits.chunks(5) {
        let mut word: u32 = 0;
        for &digit in group {
            let value = ALPHABET.find_byte(digit)? as u32;
            word = word.checked_mul(85)?.checked_add(value)?;
        }
        out.extend(word.to_be_bytes());
    }
    out.truncate(end);
    Some(())
}

fn encode_line(bytes: &[u8], out: &mut Vec<u8>) {
    let letter = match bytes.len() as u8 {
        length @ ..=26 => b'A' + length - 1,
        length => b'a' + length - 27,
    };
    out.push(letter);
    for group in bytes.chunks(4) {
        let mut padded = [0; 4];
        padded[..group.len()].copy_from_slice(group);
        let word = u32::from_be_bytes(padded);
        for power in (0..5).rev() {
            let digit = word / 85u32.pow(power) % 85;
            out.push(ALPHABET[digit as usize]);
        }
    }
    out.push(b'\n');
}

pub(super) fn write_literal(out: &mut Vec<u8>, content: &[u8]) {
    let _ = writeln!(out, "literal {}", content.len());
    // Stored blocks, since compressed ones would differ between versions of the compressor.
    for bytes in compression::stored_zlib(content).chunks(LINE_BYTES) {
        encode_line(bytes, out);
    }
    out.push(b'\n');
}

#[cfg(test)]
mod tests {
    use super::*;
    fn read(text: &[u8]) -> Result<Binary, Malformed> {
        Binary::parse(&Lines::new(text), &mut 0)
    }

    #[test]
    fn a_literal_gives_back_what_was_written() {
        for length in [0, 1, 15, 16, 41, 42, 300] {
            let content: Vec<_> = (0..length).map(|at| (at * 7) as u8).collect();
            let mut text = Vec::new();
            write_literal(&mut text, &content);
            let block = read(&text).unwrap().forward.unwrap();
            assert_eq!(block.apply(b"", length), Some(content), "{length} bytes");
        }
    }

    #[test]
    fn a_mistake_has_its_line() {
        let cases = [
            ("no block", "prose\n", 1, "no data"),
            ("too large", "literal 99999999999\n", 1, "limited"),
            (
                "a short line",
                "literal 0\nHcmV?d\n\n",
                2,
                "line of binary data",
            ),
            ("a wrong size", "literal 1\nHcmV?d00001\n\n", 1, "cut short"),
        ];
        for (name, text, line, message) in cases {
            let malformed = read(text.as_bytes()).err().expect(name);
            assert_eq!(malformed.line, line, "{name}");
            assert!(
                malformed.in_file("p").to_string().contains(message),
                "{name}: {malformed:?}"
            );
        }
    }
}
