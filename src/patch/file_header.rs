//! The lines that name a file: `---`, `+++`, `***`, and git's extended header.

use bstr::{BString, ByteSlice};

use super::date;
use super::model::{FileDiff, Move, Side, chomp};
use crate::support::quoting::{maybe_quoted, quote, unquote};

/// GNU patch takes any time this close to 1970 for the start of it, in whatever zone.
const EPOCH: std::ops::Range<i64> = -25 * 3600..26 * 3600;

/// Reads what follows `--- `: a name, and perhaps a date. `absent` is only what this line suggests.
pub fn side(text: &[u8]) -> Side {
    let text = chomp(text).trim_start_with(|c| c == ' ' || c == '\t');
    let (name, stamp) = unquote(text).unwrap_or_else(|| split_bare_name(text));
    if name == "/dev/null" {
        return Side {
            absent: true,
            ..Side::default()
        };
    }
    Side {
        name: Some(name),
        absent: is_epoch(stamp) || stamp.trim() == b"(nonexistent)",
        ..Side::default()
    }
}

/// Without a tab, spaces are part of the name up to where a date or a remark starts.
fn split_bare_name(text: &[u8]) -> (BString, &[u8]) {
    let first_space = || {
        text.find_iter(" ")
            .find(|&at| is_stamp(text[at..].trim_start()))
    };
    let end = text
        .find_byte(b'\t')
        .or_else(first_space)
        .unwrap_or(text.len());
    let (name, stamp) = text.split_at(end);
    (name.trim_end_with(|c| c == ' ').into(), stamp)
}

/// A date, or a remark such as `(revision 12)`.
fn is_stamp(text: &[u8]) -> bool {
    const WEEKDAYS: [&[u8]; 7] = [b"Mon", b"Tue", b"Wed", b"Thu", b"Fri", b"Sat", b"Sun"];
    if text.starts_with(b"(") && text.ends_with(b")") {
        return true;
    }
    let word = text.fields().next().unwrap_or_default();
    let is_number =
        word.first().is_some_and(u8::is_ascii_digit) && !word.iter().any(u8::is_ascii_alphabetic);
    (is_number || WEEKDAYS.contains(&word)) && date::parse(&text.to_str_lossy()).is_some()
}

fn is_epoch(stamp: &[u8]) -> bool {
    // Most stamps are ruled out without being parsed.
    stamp.contains_str("19")
        && date::parse(&stamp.to_str_lossy()).is_some_and(|(seconds, _)| EPOCH.contains(&seconds))
}

/// Starts a diff from what follows `diff --git `.
pub fn git_names<'a>(text: &[u8]) -> FileDiff<'a> {
    let mut diff = FileDiff {
        is_git: true,
        ..FileDiff::default()
    };
    if let Some((old, new)) = split_names(text) {
        diff.old.name = Some(old);
        diff.new.name = Some(new);
    }
    diff
}

/// Names may hold spaces. They differ only in a rename, which names them again below.
fn split_names(text: &[u8]) -> Option<(BString, BString)> {
    const SPACES_TRIED: usize = 64;
    if let Some((old, rest)) = unquote(text) {
        return Some((old, maybe_quoted(rest.trim_start())));
    }
    for space in text.find_iter(" ").take(SPACES_TRIED) {
        let old = &text[..space];
        let new = maybe_quoted(&text[space + 1..]);
        if unprefixed(old) == unprefixed(&new) {
            return Some((old.into(), new));
        }
    }
    let (old, new) = text.split_once_str(" ")?;
    Some((old.into(), maybe_quoted(new)))
}

fn unprefixed(name: &[u8]) -> &[u8] {
    name.split_once_str("/").map_or(name, |(_, rest)| rest)
}

/// Whether `names`, from the `diff --git` line of a rename or copy, are those of its `from` and
/// `to` lines with nothing in front.
pub fn lacks_prefix(names: &[u8], diff: &FileDiff<'_>) -> bool {
    let (Some(old), Some(new), Some(_)) = (&diff.old.name, &diff.new.name, diff.moved) else {
        return false;
    };
    names == bstr::join(" ", [old, new]) || names == bstr::join(" ", [quote(old), quote(new)])
}

