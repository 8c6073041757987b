//! Texts as words: names and numbers, runs of blanks, and single signs.

use crate::diff::{Differ, Edit};
use crate::merge::three_way::regions::{Region, regions};

#[derive(PartialEq, Eq)]
enum Class {
    Letter,
    Blank,
    Sign,
}

fn class_of(byte: u8) -> Class {
    match byte {
        b' ' | b'\t' => Class::Blank,
        b'_' | 128.. => Class::Letter,
        _ if byte.is_ascii_alphanumeric() => Class::Letter,
        _ => Class::Sign,
    }
}

pub fn split(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.chunk_by(|&a, &b| class_of(a) == class_of(b) && class_of(a) != Class::Sign)
}

fn visible(text: &[u8]) -> Vec<&[u8]> {
    split(text)
        .filter(|word| !word[0].is_ascii_whitespace())
        .collect()
}

/// Each word becomes a line. A newline becomes a NUL, which no text has.
fn diff(old: &[&[u8]], new: &[&[u8]]) -> Vec<Edit> {
    let as_lines = |words: &[&[u8]]| {
        let mut lines = Vec::new();
        for &word in words {
            lines.extend_from_slice(if word == b"\n" { b"\0" } else { word });
            lines.push(b'\n');
        }
        lines
    };
    Differ::new(&as_lines(old)).diff(&as_lines(new)).edits
}

/// In percent of the bytes of both, blanks aside.
pub fn likeness(first: &[u8], second: &[u8]) -> usize {
    let size = |words: &[&[u8]]| words.iter().map(|word| word.len()).sum::<usize>();
    let first = visible(first);
    let second = visible(second);
    let edits = diff(&first, &second).into_iter();
    let shared = size(&first) - edits.map(|edit| size(&first[edit.old])).sum::<usize>();
    (200 * shared)
        .checked_div(size(&first) + size(&second))
        .unwrap_or(100)
}

/// How many percent of the words of `text` it has from `source`.
pub fn share_from(text: &[u8], source: &[u8]) -> usize {
    let words = visible(text);
    let own: usize = diff(&words, &visible(source))
        .iter()
        .map(|it| it.old.len())
        .sum();
    (100 * (words.len() - own))
        .checked_div(words.len())
        .unwrap_or(100)
}

/// What two sides did to the words of a text.
pub struct WordEdits<'a> {
    base: Vec<&'a [u8]>,
    ours: Vec<&'a [u8]>,
    theirs: Vec<&'a [u8]>,
    our_edits: Vec<Edit>,
    their_edits: Vec<Edit>,
}

impl<'a> WordEdits<'a> {
    pub fn of(base: &'a [u8], ours: &'a [u8], theirs: &'a [u8]) -> Self {
        let [base, ours, theirs] = [base, ours, theirs].map(|it| split(it).collect::<Vec<_>>());
        Self {
            our_edits: diff(&base, &ours),
            their_edits: diff(&base, &theirs),
            base,
            ours,
            theirs,
        }
    }

    /// `None` if edits of the two sides touch, or are in one dotted number.
    pub fn merged(&self) -> Option<Vec<u8>> {
        let is_numeric = |word: &&[u8]| *word == b"." || word[0].is_ascii_digit();
        let is_ours = |region: &Region<'_>| !region.ours.edits.is_empty();
        let regions = regions(&self.our_edits, &self.their_edits);
        for pair in regions.windows(2) {
            let between = &self.base[pair[0].base.end..pair[1].base.start];
            if is_ours(&pair[0]) != is_ours(&pair[1]) && between.iter().all(is_numeric) {
                return None;
            }
        }
        let mut merged = Vec::new();
        let mut done = 0;
        for region in &regions {
            let ours = &self.ours[region.ours.lines.clone()];
            let theirs = &self.theirs[region.theirs.lines.clone()];
            if is_ours(region) && !region.theirs.edits.is_empty() && ours != theirs {
                return None;
            }
            merged.extend(&self.base[done..region.base.start]);
            merged.extend(if is_ours(region) { ours } else { theirs });
            done = region.base.end;
        }
        merged.extend(&self.base[done..]);
        Some(
            merged
                .into_iter()
                .flat_map(|word: &[u8]| word)
                .copied()
                .collect(),
        )
    }

    /// Whether each of our edits lies within a clearly larger one of theirs.
    pub fn have_theirs_replaced_ours(&self) -> bool {
        self.our_edits.iter().all(|Edit { old: ours, .. }| {
            self.their_edits.iter().any(|Edit { old: theirs, .. }| {
                theirs.start <= ours.start
                    && ours.end <= theirs.end
                    && theirs.len() > ours.len() + 1
            })
        })
    }
}
