//! Git's delta format, as packs and binary patches use it: two sizes, then instructions that
//! either copy a range of the base or insert literal bytes.

use std::ops::Range;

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

/// Part of what a delta gives.
pub enum DeltaPiece<'a> {
    /// These bytes of the base.
    Copied(Range<usize>),
    New(&'a [u8]),
}

/// `None` if the delta is damaged, was made for another base, or gives more than `limit` bytes.
pub fn apply(base: &[u8], delta: &[u8], limit: usize) -> Option<Vec<u8>> {
    let size = result_size(delta).filter(|&size| size <= limit)?;
    let mut out = Vec::new();
    out.try_reserve_exact(size).ok()?;
    for_each_piece(base.len(), delta, |piece| {
        out.extend_from_slice(match piece {
            DeltaPiece::Copied(range) => &base[range],
            DeltaPiece::New(bytes) => bytes,
        });
        Some(())
    })?;
    Some(out)
}

/// Hands the result to `take`, in order. `None` if that gives it, and if the delta turns out to be
/// damaged or to be for a base of another size.
pub fn for_each_piece<'a>(
    base_size: usize,
    mut delta: &'a [u8],
    mut take: impl FnMut(DeltaPiece<'a>) -> Option<()>,
) -> Option<()> {
    if varint(&mut delta)? != base_size {
        return None;
    }
    let mut left = varint(&mut delta)?;
    while let Some(&opcode) = delta.split_off_first() {
        let piece = match opcode {
            0 => return None,
            1..COPY => DeltaPiece::New(delta.split_off(..usize::from(opcode))?),
            COPY.. => DeltaPiece::Copied(read_copy(opcode, &mut delta)?),
        };
        left = left.checked_sub(match &piece {
            DeltaPiece::Copied(range) if range.end > base_size => return None,
            DeltaPiece::Copied(range) => range.len(),
            DeltaPiece::New(bytes) => bytes.len(),
        })?;
        take(piece)?;
    }
    (left == 0).then_some(())
}

/// The part of the base that a copy names.
fn read_copy(opcode: u8, delta: &mut &[u8]) -> Option<Range<usize>> {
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
    Some(start..start.checked_add(length)?)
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

/// New content that remembers which parts it took from the old, so that a pack can store it as a
/// delta without comparing the two again.
#[derive(Debug, Default)]
pub struct Rewrite {
    pub data: Vec<u8>,
    /// Where in `data` each reused range of the old content starts, in order.
    pub reused: Vec<(usize, Range<usize>)>,
}

impl Rewrite {
    pub fn with_capacity(bytes: usize) -> Self {
        Self {
            data: Vec::with_capacity(bytes),
            reused: Vec::new(),
        }
    }

    pub fn keep(&mut self, old: &[u8], range: Range<usize>) {
        if range.is_empty() {
            return;
        }
        match self.reused.last_mut() {
            Some((at, last)) if last.end == range.start && *at + last.len() == self.data.len() => {
                last.end = range.end
            }
            _ => self.reused.push((self.data.len(), range.clone())),
        }
        self.data.extend_from_slice(&old[range]);
    }

    pub fn insert(&mut self, new: &[u8]) {
        self.data.extend_from_slice(new);
    }
}

impl From<Vec<u8>> for Rewrite {
    fn from(data: Vec<u8>) -> Self {
        Self {
            data,
            reused: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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

    /// The instructions are for a result of three bytes from the base `abcdef`.
    #[test]
    fn instructions_are_followed_or_refused() {
        let cases = [
            ("an insertion", &b"\x03xyz"[..], Some("xyz")),
            ("a copy from the start", b"\x90\x03", Some("abc")),
            ("a copy from further on", b"\x91\x02\x03", Some("cde")),
            ("one after another", b"\x01x\x91\x04\x02", Some("xef")),
            ("the reserved opcode", b"\x00\x03xyz", None),
            ("a copy past the base", b"\x91\x04\x03", None),
            ("too much", b"\x04wxyz", None),
            ("too little", b"\x02xy", None),
        ];
        for (name, instructions, expected) in cases {
            let delta = [&[6, 3], instructions].concat();
            let result = apply(b"abcdef", &delta, usize::MAX);
            assert_eq!(result.as_deref(), expected.map(str::as_bytes), "{name}");
        }
    }

    #[test]
    fn a_delta_for_a_base_of_another_size_is_refused() {
        assert_eq!(apply(b"abc", b"\x04\x01\x01x", usize::MAX), None);
    }

    #[test]
    fn a_copy_without_a_length_takes_64_kib() {
        let base = vec![7; 0x10000];
        let delta = b"\x80\x80\x04\x80\x80\x04\x80";
        assert_eq!(apply(&base, delta, usize::MAX), Some(base));
    }

    #[test]
    fn neighbouring_ranges_become_one_copy_without_zero_bytes() {
        let base = vec![0; 0x200];
        let mut new = Rewrite::default();
        new.keep(&base, 0x100..0x102);
        new.keep(&base, 0x102..0x105);
        new.insert(b"x");
        assert_eq!(encode(base.len(), &new), b"\x80\x04\x06\x92\x01\x05\x01x");
    }

    #[test]
    fn numbers_have_seven_bits_a_byte() {
        let cases = [
            ("one byte", &b"\x7f"[..], Some(127)),
            ("the lowest bits first", b"\x81\x02", Some(257)),
            ("cut short", b"\x81", None),
            ("too long", &[0xff; 10], None),
        ];
        for (name, mut bytes, expected) in cases {
            assert_eq!(varint(&mut bytes), expected, "{name}");
        }
    }
}
