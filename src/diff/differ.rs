//! Turns lines into tokens, and the marks on them into edits.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::histogram::{self, Marks};
use super::lines::Lines;
use super::slide;
use crate::support::HashMap;
use crate::support::text::{common_prefix, common_suffix};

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
    /// Each token once, by the hash of its line.
    table: HashTable<u32>,
    hasher: RandomState,
}

/// A new text, in the tokens of the old one.
struct Tokenized<'a> {
    lines: Lines<'a>,
    tokens: Vec<u32>,
    /// No token of either text is as high.
    token_limit: usize,
}

impl<'a> Differ<'a> {
    pub fn new(old: &'a [u8]) -> Self {
        let old = Lines::new(old);
        let hasher = RandomState::default();
        let line_of = |token: &u32| old.line(*token as usize);
        let mut table = HashTable::with_capacity(old.len());
        let mut tokens = Vec::with_capacity(old.len());
        for index in 0..old.len() {
            let line = old.line(index);
            let entry = table.entry(
                hash_of(&hasher, line),
                |token| line_of(token) == line,
                |token| hash_of(&hasher, line_of(token)),
            );
            tokens.push(*entry.or_insert(index as u32).get());
        }
        Self {
            old,
            tokens,
            table,
            hasher,
        }
    }

    fn token_of(&self, line: &[u8]) -> Option<u32> {
        let is_it = |token: &u32| self.old.line(*token as usize) == line;
        self.table.find(hash_of(&self.hasher, line), is_it).copied()
    }

    pub fn diff<'b>(&self, new: &'b [u8]) -> Diff<'b> {
        let new = self.tokenize(new);
        let mut marks = histogram::mark(&self.tokens, &new.tokens, new.token_limit);
        slide::settle(&self.tokens, &mut marks.old, &marks.new);
        slide::settle(&new.tokens, &mut marks.new, &marks.old);
        Diff {
            new: new.lines,
            edits: edits_of(&marks),
            as_git: marks.as_git,
        }
    }

    /// Where the new text runs along the old one, its lines are neither searched for nor hashed.
    fn tokenize<'b>(&self, data: &'b [u8]) -> Tokenized<'b> {
        let old = &self.old;
        let mut starts = Vec::with_capacity(old.len() + 64);
        let mut tokens = Vec::with_capacity(old.len() + 64);
        let mut unknown: HashMap<&[u8], u32> = HashMap::default();
        let mut at = 0;
        while at < data.len() {
            let rest = &data[at..];
            let length = memchr::memchr(b'\n', rest).map_or(rest.len(), |end| end + 1);
            let line = &rest[..length];
            if let Some(token) = self.token_of(line) {
                let shared = self.shared_lines(token as usize, rest);
                let bytes = old.bytes(shared.clone());
                tokens.extend_from_slice(&self.tokens[shared.clone()]);
                starts.extend(
                    old.starts[shared]
                        .iter()
                        .map(|start| start - bytes.start + at),
                );
                at += bytes.len();
            } else {
                let next = (old.len() + unknown.len()) as u32;
                tokens.push(*unknown.entry(line).or_insert(next));
                starts.push(at);
                at += length;
            }
        }
        starts.push(at);
        Tokenized {
            lines: Lines { data, starts },
            tokens,
            token_limit: old.len() + unknown.len(),
        }
    }

    /// The old lines that `text` starts with, of which `first` is known to be one.
    fn shared_lines(&self, first: usize, text: &[u8]) -> Range<usize> {
        let old = &self.old;
        let from = old.starts[first];
        let equal_until = from + common_prefix(&old.data[from..], text);
        // The last old line may lack its newline, and is then only a prefix of a new one.
        let ends = &old.starts[first + 1..old.len()];
        let count = ends.partition_point(|&end| end <= equal_until);
        first..first + count.max(1)
    }
}

fn hash_of(hasher: &RandomState, line: &[u8]) -> u64 {
    let mut state = hasher.build_hasher();
    state.write(line);
    state.finish()
}

fn edits_of(marks: &Marks) -> Vec<Edit> {
    let mut edits = Vec::new();
    let mut old_line = 0;
    let mut new_line = 0;
    while old_line <= marks.old.len() {
        let skipped = slide::unmarked_in_both(&marks.old[old_line..], &marks.new[new_line..]);
        let old = slide::run_from(&marks.old, old_line + skipped);
        let new = slide::run_from(&marks.new, new_line + skipped);
        old_line = old.end + 1;
        new_line = new.end + 1;
        if !old.is_empty() || !new.is_empty() {
            edits.push(Edit { old, new });
        }
    }
    edits
}