/// Takes in one line of git's extended header. `None` if it is not one.
pub fn git_line(diff: &mut FileDiff<'_>, line: &[u8]) -> Option<()> {
    let after = |prefix: &str| line.strip_prefix(prefix.as_bytes());
    if let Some(name) = after("rename from ").or(after("rename old ")) {
        diff.moved = Some(Move::Rename);
        set_unprefixed_name(&mut diff.old, name);
    } else if let Some(name) = after("rename to ").or(after("rename new ")) {
        diff.moved = Some(Move::Rename);
        set_unprefixed_name(&mut diff.new, name);
    } else if let Some(name) = after("copy from ") {
        diff.moved = Some(Move::Copy);
        set_unprefixed_name(&mut diff.old, name);
    } else if let Some(name) = after("copy to ") {
        diff.moved = Some(Move::Copy);
        set_unprefixed_name(&mut diff.new, name);
    } else if let Some(text) = after("old mode ") {
        diff.old.mode = Some(mode(text)?);
    } else if let Some(text) = after("new mode ") {
        diff.new.mode = Some(mode(text)?);
    } else if let Some(text) = after("deleted file mode ") {
        diff.old.mode = Some(mode(text)?);
        diff.new.absent = true;
    } else if let Some(text) = after("new file mode ") {
        diff.new.mode = Some(mode(text)?);
        diff.old.absent = true;
    } else if let Some(text) = after("index ") {
        index_line(diff, text);
    } else if after("similarity index ").is_none() && after("dissimilarity index ").is_none() {
        return None;
    }
    Some(())
}

fn set_unprefixed_name(side: &mut Side, name: &[u8]) {
    side.name = Some(maybe_quoted(name));
    side.unprefixed = true;
}

fn mode(text: &[u8]) -> Option<u32> {
    u32::from_str_radix(text.trim().to_str().ok()?, 8).ok()
}

/// Takes in `83db48f..bf269f4 100644`.
fn index_line(diff: &mut FileDiff<'_>, text: &[u8]) {
    let (ids, shared_mode) = text.split_once_str(" ").unwrap_or((text, b""));
    let (old, new) = ids.split_once_str("..").unwrap_or_default();
    diff.old.blob = blob_digits(old);
    diff.new.blob = blob_digits(new);
    diff.old.mode = diff.old.mode.or(mode(shared_mode));
    diff.new.mode = diff.new.mode.or(mode(shared_mode));
}

/// `None` for zeros, which stand for no file, and for too few digits to name one blob.
fn blob_digits(id: &[u8]) -> Option<String> {
    let is_usable = (7..=64).contains(&id.len())
        && id.iter().all(u8::is_ascii_hexdigit)
        && id.iter().any(|&digit| digit != b'0');
    is_usable.then(|| id.to_str_lossy().to_ascii_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn a_name_ends_at_a_tab_a_date_or_a_remark() {
        let cases = [
            ("a tab", "my file\tanything\n", "my file"),
            ("a date", "my file 2017-10-27 21:07:50\n", "my file"),
            ("an old date", "f Fri Oct 27 21:07:50 2017\n", "f"),
            ("a remark", "f (revision 12)\n", "f"),
            ("a number", "part 2\r\n", "part 2"),
            ("quotes", "\"a\\tb\" 2017-10-27\n", "a\tb"),
        ];
        for (name, text, expected) in cases {
            assert_eq!(side(text.as_bytes()).name.expect(name), expected, "{name}");
        }
    }

    #[test]
    fn a_missing_file_has_several_spellings() {
        let cases = [
            ("git's", "/dev/null", true),
            ("diff's", "f\t1970-01-01 00:00:00 +0000", true),
            ("diff's, in the west", "f\t1969-12-31 16:00:00", true),
            ("Subversion's", "f\t(nonexistent)", true),
            ("only old", "f\t1970-02-01 00:00:00", false),
        ];
        for (name, text, expected) in cases {
            assert_eq!(side(text.as_bytes()).absent, expected, "{name}");
        }
    }

    #[test]
    fn gits_two_names_are_split_where_they_are_alike() {
        let cases = [
            ("plain", "a/f b/f", "a/f", "b/f"),
            ("spaces", "a/my file b/my file", "a/my file", "b/my file"),
            ("quotes", "\"a/x y\" \"b/z\"", "a/x y", "b/z"),
            ("a rename", "a/x b/y z", "a/x", "b/y z"),
        ];
        for (name, text, old, new) in cases {
            assert_eq!(
                split_names(text.as_bytes()),
                Some((old.into(), new.into())),
                "{name}"
            );
        }
    }

    #[test]
    fn only_enough_digits_name_a_blob() {
        let cases = [
            ("seven", "83DB48F", Some("83db48f")),
            ("six", "83db48", None),
            ("zeros", "0000000", None),
            ("not hex", "83db48g", None),
        ];
        for (name, id, expected) in cases {
            assert_eq!(blob_digits(id.as_bytes()).as_deref(), expected, "{name}");
        }
    }
}
