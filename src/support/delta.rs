//! Git's delta format, as packs and binary patches use it: two sizes, then instructions that
//! either copy a range of the base or insert literal bytes.

use super::rewrite::Rewrite;

/// The largest copy that every version of git reads.
const LONGEST_COPY: usize = 0xffff;
const LONGEST_INSERT: usize = 0x7f;

pub fn encode(base_size: usize, new: &Rewrite) -> Vec<u8> {
    let mut delta = Vec::new();
    for mut size in [base_size, new.data.len()] {
        while size > 0x7f {
            delta.push(size as u8 | 0x80);
            size >>= 7;
        }
        delta.push(size as u8);
    }
    let mut done = 0;
    for (at, range) in new.reused.iter().chain([&(new.data.len(), 0..0)]) {
        for literal in new.data[done..*at].chunks(LONGEST_INSERT) {
            delta.push(literal.len() as u8);
            delta.extend_from_slice(literal);
        }
        for start in range.clone().step_by(LONGEST_COPY) {
            let size = (range.end - start).min(LONGEST_COPY) as u16;
            let opcode = delta.len();
            delta.push(0x80);
            for (bit, byte) in (start as u32)
                .to_le_bytes()
                .into_iter()
                .chain(size.to_le_bytes())
                .enumerate()
            {
                if byte != 0 {
                    delta[opcode] |= 1 << bit;
                    delta.push(byte);
                }
            }
        }
        done = at + range.len();
    }
    delta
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
        let piece = if opcode & 0x80 == 0 {
            delta
                .split_off(..usize::from(opcode))
                .filter(|literal| !literal.is_empty())?
        } else {
            let mut fields = [0; 8];
            for bit in (0..7).filter(|bit| opcode & (1 << bit) != 0) {
                fields[bit] = *delta.split_off_first()?;
            }
            let fields = u64::from_le_bytes(fields);
            let start = fields as u32 as usize;
            let length = (fields >> 32) as usize;
            base.get(start..)?
                .get(..if length == 0 { 0x10000 } else { length })?
        };
        if out.len() + piece.len() > size {
            return None;
        }
        out.extend_from_slice(piece);
    }
    (out.len() == size).then_some(out)
}

pub fn result_size(mut delta: &[u8]) -> Option<usize> {
    let _base_size = varint(&mut delta)?;
    varint(&mut delta)
}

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