/// Edits that make `new` of `old`. Only the part in which the two differ is compared, which in a long
/// text is far cheaper. Where a diff has a choice, they need not be git's.
pub fn quick_edits(old: &[u8], new: &[u8]) -> Vec<Edit> {
    /// Leaves an edit room to slide.
    const MARGIN: usize = 2048;
    let head = common_prefix(old, new);
    let tail = common_suffix(&old[head..], &new[head..]);
    let above = &old[..head.saturating_sub(MARGIN)];
    let start = memchr::memrchr(b'\n', above).map_or(0, |end| end + 1);
    let below = &old[old.len() - tail.saturating_sub(MARGIN)..];
    let cut = memchr::memchr(b'\n', below).map_or(0, |end| below.len() - end - 1);
    let [old_part, new_part] = [old, new].map(|text| &text[start..text.len() - cut]);
    let skipped = memchr::memchr_iter(b'\n', &old[..start]).count();
    let moved = |lines: Range<usize>| lines.start + skipped..lines.end + skipped;
    let edits = Differ::new(old_part).diff(new_part).edits.into_iter();
    edits
        .map(|edit| Edit {
            old: moved(edit.old),
            new: moved(edit.new),
        })
        .collect()
}

/// The lines that a change removes and adds.
pub fn changed_lines<'a>(old: &'a [u8], new: &'a [u8]) -> [Vec<&'a [u8]>; 2] {
    let differ = Differ::new(old);
    let diff = differ.diff(new);
    let mut removed = Vec::new();
    let mut added = Vec::new();
    for edit in diff.edits {
        removed.extend(differ.old.iter(edit.old));
        added.extend(diff.new.iter(edit.new));
    }
    [removed, added]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::{text, words};

    fn edits(old: &[u8], new: &[u8]) -> String {
        let edits = Differ::new(old).diff(new).edits;
        let show = |edit: &Edit| format!("{:?}>{:?}", edit.old, edit.new);
        edits.iter().map(show).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn edits_are_the_runs_of_lines_that_differ() {
        let cases = [
            ("the same", "a b c", "a b c", ""),
            ("from nothing", "", "a b", "0..0>0..2"),
            ("to nothing", "a b", "", "0..2>0..0"),
            ("one line", "a b c", "a x c", "1..2>1..2"),
            (
                "two places",
                "a b c d e",
                "x a b d e",
                "0..0>0..1 2..3>3..3",
            ),
            (
                "the last of equal lines is new",
                "a b c",
                "a b b c",
                "2..2>2..3",
            ),
            ("a block slides down", "a x b x", "a x c x b x", "2..2>2..4"),
            ("a run stays beside its match", "a x x", "b x", "0..2>0..1"),
            (
                "the rarest line anchors",
                "x x x a",
                "a x x x",
                "0..3>0..0 4..4>1..4",
            ),
            (
                "then the longest run",
                "a b c d",
                "b c d a",
                "0..1>0..0 4..4>3..4",
            ),
        ];
        for (name, old, new, expected) in cases {
            assert_eq!(edits(&text(old), &text(new)), expected, "{name}");
        }
    }

    #[test]
    fn quick_edits_are_those_of_the_whole_texts_where_there_is_no_choice() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut lines: Vec<_> = (0..random.usize(1..2000))
                .map(|it| format!("{it}\n"))
                .collect();
            let old = lines.concat();
            for edit in 0..random.usize(..3) {
                let at = random.usize(..=lines.len());
                let end = lines.len().min(at + random.usize(..3));
                lines.splice(at..end, random.bool().then(|| format!("new {edit}\n")));
            }
            let mut new = lines.concat();
            new.truncate(new.len().saturating_sub(random.usize(..2)));
            let [old, new] = [&old, &new].map(String::as_bytes);
            assert_eq!(quick_edits(old, new), Differ::new(old).diff(new).edits);
        }
    }

    #[test]
    fn a_newline_is_part_of_its_line() {
        let cases = [
            ("gained", "a\nb", "a\nb\n", "1..2>1..2"),
            ("lost", "a\nb\n", "a\nb", "1..2>1..2"),
            ("missing in both", "a\nb", "a\nb", ""),
            ("the last line grows", "a\nb", "a\nbc\n", "1..2>1..2"),
        ];
        for (name, old, new, expected) in cases {
            assert_eq!(edits(old.as_bytes(), new.as_bytes()), expected, "{name}");
        }
    }

    #[test]
    fn only_very_common_lines_make_a_diff_unlike_gits() {
        for (name, repeats, expected) in [("at the limit", 64, true), ("past it", 65, false)] {
            let common = "x ".repeat(repeats);
            let old = text(&format!("a {common}"));
            let new = text(&format!("{common} b"));
            assert_eq!(Differ::new(&old).diff(&new).as_git, expected, "{name}");
        }
    }

    #[test]
    fn changed_lines_are_those_of_all_edits() {
        let old = text("a b c d");
        let new = text("x b d y");
        let found = changed_lines(&old, &new).map(|lines| words(&lines.concat()));
        assert_eq!(found, ["a c", "x y"]);
    }
}
