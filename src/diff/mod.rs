//! Line diffs that match git's histogram diff edit for edit.
//!
//! Whether two changes collide depends on exactly where each is placed, so a diff that is merely
//! as good as git's would merge differently.

mod histogram;
mod lines;
mod slide;

use std::ops::Range;

pub use lines::Lines;

use crate::support::HashMap;
use crate::support::text::common_prefix;

/// Old lines that new lines replace. Either range may be empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    pub old: Range<usize>,
    pub new: Range<usize>,
}

pub struct Diff<'a> {
    pub new: Lines<'a>,
    pub edits: Vec<Edit>,
    /// False if the text is so repetitive that git switches to Myers, where ours may differ.
    pub as_git: bool,
}

/// Compares any number of texts with one old text.
pub struct Differ<'a> {
    pub old: Lines<'a>,
    /// Equal lines have equal tokens. An old line's token is the number of its first occurrence.
    tokens: Vec<u32>,
    table: HashMap<&'a [u8], u32>,
}

impl<'a> Differ<'a> {
    pub fn new(old: &'a [u8]) -> Self {
        let old = Lines::new(old);
        let mut table = HashMap::with_capacity_and_hasher(old.len(), Default::default());
        let tokens = (0..old.len())
            .map(|index| *table.entry(old.line(index)).or_insert(index as u32))
            .collect();
        Self { old, tokens, table }
    }

    pub fn diff<'b>(&self, new: &'b [u8]) -> Diff<'b> {
        let (new, tokens, distinct) = self.tokenize(new);
        let mut marks = histogram::mark(&self.tokens, &tokens, distinct);
        slide::settle(&self.tokens, &mut marks.old, &marks.new);
        slide::settle(&tokens, &mut marks.new, &marks.old);

        let mut edits = Vec::new();
        let mut at = (0, 0);
        while at.0 <= self.old.len() {
            let edit = Edit {
                old: slide::run_from(&marks.old, at.0),
                new: slide::run_from(&marks.new, at.1),
            };
            at = (edit.old.end + 1, edit.new.end + 1);
            if !edit.old.is_empty() || !edit.new.is_empty() {
                edits.push(edit);
            }
        }
        Diff {
            new,
            edits,
            as_git: marks.as_git,
        }
    }

    /// Where the new text runs along the old one, its lines are neither searched for nor hashed.
    fn tokenize<'b>(&self, data: &'b [u8]) -> (Lines<'b>, Vec<u32>, usize) {
        let old = &self.old;
        let mut starts = Vec::with_capacity(old.len() + 64);
        let mut tokens = Vec::with_capacity(old.len() + 64);
        let mut unknown: HashMap<&[u8], u32> = HashMap::default();
        let mut at = 0;
        while at < data.len() {
            let line = &data
                [at..memchr::memchr(b'\n', &data[at..]).map_or(data.len(), |end| at + end + 1)];
            let Some(&token) = self.table.get(line) else {
                let next = (old.len() + unknown.len()) as u32;
                tokens.push(*unknown.entry(line).or_insert(next));
                starts.push(at);
                at += line.len();
                continue;
            };
            let first = token as usize;
            let from = old.starts[token as usize];
            let equal = common_prefix(&old.data[from..], &data[at..]);
            // The last old line may lack its newline, and is then only a prefix of a new one.
            let end = first
                + old.starts[first + 1..old.len()]
                    .partition_point(|&end| end <= from + equal)
                    .max(1);
            tokens.extend_from_slice(&self.tokens[first..end]);
            starts.extend(old.starts[first..end].iter().map(|start| start - from + at));
            at += old.starts[end] - from;
        }
        starts.push(at);
        (Lines { data, starts }, tokens, old.len() + unknown.len())
    }
}

/// The lines that a change removes and adds.
pub fn changed_lines<'a>(old: &'a [u8], new: &'a [u8]) -> [Vec<&'a [u8]>; 2] {
    let differ = Differ::new(old);
    let diff = differ.diff(new);
    let removed = diff
        .edits
        .iter()
        .flat_map(|edit| edit.old.clone())
        .map(|index| differ.old.line(index));
    let added = diff
        .edits
        .iter()
        .flat_map(|edit| edit.new.clone())
        .map(|index| diff.new.line(index));
    [removed.collect(), added.collect()]
}

#[cfg(test)]
mod tests {
    use super::Differ;

    /// Each letter is a line.
    fn lines(letters: &str) -> Vec<u8> {
        letters.bytes().flat_map(|letter| [letter, b'\n']).collect()
    }

    #[test]
    fn edits_are_the_runs_of_lines_that_differ() {
        let cases = [
            ("abc", "abc", vec![]),
            ("", "ab", vec![(0..0, 0..2)]),
            ("ab", "", vec![(0..2, 0..0)]),
            ("abc", "axc", vec![(1..2, 1..2)]),
            ("abcde", "xabde", vec![(0..0, 0..1), (2..3, 3..3)]),
            // Of equal lines, the last is the new one.
            ("abc", "abbc", vec![(2..2, 2..3)]),
        ];
        for (old, new, expected) in cases {
            let edits = Differ::new(&lines(old)).diff(&lines(new)).edits;
            let found: Vec<_> = edits.into_iter().map(|edit| (edit.old, edit.new)).collect();
            assert_eq!(found, expected, "{old} to {new}");
        }
    }
}
