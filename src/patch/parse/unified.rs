//! Reads hunks in unified format.

use bstr::ByteSlice;

use super::reader::{MOST_PADDING, Reader, number, too_long, too_short};
use crate::error::PatchError;
use crate::patch::diffstat;
use crate::patch::model::{Hunk, Line, Malformed, Role, chomp};

/// The lines of one side of a hunk.
struct HunkRange {
    /// Counted from 0. `None` for `_`, which PaperMC writes so that one edit changes one hunk.
    start: Option<usize>,
    count: usize,
}

impl HunkRange {
    /// Reads `12,7`, or `12` for one line. An empty side gives the line before it.
    fn parse(text: &[u8]) -> Option<Self> {
        let text = text.trim();
        let (line, count) = text.split_once_str(",").unwrap_or((text, b"1"));
        let count = number(count)?;
        let start = match line {
            b"_" => None,
            _ if count == 0 => Some(number(line)?),
            _ => Some(number(line)?.saturating_sub(1)),
        };
        Some(Self { start, count })
    }
}

/// The old and the new side of `@@ -1,2 +3,4 @@`.
fn spans(header: &[u8]) -> Option<[HunkRange; 2]> {
    let (old, rest) = header.strip_prefix(b"@@ -")?.split_once_str("+")?;
    let (new, _) = rest.split_once_str("@")?;
    let old = HunkRange::parse(old)?;
    let new = HunkRange::parse(new)?;
    old.start.or(new.start)?;
    Some([old, new])
}

/// Where the two sides start. One that does not say is as far from the previous hunk as the other.
fn starts(old: &HunkRange, new: &HunkRange, previous: Option<&Hunk<'_>>) -> [usize; 2] {
    let old_end = || previous.map_or(0, |it| it.old_start + it.old().count());
    let new_end = || previous.map_or(0, |it| it.new_start + it.new_side().count());
    match (old.start, new.start) {
        (Some(old), Some(new)) => [old, new],
        (Some(old), None) => [old, (old + new_end()).saturating_sub(old_end())],
        (None, Some(new)) => [(new + old_end()).saturating_sub(new_end()), new],
        (None, None) => [0, 0],
    }
}

/// What follows the second `@@`.
fn heading(header: &[u8]) -> &[u8] {
    let (_, heading) = header[2..].split_once_str("@@").unwrap_or_default();
    heading.trim_ascii()
}

pub fn is_header(line: &[u8]) -> bool {
    spans(line).is_some()
}

pub fn hunks<'a>(reader: &mut Reader<'a, '_>) -> Result<Vec<Hunk<'a>>, Malformed> {
    let mut hunks = Vec::new();
    let mut last_end = None;
    while reader.advance_to(b"@@ -") {
        let start = reader.at;
        if last_end.is_some_and(|end| end < start) {
            reader.stray_hunk.get_or_insert(start);
        }
        hunks.push(hunk(reader, hunks.last())?);
        last_end = Some(reader.at);
        if let Some(at) = surplus(reader) {
            return Err(too_long(at, start));
        }
    }
    Ok(hunks)
}

fn hunk<'a>(
    reader: &mut Reader<'a, '_>,
    previous: Option<&Hunk<'_>>,
) -> Result<Hunk<'a>, Malformed> {
    let start = reader.at;
    let header = reader.lines.line(start);
    let Some([old, new]) = spans(header) else {
        return Err(Malformed::at(start, PatchError::BadHunkHeader));
    };
    reader.at += 1;
    let mut lines = Vec::with_capacity((old.count + new.count).min(256));
    let mut old_left = old.count;
    let mut new_left = new.count;
    while let Some(line) = reader.peek() {
        if old_left == new_left && (old_left == 0 || is_at_signature(reader)) {
            break;
        }
        let Some((role, width)) = marker(reader, line) else {
            return Err(too_short(reader.at, start));
        };
        let old_lines = usize::from(role != Role::Added);
        let new_lines = usize::from(role != Role::Removed);
        if old_lines > old_left || new_lines > new_left {
            return Err(too_long(reader.at, start));
        }
        old_left -= old_lines;
        new_left -= new_lines;
        lines.push(reader.take(role, width));
    }
    if old_left + new_left > 0 {
        let lacks_only_context = old_left == new_left && !lines.iter().all(Line::is_context);
        if !lacks_only_context || old_left > MOST_PADDING {
            return Err(too_short(reader.at - 1, start));
        }
        lines.extend(std::iter::repeat_n(Line::BLANK, old_left));
    }
    let [old_start, new_start] = starts(&old, &new, previous);
    Ok(Hunk {
        old_start,
        new_start,
        heading: heading(header),
        lines,
        padding: old_left,
        line: start + 1,
    })
}

/// The role of the current `line`, and the width of its marker. `None` if no hunk has such a line.
fn marker(reader: &Reader<'_, '_>, line: &[u8]) -> Option<(Role, usize)> {
    match line {
        [b' ', ..] => Some((Role::Context, 1)),
        // Mailers and editors strip the space from blank lines, and before a tab.
        b"\n" | b"\r\n" | [b'\t' | b'\x0c', ..] => Some((Role::Context, 0)),
        [b'-', ..] if !diffstat::starts_at(reader.lines, reader.at) => Some((Role::Removed, 1)),
        [b'+', ..] => Some((Role::Added, 1)),
        _ => None,
    }
}

