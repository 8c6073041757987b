//! The lines in which two versions of a file differ, as far as a search needs to know.

use crate::support::HashMap;
use crate::support::text::common_prefix;

/// A shorter line is too likely to be in many places to show where two texts agree again.
const TELLING_BYTES: usize = 16;

/// Each version is its part here and the same other lines. So whatever lies within a line occurs as
/// many times more or less in `added` than in `removed` as it does in the new version than in the old.
/// The parts need not be the smallest possible, which makes this much cheaper than a diff.
#[derive(Default)]
pub struct Churn {
    pub removed: Vec<u8>,
    pub added: Vec<u8>,
}

impl Churn {
    pub fn of(mut old: &[u8], mut new: &[u8]) -> Self {
        let mut churn = Self::default();
        while !old.is_empty() || !new.is_empty() {
            let same = &old[..common_prefix(old, new)];
            let shared = memchr::memrchr(b'\n', same).map_or(0, |end| end + 1);
            old = &old[shared..];
            new = &new[shared..];
            let [removed, added] = bytes_before_shared_line([old, new]);
            churn.removed.extend_from_slice(&old[..removed]);
            churn.added.extend_from_slice(&new[..added]);
            old = &old[removed..];
            new = &new[added..];
        }
        churn
    }
}

/// Reads both texts a line at a time, up to a whole line that the other has had, or else to the end.
fn bytes_before_shared_line(texts: [&[u8]; 2]) -> [usize; 2] {
    let mut starts: [HashMap<&[u8], usize>; 2] = Default::default();
    let mut read = [0; 2];
    let ends = texts.map(<[u8]>::len);
    while read != ends && !ends.contains(&0) {
        for (side, other) in [(0, 1), (1, 0)] {
            let rest = &texts[side][read[side]..];
            let Some(newline) = memchr::memchr(b'\n', rest) else {
                read[side] = ends[side];
                continue;
            };
            let line = &rest[..=newline];
            if let Some(&start) = starts[other].get(line) {
                read[other] = start;
                return read;
            }
            if line.len() >= TELLING_BYTES {
                starts[side].entry(line).or_insert(read[side]);
            }
            read[side] += line.len();
        }
    }
    ends
}

#[cfg(test)]
mod tests {
    use bstr::ByteSlice;

    use super::*;

    /// Each letter is a line, and a capital is a telling one.
    fn text(letters: &str) -> Vec<u8> {
        let line = |letter: char| {
            let length = if letter.is_uppercase() {
                TELLING_BYTES
            } else {
                1
            };
            letter.to_string().repeat(length) + "\n"
        };
        letters.chars().map(line).collect::<String>().into_bytes()
    }

    #[test]
    fn what_lies_between_edits_is_left_out() {
        let cases = [
            ("nothing", "ABC", "ABC", "", ""),
            ("two places", "AxBCyD", "ABCzD", "xy", "z"),
            ("a long insertion", "AB", "AVWXYZB", "", "VWXYZ"),
            ("a new file", "", "AB", "", "AB"),
            ("short lines show nothing", "xaB", "yaB", "xa", "ya"),
        ];
        for (name, old, new, removed, added) in cases {
            let churn = Churn::of(&text(old), &text(new));
            assert_eq!(churn.removed, text(removed), "{name}");
            assert_eq!(churn.added, text(added), "{name}");
        }
    }

    #[test]
    fn every_line_is_gained_or_lost_as_often_as_in_the_whole_texts() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [old, new] = [(); 2].map(|()| {
                let length = random.usize(..12);
                let letters = (0..length).filter_map(|_| random.choice(['A', 'B', 'C', 'x', 'y']));
                let mut text = text(&letters.collect::<String>());
                text.truncate(text.len().saturating_sub(random.usize(..2)));
                text
            });
            let churn = Churn::of(&old, &new);
            let lines = |one: &[u8], other: &[u8]| {
                let lines = one
                    .lines_with_terminator()
                    .chain(other.lines_with_terminator());
                let mut lines: Vec<_> = lines.map(<[u8]>::to_vec).collect();
                lines.sort();
                lines
            };
            assert_eq!(lines(&old, &churn.added), lines(&new, &churn.removed));
        }
    }
}
