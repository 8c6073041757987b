//! Git's binary patches: deflated data in base 85, as a whole file or as a delta.

use std::io::{Read, Write};

use bstr::ByteSlice;

use super::{Malformed, chomp};
use crate::diff::Lines;
use crate::limits;

const ALPHABET: &[u8; 85] =
    b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~";
const REMAKE: &str = "make the patch again with `git diff --binary`";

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
        let forward = Block::parse(lines, at)?
            .ok_or_else(|| Malformed::at(*at, "the binary patch has no data", REMAKE))?;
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
    fn parse(lines: &Lines<'_>, at: &mut usize) -> Result<Option<Self>, Malformed> {
        let start = *at;
        let (is_delta, size) = match lines
            .get(start)
            .and_then(|line| chomp(line).split_once_str(" "))
        {
            Some((b"literal", size)) => (false, size),
            Some((b"delta", size)) => (true, size),
            _ => return Ok(None),
        };
        let size = size
            .to_str()
            .ok()
            .and_then(|size| size.parse().ok())
            .filter(|&size| size <= limits::PATCH_BYTES);
        let too_large = format!(
            "a binary file is limited to {}",
            limits::mib(limits::PATCH_BYTES)
        );
        let size = size
            .ok_or_else(|| Malformed::at(start, too_large, "keep so large a file on a branch"))?;
        let mut deflated = Vec::new();
        *at += 1;
        while let Some(line) = lines.get(*at).map(chomp) {
            *at += 1;
            if line.is_empty() {
                break;
            }
            decode_line(line, &mut deflated).ok_or_else(|| {
                Malformed::at(*at - 1, "this line of binary data is damaged", REMAKE)
            })?;
        }
        let block = Self {
            is_delta,
            size,
            deflated,
        };
        let inflated = std::io::copy(&mut block.reader(), &mut std::io::sink());
        match inflated {
            Ok(found) if found == size => Ok(Some(block)),
            _ => Err(Malformed::at(
                start,
                "the binary data is damaged or cut short",
                REMAKE,
            )),
        }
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
            crate::support::delta::apply(old, &data, limit)
        } else {
            Some(data).filter(|it| it.len() <= limit)
        }
    }
}

/// A letter gives the number of bytes, and each five digits hold four of them.
fn decode_line(line: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (length, digits) = match line.split_first()? {
        (letter @ b'A'..=b'Z', digits) => (usize::from(letter - b'A') + 1, digits),
        (letter @ b'a'..=b'z', digits) => (usize::from(letter - b'a') + 27, digits),
        _ => return None,
    };
    let end = (digits.len() == length.div_ceil(4) * 5).then_some(out.len() + length)?;
    for group in digits.chunks(5) {
        let digit = |word: u32, &digit: &u8| {
            word.checked_mul(85)?
                .checked_add(ALPHABET.find_byte(digit)? as u32)
        };
        out.extend(group.iter().try_fold(0, digit)?.to_be_bytes());
    }
    out.truncate(end);
    Some(())
}

pub(super) fn write_literal(out: &mut Vec<u8>, content: &[u8]) {
    let _ = writeln!(out, "literal {}", content.len());
    // Stored blocks, since compressed ones would differ between versions of the compressor.
    for chunk in crate::support::compression::stored_zlib(content).chunks(52) {
        out.push(if chunk.len() <= 26 {
            b'A' + chunk.len() as u8 - 1
        } else {
            b'a' + chunk.len() as u8 - 27
        });
        for group in chunk.chunks(4) {
            let word = (0..4).fold(0u32, |word, index| {
                word << 8 | u32::from(*group.get(index).unwrap_or(&0))
            });
            out.extend(
                (0..5)
                    .rev()
                    .map(|power| ALPHABET[(word / 85u32.pow(power) % 85) as usize]),
            );
        }
        out.push(b'\n');
    }
    out.push(b'\n');
}
