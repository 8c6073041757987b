//! Finds the diffs in a message, and tells them from the prose around them.
//!
//! `scan` finds all that starts like a diff, and has `file_diff` read it. `prose` then says which
//! of those the commit message only quotes, and `damage` looks for changes that none of them took.

mod context;
mod damage;
mod file_diff;
mod prose;
mod reader;
mod scan;
mod unified;

use std::ops::Range;

use bstr::ByteSlice;

pub(super) use self::prose::lead_in;
use self::scan::FoundDiff;
pub(super) use self::scan::has_diff;
use super::mail::Message;
use super::model::{FileDiff, Malformed, Patch, chomp};
use crate::diff::Lines;
use crate::error::{Ignored, PatchError};
use crate::limits;

pub fn parse<'a>(message: &'a Message<'_>) -> Result<Patch<'a>, Malformed> {
    let shift = message.lines_before;
    let mut patch = parse_text(&message.text, shift).map_err(|malformed| Malformed {
        line: malformed.line + shift,
        ..malformed
    })?;
    for diff in &mut patch.diffs {
        diff.line += shift;
        for hunk in &mut diff.hunks {
            hunk.line += shift;
        }
    }
    Ok(patch)
}

/// Line numbers count from the start of `text`, except in the notes on what is ignored.
fn parse_text(text: &[u8], lines_before: usize) -> Result<Patch<'_>, Malformed> {
    let lines = Lines::new(text);
    let mut quoted = scan::scan(&lines);
    let found = quoted.split_off(prose::quoted_count(&lines, &quoted));
    let (Some(first), Some(last)) = (found.first(), found.last()) else {
        damage::check_empty(&lines)?;
        return Ok(Patch {
            header: text,
            body: b"",
            diffs: Vec::new(),
            ignored: vec![Ignored::NoDiff],
            stray_hunk: None,
        });
    };
    let body = prose::lead_in(&lines, first.lines.start)..last.lines.end;

    let mut ignored = notes_on_quoted(&quoted, lines_before);
    let mut unread = damage::gaps(&lines, &found);
    unread.push(body.start..first.lines.start);
    ignored.extend(notes_on_binaries(&lines, unread));

    let stray = found.iter().find_map(|it| it.stray_hunk);
    let stray_hunk = stray.map(|at| lines_before + at + 1);

    let after_quoted = quoted.last().map_or(0, |quoted| quoted.lines.end);
    let lost = damage::check_no_hunk_is_lost(&lines, after_quoted..first.lines.start, &found);
    // A mistake inside a diff comes first, since it explains the lines that are left over.
    let diffs = diffs_of(&lines, found)?;
    lost?;
    check_binary_size(&diffs)?;
    Ok(Patch {
        header: lines.text(0..body.start),
        body: lines.text(body),
        diffs,
        ignored,
        stray_hunk,
    })
}

fn diffs_of<'a>(
    lines: &Lines<'a>,
    found: Vec<FoundDiff<'a>>,
) -> Result<Vec<FileDiff<'a>>, Malformed> {
    let mut diffs = Vec::with_capacity(found.len());
    for found in found {
        let mut diff = found.diff?;
        diff.text = lines.text(found.lines);
        diffs.push(diff);
    }
    Ok(diffs)
}

fn notes_on_quoted(quoted: &[FoundDiff<'_>], lines_before: usize) -> Vec<Ignored> {
    let note = |found: &FoundDiff<'_>| {
        let line = lines_before + found.lines.start + 1;
        Ignored::QuotedDiff { line }
    };
    quoted
        .iter()
        .filter(|found| !found.stray)
        .map(note)
        .collect()
}

fn notes_on_binaries(lines: &Lines<'_>, unread: Vec<Range<usize>>) -> Vec<Ignored> {
    let mut notes = Vec::new();
    for at in unread.into_iter().flatten() {
        let line = chomp(lines.line(at));
        if file_diff::says_binaries_differ(line) {
            notes.push(Ignored::BinaryWithoutData(line.as_bstr().to_string()));
        }
    }
    notes
}