/// Whether git's `-- ` and its version follow.
fn is_at_signature(reader: &Reader<'_, '_>) -> bool {
    reader.ahead(0) == b"-- \n" && reader.ahead(1).first().is_some_and(u8::is_ascii_digit)
}

/// A line after the end of a hunk that still looks like part of it.
fn surplus(reader: &Reader<'_, '_>) -> Option<usize> {
    let lines = reader.lines;
    let is_context = |line: &[u8]| line.starts_with(b" ") || chomp(line).is_empty();
    let at = (reader.at..lines.len()).find(|&at| !is_context(lines.line(at)))?;
    let line = chomp(lines.line(at));
    if line.starts_with(b"@@ -") {
        return reader.next_with_text().filter(|&first| first < at);
    }
    let next = lines.get(at + 1).unwrap_or_default();
    let after_gap = at > reader.at && chomp(lines.line(at - 1)).is_empty();
    let is_surplus = match line {
        [b'-', b'-', b'-', b' ', ..] => !next.starts_with(b"+++ ") && !after_gap,
        [b'+', b'+', b'+', b' ', ..] => !next.starts_with(b"--- "),
        // A signature, a rule, or the boundary of an attachment.
        b"--" | b"-- " | [b'-', b'-', b'-', ..] => false,
        [b'-', b'-', ..] => !after_gap,
        [b'-', b' ', ..] => !after_gap || next.starts_with(b"+") || next.starts_with(b"@@"),
        [b'-' | b'+', ..] => true,
        _ => false,
    };
    is_surplus.then_some(at)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::Lines;
    use crate::patch::fixture::spell;

    fn read(text: &str) -> Result<String, Malformed> {
        let lines = Lines::new(text.as_bytes());
        Ok(spell(&hunks(&mut Reader::new(&lines, 0))?))
    }

    #[test]
    fn reads_hunks() {
        let cases = [
            ("plain", "@@ -3,2 +3,2 @@\n a\n-b\n+c\n", "2: a -b +c"),
            ("no counts", "@@ -3 +3 @@\n-b\n+c\n", "2: -b +c"),
            ("an empty side", "@@ -3,0 +4 @@\n+c\n", "3: +c"),
            (
                "two",
                "@@ -1 +0,0 @@\n-a\n\n@@ -5 +3,0 @@\n-e\n",
                "0: -a | 4: -e",
            ),
            (
                "no newline",
                "@@ -1 +1 @@\n-a\n\\ No newline\n+a\n",
                "0: -a\\ +a",
            ),
            ("a stripped blank", "@@ -1,2 +1 @@\n\n-b\n", "0: ~ -b"),
            ("a cut-off end", "@@ -1,3 +1,3 @@\n-a\n+b\n", "0: -a +b ~ ~"),
            ("a signature", "@@ -1,2 +1 @@\n-a\n-- \n2.39.5\n", "0: -a ~"),
        ];
        for (name, text, expected) in cases {
            assert_eq!(read(text).expect(name), expected, "{name}");
        }
    }

    #[test]
    fn a_line_number_that_is_left_out_follows_from_the_others() {
        for (first, second) in [("-2 +_,2", "-9 +_"), ("-_ +2,2", "-_,1 +10,1")] {
            let text = format!("@@ {first} @@\n-a\n+b\n+c\n@@ {second} @@\n-d\n+e\n");
            let lines = Lines::new(text.as_bytes());
            let hunks = hunks(&mut Reader::new(&lines, 0)).expect(first);
            let starts: Vec<_> = hunks
                .iter()
                .map(|it| [it.old_start, it.new_start])
                .collect();
            assert_eq!(starts, [[1, 1], [8, 9]], "{first}");
        }
        assert!(!is_header(b"@@ -_,1 +_,1 @@\n"));
    }

    #[test]
    fn a_mistake_has_its_line() {
        let cases = [
            ("a bad header", "@@ -x +1 @@\n", 1, "cannot be read"),
            (
                "a huge count",
                "@@ -1,99999999999 +1 @@\n",
                1,
                "cannot be read",
            ),
            ("prose inside", "@@ -1,2 +1,2 @@\n a\nprose\n", 3, "shorter"),
            ("a change cut off", "@@ -1,2 +1,3 @@\n a\n", 2, "shorter"),
            ("only context left", "@@ -1,2 +1,2 @@\n a\n", 2, "shorter"),
            ("too much cut off", "@@ -1,5 +1,4 @@\n-a\n", 2, "shorter"),
            ("one side overrun", "@@ -1 +1 @@\n-a\n-b\n", 3, "longer"),
            ("a line after it", "@@ -1 +1 @@\n-a\n+b\n+c\n", 4, "longer"),
        ];
        for (name, text, line, message) in cases {
            let malformed = read(text).expect_err(name);
            assert_eq!(malformed.line, line, "{name}");
            assert!(
                malformed.in_file("p").to_string().contains(message),
                "{name}: {malformed:?}"
            );
        }
    }

    #[test]
    fn the_heading_follows_the_ranges() {
        assert_eq!(heading(b"@@ -1 +1 @@ int main()\r\n"), b"int main()");
        assert_eq!(heading(b"@@ -1 +1 @@\n"), b"");
    }
}
