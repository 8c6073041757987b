//! Git's delta format, as packs and binary patches use it: two sizes, then instructions that
//! either copy a range of the base or insert literal bytes.

use std::ops::Range;

use super::rewrite::Rewrite;

/// The bit that tells a copy from an insertion, whose opcode is its length.
const COPY: u8 = 0x80;
/// The largest copy that every version of git reads.
const LONGEST_COPY: usize = 0xffff;
const LONGEST_INSERT: usize = 0x7f;

pub fn encode(base_size: usize, new: &Rewrite) -> Vec<u8> {
    let mut delta = Vec::new();
    push_varint(&mut delta, base_size);
    push_varint(&mut delta, new.data.len());
    let mut done = 0;
    for (at, range) in &new.reused {
        push_insertions(&mut delta, &new.data[done..*at]);
        push_copies(&mut delta, range);
        done = at + range.len();
    }
    push_insertions(&mut delta, &new.data[done..]);
    delta
}

fn push_varint(delta: &mut Vec<u8>, mut value: usize) {
    while value > 0x7f {
        delta.push(value as u8 | 0x80);
        value >>= 7;
    }
    delta.push(value as u8);
}

fn push_insertions(delta: &mut Vec<u8>, bytes: &[u8]) {
    for literal in bytes.chunks(LONGEST_INSERT) {
        delta.push(literal.len() as u8);
        delta.extend_from_slice(literal);
    }
}

/// A copy has four bytes for its start and three for its length. Those that are zero are left out,
/// and the low bits of the opcode say which are there.
fn push_copies(delta: &mut Vec<u8>, range: &Range<usize>) {
    for start in range.clone().step_by(LONGEST_COPY) {
        let length = (range.end - start).min(LONGEST_COPY);
        let fields = (length as u64) << 32 | u64::from(start as u32);
        let opcode_at = delta.len();
        delta.push(COPY);
        for (bit, byte) in fields.to_le_bytes().into_iter().enumerate() {
            if byte != 0 {
                delta[opcode_at] |= 1 << bit;
                delta.push(byte);
            }
        }
    }
}

/// `None` if the delta is damaged, was made for another base, or gives more than `limit` bytes.
pub fn apply(base: &[u8], mut delta: &[u8], limit: usize) -> Option<Vec<u8>> {
    let base_size = varint(&mut delta)?;
    let size = varint(&mut delta)?;
    if base_size != base.len() || size > limit {
        return None;
    }
    let mut out = Vec::new();
    out.try_reserve_exact(size).ok()?;
    while let Some(&opcode) = delta.split_off_first() {
        let piece = match opcode {
            0 => return None,
            1..COPY => delta.split_off(..usize::from(opcode))?,
            COPY.. => read_copy(base, opcode, &mut delta)?,
        };
        if out.len() + piece.len() > size {
            return None;
        }
        out.extend_from_slice(piece);
    }
    (out.len() == size).then_some(out)
}

/// The part of `base` that a copy names.
fn read_copy<'a>(base: &'a [u8], opcode: u8, delta: &mut &[u8]) -> Option<&'a [u8]> {
    let mut fields = 0;
    for bit in 0..7 {
        if opcode & (1 << bit) != 0 {
            fields |= u64::from(*delta.split_off_first()?) << (8 * bit);
        }
    }
    let start = fields as u32 as usize;
    let length = match fields >> 32 {
        0 => 0x10000,
        length => length as usize,
    };
    base.get(start..)?.get(..length)
}

pub fn result_size(mut delta: &[u8]) -> Option<usize> {
    let _base_size = varint(&mut delta)?;
    varint(&mut delta)
}

/// Takes a number off the front: seven bits a byte, the lowest first.
pub fn varint(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0;
    for shift in (0..usize::BITS - 7).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= usize::from(byte & 0x7f) << shift;
        if byte & 0x80 == 0 {
            return Some(value);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::{apply, encode, result_size};
    use crate::support::rewrite::Rewrite;

    #[test]
    fn a_delta_gives_its_result_and_none_of_its_beginnings_does() {
        let base: Vec<u8> = (0..=u8::MAX).cycle().take(100_000).collect();
        let mut new = Rewrite::default();
        new.keep(&base, 70_000..100_000);
        new.insert(&[b'x'; 300]);
        new.keep(&base, 0..66_000);
        let delta = encode(base.len(), &new);

        assert_eq!(result_size(&delta), Some(new.data.len()));
        assert_eq!(apply(&base, &delta, new.data.len() - 1), None);
        assert_eq!(apply(&base, &delta, usize::MAX), Some(new.data));
        for end in 0..delta.len() {
            assert_eq!(
                apply(&base, &delta[..end], usize::MAX),
                None,
                "cut at {end}"
            );
        }
    }
}