fn check_binary_size(diffs: &[FileDiff<'_>]) -> Result<(), Malformed> {
    let mut bytes = 0;
    for diff in diffs {
        if let Some(binary) = &diff.binary
            && let Some(block) = &binary.forward
        {
            bytes += block.size();
        }
        if bytes > limits::PATCH_BYTES {
            let limit = limits::mib(limits::PATCH_BYTES);
            return Err(Malformed::at(
                diff.line - 1,
                PatchError::BinariesTooLarge { limit },
            ));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    /// In `text`, a line `FILE` stands for a diff of five lines, and `GIT` for one of six.
    fn expand(text: &str) -> String {
        text.replace("GIT\n", "diff --git a/f b/f\nFILE\n")
            .replace("FILE\n", "--- a/f\n+++ b/f\n@@ -1 +1 @@\n-a\n+b\n")
    }

    #[test]
    fn the_diffs_start_where_the_message_ends() {
        let cases = [
            ("no message", "FILE\nFILE\n", "", vec![1, 6]),
            ("a message", "Fix\n\nGIT\n", "Fix\n\n", vec![3]),
            (
                "a lead-in",
                "Fix\nIndex: f\n==========\nFILE\n",
                "Fix\n",
                vec![4],
            ),
            (
                "a quoted diff",
                "Subject: a\nFILE\n---\nGIT\n",
                "Subject: a\nFILE\n---\n",
                vec![8],
            ),
            (
                "a second message",
                "Subject: a\nFILE\nSubject: b\n---\nFILE\n",
                "Subject: a\n",
                vec![2, 9],
            ),
            (
                "a quoted hunk",
                "@@ -1 +1 @@\nFILE\n",
                "@@ -1 +1 @@\n",
                vec![2],
            ),
            ("only a header", "Subject: a\n", "Subject: a\n", vec![]),
            ("only comments", "# gone\n\n", "# gone\n\n", vec![]),
        ];
        for (name, text, header, lines) in cases {
            let text = expand(text);
            let message = Message::plain(text.as_bytes());
            let patch = parse(&message).expect(name);
            assert_eq!(patch.header.as_bstr(), expand(header), "{name}");
            let found: Vec<_> = patch.diffs.iter().map(|diff| diff.line).collect();
            assert_eq!(found, lines, "{name}");
        }
    }

    #[test]
    fn what_is_not_applied_is_noted() {
        let cases = [
            (
                "a quoted diff",
                "Subject: a\nFILE\n---\nGIT\n",
                Ignored::QuotedDiff { line: 2 },
            ),
            (
                "a binary file",
                "FILE\nFiles a and b differ\n",
                Ignored::BinaryWithoutData("Files a and b differ".to_owned()),
            ),
            ("no diff", "\n", Ignored::NoDiff),
        ];
        for (name, text, expected) in cases {
            let text = expand(text);
            let ignored = parse(&Message::plain(text.as_bytes())).expect(name).ignored;
            assert_eq!(ignored, [expected], "{name}");
        }
    }

    #[test]
    fn a_mistake_has_its_line_in_the_whole_file() {
        let cut_short = "diff --git f f\nindex 1111111..2222222\n--- f\n";
        let cases = [
            ("prose", "Hello\n", 1, "no diff in this file"),
            ("a script", "#!/bin/sh\n", 1, "script"),
            (
                "only names",
                "--- a/f\n+++ b/f\n",
                2,
                "ends before the hunks",
            ),
            ("git's, cut short", cut_short, 3, "ends before"),
            ("quoted", "Hi\n> @@ -1 +1 @@\n", 2, "looks like a diff"),
            ("only binary", "Binary files a and b differ\n", 1, "no data"),
            ("combined", "diff --cc f\n", 1, "combined"),
            ("normal", "FILE\n1c1\n< a\n", 6, "without context"),
            (
                "a stray hunk",
                "FILE\nprose\n@@ -5 +5 @@\n",
                7,
                "belongs to no file",
            ),
            (
                "a damaged hunk",
                "FILE\nprose\n@ -5 +5 @@\n-a\n",
                8,
                "in no hunk",
            ),
            (
                "a damaged diff",
                "--- a\n+++ b\n@ -1\n+a\nFILE\n",
                4,
                "in no hunk",
            ),
        ];
        for (name, text, line, expected) in cases {
            let text = expand(text);
            let message = Message {
                lines_before: 100,
                ..Message::plain(text.as_bytes())
            };
            let malformed = parse(&message).err().expect(name);
            assert_eq!(malformed.line, 100 + line, "{name}");
            assert!(
                malformed.in_file("p").to_string().contains(expected),
                "{name}: {malformed:?}"
            );
        }
    }

    #[test]
    fn crs_are_removed_only_if_the_names_have_them_too() {
        let cases = [
            ("an editor's", "\r\n", "b\n"),
            ("the file's own", "\n", "b\r\n"),
        ];
        for (name, end, expected) in cases {
            let text = format!("--- a/f{end}+++ b/f{end}@@ -1 +1 @@{end}-a\r\n+b\r\n");
            let message = Message::plain(text.as_bytes());
            let new = parse(&message).expect(name).diffs[0].new_text();
            assert_eq!(new.as_bstr(), expected, "{name}");
        }
    }
}
