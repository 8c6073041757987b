//! Tells the place that a hunk was written for from one that only looks like it.

use std::ops::Range;

use bstr::ByteSlice;

use super::model::{Hunk, Role};
use crate::diff::Lines;
use crate::support::HashMap;
use crate::support::text::is_significant;

/// What a hunk's function heading says about a place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// The hunk has no heading that tells.
    Unknown,
    Own,
    /// The place is in another function, and the hunk's own starts at line `own`, if it is there.
    Other {
        own: Option<usize>,
    },
}

fn indentation(line: &[u8]) -> usize {
    line.len() - line.trim_ascii_start().len()
}

/// Diff takes any unindented line for a heading. Labels and prose say too little.
fn opens_block(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    line.first()
        .is_some_and(|first| first.is_ascii_alphabetic() || *first == b'_')
        && (line.contains(&b'(') || line.ends_with(b"{") && line.fields().count() > 2)
        && !line.ends_with(b";")
}

/// The word in front of the parameters, which outlasts a change of their types.
fn name_in(heading: &[u8]) -> &[u8] {
    let end = heading.find_byteset("({").unwrap_or(heading.len());
    let is_gap = |byte: &u8| !byte.is_ascii_alphanumeric() && *byte != b'_';
    let mut words = heading[..end].trim_ascii_end().rsplit(is_gap);
    words.next().unwrap_or_default()
}

/// Whether a hunk that starts at line `at` is in the function that its heading names.
pub fn function_at(file: &Lines<'_>, hunk: &Hunk<'_>, at: usize) -> Function {
    if !opens_block(hunk.heading) {
        return Function::Unknown;
    }
    let at = at.min(file.len());
    // A heading is cut off after some columns.
    let is_own = |line: &usize| {
        file.line(*line)
            .trim_ascii_start()
            .starts_with(hunk.heading)
    };
    let own = (0..at)
        .rfind(is_own)
        .or_else(|| (at..file.len()).find(is_own));
    // Cut off, a declaration looks like the start of a function.
    if own.is_some_and(|own| !opens_block(file.line(own))) {
        return Function::Unknown;
    }
    let depth = own.map_or(0, |own| indentation(file.line(own)));
    let is_heading = |line: &[u8]| indentation(line) == depth && opens_block(line);
    // A hunk that reaches into the next function, or adds one, is not about the one above it.
    if hunk.lines.iter().any(|line| is_heading(line.text)) {
        return Function::Unknown;
    }
    let Some(nearest) = (0..at).rfind(|&line| is_heading(file.line(line))) else {
        return if own.is_some() {
            Function::Other { own }
        } else {
            Function::Unknown
        };
    };
    let is_retyped = own.is_none() && name_in(file.line(nearest)) == name_in(hunk.heading);
    if Some(nearest) == own || is_retyped {
        Function::Own
    } else {
        Function::Other { own }
    }
}

/// Whether a place outside `result` has most of the hunk's old side, and lacks what it adds.
pub fn has_other_place(file: &Lines<'_>, hunk: &Hunk<'_>, result: Range<usize>) -> bool {
    let positions = telling_lines(hunk);
    let total: usize = positions.values().map(Vec::len).sum();

    // Each line that both have votes for where the old side would have to start.
    let mut votes: HashMap<usize, usize> = HashMap::default();
    for at in (0..file.len()).filter(|at| !result.contains(at)) {
        let Some(indices) = positions.get(file.line(at).trim_ascii()) else {
            continue;
        };
        for &index in indices {
            *votes.entry(at.saturating_sub(index)).or_default() += 1;
        }
    }
    let added: Vec<_> = hunk
        .lines
        .iter()
        .filter(|line| line.role == Role::Added && is_significant(line.text))
        .collect();
    let has_additions = |start: usize| {
        let place = file.text(start..file.len().min(start + hunk.lines.len()));
        !added.is_empty() && added.iter().all(|line| place.contains_str(line.text))
    };
    votes
        .into_iter()
        .any(|(start, count)| count >= 2 && count * 2 > total && !has_additions(start))
}

