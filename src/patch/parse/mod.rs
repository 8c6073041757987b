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

use self::scan::Found;
pub(super) use self::scan::has_diff;
use super::line::chomp;
use super::malformed::Malformed;
use super::message::Message;
use super::model::{FileDiff, Patch};
use crate::diff::Lines;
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
            ignored: vec!["it holds no diff".to_owned()],
        });
    };
    let body = prose::lead_in(&lines, first.lines.start)..last.lines.end;

    let mut ignored = notes_on_quoted(&quoted, lines_before);
    let mut unread = damage::gaps(&lines, &found);
    unread.push(body.start..first.lines.start);
    ignored.extend(notes_on_binaries(&lines, unread));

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
    })
}

fn diffs_of<'a>(lines: &Lines<'a>, found: Vec<Found<'a>>) -> Result<Vec<FileDiff<'a>>, Malformed> {
    let mut diffs = Vec::with_capacity(found.len());
    for found in found {
        let mut diff = found.diff?;
        diff.text = lines.text(found.lines);
        diffs.push(diff);
    }
    Ok(diffs)
}

fn notes_on_quoted(quoted: &[Found<'_>], lines_before: usize) -> Vec<String> {
    let note = |found: &Found<'_>| {
        let line = lines_before + found.lines.start + 1;
        format!("the diff at line {line} is part of the message, and was not applied")
    };
    quoted
        .iter()
        .filter(|found| !found.stray)
        .map(note)
        .collect()
}

fn notes_on_binaries(lines: &Lines<'_>, unread: Vec<Range<usize>>) -> Vec<String> {
    let mut notes = Vec::new();
    for at in unread.into_iter().flatten() {
        let line = chomp(lines.line(at));
        if file_diff::says_binaries_differ(line) {
            notes.push(format!("no data for this change: {}", line.as_bstr()));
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
            let message = format!("the binary files of one patch are limited to {limit}");
            return Err(Malformed::at(
                diff.line - 1,
                message,
                "keep so large files on a branch",
            ));
        }
    }
    Ok(())
}
