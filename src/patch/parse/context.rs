//! Reads hunks in context format, as `diff -c` writes them, and turns them into unified ones.

use bstr::ByteSlice;

use super::reader::{MOST_PADDING, Reader, number, too_long};
use crate::error::PatchError;
use crate::patch::model::{Hunk, Line, Malformed, Role, chomp};

/// The first line of a hunk.
pub const STARS: &[u8] = b"***************";

pub fn hunks<'a>(reader: &mut Reader<'a, '_>) -> Result<Vec<Hunk<'a>>, Malformed> {
    let mut hunks = Vec::new();
    while reader.advance_to(STARS) && reader.ahead(1).starts_with(b"*** ") {
        let start = reader.at;
        hunks.push(hunk(reader)?);
        let next = reader.ahead(0);
        if next.starts_with(b"+ ") || next.starts_with(b"! ") {
            return Err(too_long(reader.at, start));
        }
    }
    Ok(hunks)
}

fn hunk<'a>(reader: &mut Reader<'a, '_>) -> Result<Hunk<'a>, Malformed> {
    let start = reader.at;
    reader.at += 1;
    let old = Half::read(reader, b"*** ", Role::Removed)?;
    let new = Half::read(reader, b"--- ", Role::Added)?;
    if !old.accounts_for(&new) || !new.accounts_for(&old) {
        return Err(Malformed::at(start, PatchError::UnreadableContextHunk));
    }
    let Some(lines) = interleave(&old.lines, &new.lines) else {
        return Err(Malformed::at(start, PatchError::HalvesDiffer));
    };
    let mut hunk = Hunk {
        old_start: old.first,
        new_start: new.first,
        heading: reader.lines.line(start)[STARS.len()..].trim_ascii(),
        lines,
        padding: 0,
        line: start + 1,
    };
    // An empty side gives the line before it, and any other its own first line.
    if hunk.old().next().is_some() {
        hunk.old_start = old.first.saturating_sub(1);
    }
    if hunk.new_side().next().is_some() {
        hunk.new_start = new.first.saturating_sub(1);
    }
    Ok(hunk)
}

/// The old or the new half of a context hunk.
struct Half<'a> {
    /// Counted from 1.
    first: usize,
    /// How many lines its range has.
    count: usize,
    /// Empty if it changes nothing.
    lines: Vec<Line<'a>>,
    /// It has `!` lines, so the other half has some too.
    replaces: bool,
}

impl<'a> Half<'a> {
    /// Reads a range and the lines under it. A half that changes nothing has its lines left out.
    fn read(reader: &mut Reader<'a, '_>, prefix: &[u8], change: Role) -> Result<Self, Malformed> {
        let Some(mut half) = Self::of_range(reader.ahead(0), prefix) else {
            return Err(Malformed::at(reader.at, PatchError::NoRange));
        };
        reader.at += 1;
        let start = reader.at;
        while half.lines.len() < half.count
            && let Some(line) = reader.peek()
            && let Some(role) = role_of(line, change)
        {
            half.replaces |= line.starts_with(b"!");
            let width = chomp(line).len().min(2);
            half.lines.push(reader.take(role, width));
        }
        if half.is_cut_by_comment(reader, change) {
            return Err(Malformed::at(reader.at, PatchError::CommentInHunk));
        }
        if half.lines.iter().all(Line::is_context) {
            // What looked like context is the text after the hunk.
            if change == Role::Added {
                reader.at = start;
            }
            half.lines.clear();
            return Ok(half);
        }
        let missing = half.count - half.lines.len();
        if missing > 0 && (reader.peek().is_some() || missing > MOST_PADDING) {
            return Err(Malformed::at(reader.at - 1, PatchError::HalfTooShort));
        }
        half.lines.resize(half.count, Line::BLANK);
        Ok(half)
    }

    /// Whether the reader is at a `#` line that has more of this half after it.
    fn is_cut_by_comment(&self, reader: &Reader<'_, '_>, change: Role) -> bool {
        let missing = self.count - self.lines.len();
        if missing == 0 || !reader.ahead(0).starts_with(b"#") {
            return false;
        }
        let rest = (reader.at..reader.lines.len()).map(|at| reader.lines.line(at));
        let mut roles = rest
            .filter(|line| !line.starts_with(b"#"))
            .take(missing)
            .map_while(|line| role_of(line, change));
        let has_changes = !self.lines.iter().all(Line::is_context);
        roles.any(|role| has_changes || role == change)
    }