/// The lines of the old side that tell where a hunk is, each with its places in that side.
fn telling_lines<'a>(hunk: &Hunk<'a>) -> HashMap<&'a [u8], Vec<usize>> {
    const MOST_REPEATS: usize = 4;
    let mut positions: HashMap<&[u8], Vec<usize>> = HashMap::default();
    for (index, line) in hunk.old().enumerate() {
        if is_significant(line.text) {
            positions
                .entry(line.text.trim_ascii())
                .or_default()
                .push(index);
        }
    }
    positions.retain(|_, indices| indices.len() <= MOST_REPEATS);
    positions
}

/// Whether line `at` of `new`, which a diff matches with line `was` of `old`, is in another
/// function, while the one that it was in is there too and has the line that stood above it.
pub fn is_in_twin(old: &Lines<'_>, was: usize, new: &Lines<'_>, at: usize) -> bool {
    /// No twin is longer, and a file without functions is not read to its start for every edit.
    const LONGEST_FUNCTION: usize = 500;
    let is_indented = |line: &[u8]| line.starts_with(b" ") || line.starts_with(b"\t");
    if was == 0 || !is_indented(old.line(was - 1)) {
        return false;
    }
    let is_heading = |line: &[u8]| indentation(line) == 0 && opens_block(line);
    let heading_above = |text: &Lines<'_>, at: usize| {
        (at.saturating_sub(LONGEST_FUNCTION)..at).rfind(|&line| is_heading(text.line(line)))
    };
    let (Some(own), Some(other)) = (heading_above(old, was), heading_above(new, at)) else {
        return false;
    };
    if old.line(own) == new.line(other) {
        return false;
    }
    let Some(above) = old.iter(own + 1..was).rfind(|line| is_significant(line)) else {
        return false;
    };
    let mut body = new
        .iter(0..new.len())
        .skip_while(|line| *line != old.line(own))
        .skip(1)
        .take_while(|line| !is_heading(line));
    body.any(|line| line.starts_with(above.trim_ascii_end()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::text;
    use crate::patch::fixture;

    #[test]
    fn a_heading_names_a_function_only_if_it_opens_one() {
        let cases = [
            ("static int read_all(int fd)", Some("read_all")),
            ("def read_all(self):", Some("read_all")),
            ("pub struct Reader {", Some("Reader")),
            ("int read_all(int fd);", None),
            ("out:", None),
            ("#define READ(fd)", None),
        ];
        for (line, expected) in cases {
            let name = opens_block(line.as_bytes()).then(|| name_in(line.as_bytes()));
            assert_eq!(name, expected.map(str::as_bytes), "{line}");
        }
    }

    #[test]
    fn a_place_is_in_the_function_above_it() {
        let cases = [
            ("its own", "f(int) x a", Function::Own),
            ("with other parameters", "f(long) x a", Function::Own),
            (
                "the next one",
                "f(int) g() a",
                Function::Other { own: Some(0) },
            ),
            ("its own is gone", "g() x a", Function::Other { own: None }),
            ("no functions", "x x a", Function::Unknown),
        ];
        let hunk = Hunk {
            heading: b"f(int)",
            ..fixture::hunk("0: a +b")
        };
        for (name, file, expected) in cases {
            assert_eq!(
                function_at(&Lines::new(&text(file)), &hunk, 2),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn another_place_has_most_old_lines_and_not_the_new_ones() {
        let cases = [
            ("none", "a B c x x x", false),
            ("most lines", "a B c a b x", true),
            ("one line", "a B c a x x", false),
            ("the result again", "a B c a B c", false),
        ];
        let hunk = fixture::hunk("0: a -b +B c");
        for (name, file, expected) in cases {
            assert_eq!(
                has_other_place(&Lines::new(&text(file)), &hunk, 0..3),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn a_twin_stands_beside_the_function_that_a_line_was_in() {
        let cases = [
            ("the same function", "f() _a _b", false),
            ("a renamed function", "g() _a _b", false),
            ("a twin", "g() _a _b f() _a _c", true),
            ("the body went to another", "g() _a _b f() _c", false),
        ];
        let old = text("f() _a _b");
        for (name, new, expected) in cases {
            assert_eq!(
                is_in_twin(&Lines::new(&old), 2, &Lines::new(&text(new)), 2),
                expected,
                "{name}"
            );
        }
    }
}
