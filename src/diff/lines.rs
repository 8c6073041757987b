//! Text by line number, counted from 0.

use std::ops::Range;

/// Lines are so short that a search for each newline takes five times as long as going by blocks.
const BLOCK: usize = u64::BITS as usize;

pub struct Lines<'a> {
    pub data: &'a [u8],
    /// Where each line starts, and where the last one ends.
    pub(super) starts: Vec<usize>,
}

impl<'a> Lines<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        let mut starts = Vec::with_capacity(data.len() / 24 + 8);
        starts.push(0);
        let (blocks, rest) = data.as_chunks();
        let mut last = [0; BLOCK];
        last[..rest.len()].copy_from_slice(rest);
        for (index, block) in blocks.iter().enumerate() {
            push_starts(&mut starts, index * BLOCK, newlines_in(block));
        }
        push_starts(&mut starts, blocks.len() * BLOCK, newlines_in(&last));
        if starts.last() != Some(&data.len()) {
            starts.push(data.len());
        }
        Self { data, starts }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// With its newline, if it has one.
    pub fn line(&self, index: usize) -> &'a [u8] {
        self.text(index..index + 1)
    }

    pub fn get(&self, index: usize) -> Option<&'a [u8]> {
        (index < self.len()).then(|| self.line(index))
    }

    pub fn iter(&self, lines: Range<usize>) -> impl DoubleEndedIterator<Item = &'a [u8]> {
        lines.map(|index| self.line(index))
    }

    pub fn bytes(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start]..self.starts[lines.end]
    }

    pub fn text(&self, lines: Range<usize>) -> &'a [u8] {
        &self.data[self.bytes(lines)]
    }
}

/// A bit for each byte, the lowest for the first.
fn newlines_in(block: &[u8; BLOCK]) -> u64 {
    /// Multiplies the lowest bits of eight bytes into the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let flags = block.map(|byte| u8::from(byte == b'\n'));
    let mut bits = 0;
    for (index, eight) in flags.as_chunks().0.iter().enumerate() {
        let gathered = u64::from_le_bytes(*eight).wrapping_mul(GATHER) >> 56;
        bits |= gathered << (8 * index);
    }
    bits
}

/// Adds four at a time and drops those that are too many, which spares the processor a guess at
/// how many there are.
#[inline(always)]
fn push_starts(starts: &mut Vec<usize>, block_start: usize, mut newlines: u64) {
    let count = starts.len() + newlines.count_ones() as usize;
    loop {
        starts.extend_from_slice(&[(); 4].map(|()| {
            let start = block_start + newlines.trailing_zeros() as usize + 1;
            newlines &= newlines.wrapping_sub(1);
            start
        }));
        if newlines == 0 {
            return starts.truncate(count);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_of_any_length_are_found_across_blocks() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in 0..=4 * BLOCK {
            for rarity in [1, 2, 10, 100] {
                let byte = |_| {
                    if random.usize(..rarity) == 0 {
                        b'\n'
                    } else {
                        random.u8(..)
                    }
                };
                let text: Vec<_> = (0..length).map(byte).collect();
                let lines = Lines::new(&text);
                let expected = text.split_inclusive(|&byte| byte == b'\n');
                assert!(lines.iter(0..lines.len()).eq(expected), "{text:?}");
            }
        }
    }

    #[test]
    fn a_line_ends_after_its_newline() {
        let cases = [
            ("nothing", "", vec![]),
            ("one empty line", "\n", vec!["\n"]),
            ("no newline at the end", "a\nb", vec!["a\n", "b"]),
            ("a CR ends nothing", "a\rb\r\n", vec!["a\rb\r\n"]),
        ];
        for (name, text, expected) in cases {
            let lines = Lines::new(text.as_bytes());
            let found: Vec<_> = lines
                .iter(0..lines.len())
                .map(String::from_utf8_lossy)
                .collect();
            assert_eq!(found, expected, "{name}");
            assert_eq!(lines.get(expected.len()), None, "{name}");
        }
    }
}