    /// Starts a half from a line such as `*** 12,18 ****`.
    fn of_range(line: &[u8], prefix: &[u8]) -> Option<Self> {
        let range = line.strip_prefix(prefix)?.fields().next()?;
        let (first, last) = range.split_once_str(",").unwrap_or((range, range));
        let first = number(first)?;
        let count = match number(last)? {
            0 => 0,
            last => (last + 1).saturating_sub(first),
        };
        Some(Self {
            first,
            count,
            lines: Vec::new(),
            replaces: false,
        })
    }

    /// Whether this half gives all the lines of `other`, if those were left out.
    fn accounts_for(&self, other: &Self) -> bool {
        if !other.lines.is_empty() {
            return true;
        }
        let context = self.lines.iter().filter(|line| line.is_context()).count();
        // An empty range is written like one of a single line.
        let is_as_long = context == other.count || context == 0 && other.count == 1;
        !self.lines.is_empty() && !self.replaces && is_as_long
    }
}

/// `change` is the role of the lines that this half changes.
fn role_of(line: &[u8], change: Role) -> Option<Role> {
    let marks_change = |mark: u8| mark == b'!' || char::from(mark) == change.marker();
    match chomp(line) {
        [] | [b' '] | [b' ', b' ' | b'\t', ..] => Some(Role::Context),
        [mark] | [mark, b' ' | b'\t', ..] if marks_change(*mark) => Some(change),
        _ => None,
    }
}

/// Makes one unified hunk of the two halves of a context hunk.
fn interleave<'a, 'b>(mut old: &'b [Line<'a>], mut new: &'b [Line<'a>]) -> Option<Vec<Line<'a>>> {
    if old.is_empty() || new.is_empty() {
        return Some([old, new].concat());
    }
    let mut lines = Vec::new();
    loop {
        for half in [&mut old, &mut new] {
            let changed = half.iter().take_while(|line| !line.is_context()).count();
            lines.extend_from_slice(half.split_off(..changed)?);
        }
        match (old.split_off_first(), new.split_off_first()) {
            (Some(line), Some(_)) => lines.push(*line),
            (None, None) => return Some(lines),
            _ => return None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::Lines;
    use crate::patch::fixture::spell;

    fn read(old: &str, new: &str) -> Result<String, Malformed> {
        let text = format!("***************\n*** {old}--- {new}");
        let lines = Lines::new(text.as_bytes());
        Ok(spell(&hunks(&mut Reader::new(&lines, 0))?))
    }

    #[test]
    fn two_halves_make_one_hunk() {
        let cases = [
            (
                "a change",
                "3,4\n  a\n! b\n",
                "3,4\n  a\n! c\n",
                "2: a -b +c",
            ),
            ("an insertion", "3\n", "3,4\n  a\n+ b\n", "2: a +b"),
            ("a removal", "3,4\n- a\n  b\n", "3\n", "2: -a b"),
            ("a new file", "0\n", "1\n+ a\n", "0: +a"),
            ("no context", "3\n", "4\n+ a\n", "3: +a"),
            (
                "a cut-off end",
                "1,2\n! a\n  \n",
                "1,2\n! b\n",
                "0: -a +b ~",
            ),
        ];
        for (name, old, new, expected) in cases {
            assert_eq!(read(old, new).expect(name), expected, "{name}");
        }
    }

    #[test]
    fn a_mistake_has_its_line() {
        let cases = [
            ("no range", "1\n- a\n", "x\n", 4, "range of lines"),
            ("half a change", "1\n! a\n", "1\n", 1, "missing"),
            (
                "unequal context",
                "1,2\n  a\n! b\n",
                "1\n! c\n",
                1,
                "different context",
            ),
            ("a comment", "1\n! a\n", "1\n# why\n! b\n", 5, "comment"),
            ("too few lines", "1,3\n- a\n", "1\n", 3, "shorter"),
            ("too many lines", "1\n! a\n", "1\n! b\n+ c\n", 6, "longer"),
        ];
        for (name, old, new, line, message) in cases {
            let malformed = read(old, new).expect_err(name);
            assert_eq!(malformed.line, line, "{name}");
            assert!(
                malformed.in_file("p").to_string().contains(message),
                "{name}: {malformed:?}"
            );
        }
    }
}
