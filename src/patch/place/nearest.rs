//! Finds the place that is most like a hunk which does not fit.

use std::cell::{Cell, OnceCell};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::{Deref, Range};

use super::search::line_at;
use crate::diff::Lines;
use crate::patch::model::{Hunk, Line};
use crate::support::HashMap;

/// A line that the hunk repeats votes for this many of its places.
const MOST_REPEATS: usize = 16;
/// A line has a vote for each byte, up to this many.
const MOST_VOTES: usize = 16;
/// How far an end of the hunk is looked for.
const END_RADIUS: isize = 16;

/// The lines of the file that are most like the hunk's old side.
pub fn nearest(file: &Indexed<'_>, hunk: &Hunk<'_>, guess: usize) -> Range<usize> {
    let old: Vec<_> = hunk.old().collect();
    let start = likeliest_start(file, &old, guess as isize);
    let end = start + old.len() as isize;

    // Lines may have come or gone inside it, so each end is looked for on its own.
    let edge = old.len().min(2);
    let first = find_near(file, &old[..edge], start);
    let last = find_near(file, &old[old.len() - edge..], end - edge as isize) + edge as isize;
    let inside = |line: isize| line.clamp(0, file.len() as isize) as usize;
    if first <= end && first < last {
        inside(first)..inside(last)
    } else {
        inside(start)..inside(end)
    }
}

/// Each line that both have votes for where the hunk would have to start.
fn likeliest_start(file: &Indexed<'_>, old: &[&Line<'_>], guess: isize) -> isize {
    let mut by_text: HashMap<&[u8], Vec<usize>> = HashMap::default();
    for (index, line) in old.iter().enumerate() {
        let text = line.text.trim_ascii();
        if !text.is_empty() {
            by_text.entry(text).or_default().push(index);
        }
    }
    let mut votes: BTreeMap<isize, usize> = BTreeMap::new();
    let lines: Vec<_> = if file.is_worth_indexing() {
        by_text
            .keys()
            .flat_map(|text| file.places_of(text))
            .copied()
            .collect()
    } else {
        (0..file.len()).collect()
    };
    for at in lines {
        let text = file.line(at).trim_ascii();
        let Some(indices) = by_text.get(text) else {
            continue;
        };
        for &index in indices.iter().take(MOST_REPEATS) {
            let start = at as isize - index as isize;
            *votes.entry(start).or_default() += text.len().min(MOST_VOTES);
        }
    }
    let best = votes
        .into_iter()
        .max_by_key(|&(start, votes)| (votes, Reverse(start.abs_diff(guess))));
    best.map_or(guess, |(start, _)| start)
}

/// Where the file has `lines` close to line `expected`, or else that line.
fn find_near(file: &Lines<'_>, lines: &[&Line<'_>], expected: isize) -> isize {
    let is_at = |(at, line): (isize, &&Line<'_>)| line_at(file, at).is_some_and(|it| line.is(it));
    for distance in 0..=END_RADIUS {
        for start in [expected + distance, expected - distance] {
            if (start..).zip(lines).all(is_at) {
                return start;
            }
        }
    }
    expected
}

/// To index a file costs about as much as to read it this many times.
const READINGS_WORTH_AN_INDEX: usize = 4;

/// A file that can say where it has a line, so that each hunk which fails need not read all of it.
pub struct Indexed<'a> {
    lines: Lines<'a>,
    /// By the text without the blanks around it.
    places: OnceCell<HashMap<&'a [u8], Vec<usize>>>,
    readings: Cell<usize>,
}

impl<'a> Deref for Indexed<'a> {
    type Target = Lines<'a>;

    fn deref(&self) -> &Lines<'a> {
        &self.lines
    }
}

impl<'a> Indexed<'a> {
    pub fn new(content: &'a [u8]) -> Self {
        Self {
            lines: Lines::new(content),
            places: OnceCell::new(),
            readings: Cell::new(0),
        }
    }

    /// For a search that would otherwise read the whole file, which this counts.
    pub(super) fn is_worth_indexing(&self) -> bool {
        self.readings.set(self.readings.get() + 1);
        self.readings.get() > READINGS_WORTH_AN_INDEX
    }

    /// In order: the lines that are `text`, but for the blanks around them.
    pub(super) fn places_of(&self, text: &[u8]) -> &[usize] {
        let places = self.places.get_or_init(|| {
            let mut places: HashMap<_, Vec<_>> = HashMap::default();
            for at in 0..self.len() {
                places
                    .entry(self.line(at).trim_ascii())
                    .or_default()
                    .push(at);
            }
            places
        });
        places.get(text.trim_ascii()).map_or(&[], Vec::as_slice)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::text;
    use crate::patch::fixture::hunk;

    #[test]
    fn the_nearest_place_shares_the_most_lines() {
        let cases = [
            ("one line differs", "x x a b X d e x", 2..7),
            ("a line came", "x a b c X d e", 1..7),
            ("a line went", "x a b d e x", 1..5),
            ("more lines before nearness", "a X X X X a b X d e", 5..10),
            ("nothing in common", "x x x", 0..3),
        ];
        for (name, file, expected) in cases {
            let found = nearest(&Indexed::new(&text(file)), &hunk("0: a b -c d e"), 0);
            assert_eq!(found, expected, "{name}");
        }
    }
}
