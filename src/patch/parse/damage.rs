//! Notices changes that no diff took. GNU patch would pass over them in silence.

use std::ops::Range;

use bstr::ByteSlice;

use super::file_diff::{cut_short, says_binaries_differ};
use super::prose::{ends_message, starts_with_any};
use super::scan::FoundDiff;
use crate::diff::Lines;
use crate::error::PatchError;
use crate::patch::model::{Malformed, chomp};

/// The lines after each diff, up to the next one or the end.
pub fn gaps(lines: &Lines<'_>, found: &[FoundDiff<'_>]) -> Vec<Range<usize>> {
    let mut gaps = Vec::new();
    for (index, diff) in found.iter().enumerate() {
        let end = found
            .get(index + 1)
            .map_or(lines.len(), |next| next.lines.start);
        gaps.push(diff.lines.end..end);
    }
    gaps
}

/// `header` is the prose above the first of `found`.
pub fn check_no_hunk_is_lost(
    lines: &Lines<'_>,
    header: Range<usize>,
    found: &[FoundDiff<'_>],
) -> Result<(), Malformed> {
    let mut unread = vec![from_names_on(lines, header)];
    unread.extend(found.iter().map(FoundDiff::above_hunks));
    unread.extend(gaps(lines, found));
    match unread.into_iter().find_map(|range| lost_line(lines, range)) {
        Some(at) => Err(Malformed::at(at, PatchError::ChangeOutsideHunk)),
        None => Ok(()),
    }
}

/// A line that adds or removes something after what is left of a hunk's header.
fn lost_line(lines: &Lines<'_>, range: Range<usize>) -> Option<usize> {
    let is_header =
        |line: &[u8]| line.trim_ascii_start().starts_with(b"@") && line.contains_str("@@");
    let mut in_hunk = false;
    for at in range {
        match chomp(lines.line(at)) {
            [b'+', b'+', b'+', b' ', ..] => in_hunk = true,
            line if is_header(line) => in_hunk = true,
            b"---" | b"-- " => in_hunk = false,
            [b'-', b'-', ..] => {}
            [b'+', ..] | [b'-', _, ..] if in_hunk => return Some(at),
            _ => {}
        }
    }
    None
}

/// The end of `header` that may be a damaged first diff: from a `+++` after the commit message on.
fn from_names_on(lines: &Lines<'_>, header: Range<usize>) -> Range<usize> {
    let message_end = header.clone().rfind(|&at| ends_message(lines.line(at)));
    let start = message_end.unwrap_or(header.start);
    let is_second_name = |&at: &usize| {
        lines.line(at - 1).starts_with(b"--- ") && lines.line(at).starts_with(b"+++ ")
    };
    let names = (start + 1..header.end).find(is_second_name);
    names.unwrap_or(header.end)..header.end
}

/// A file with no diff is an empty patch only if it is blank, or all comments, or has a header.
pub fn check_empty(lines: &Lines<'_>) -> Result<(), Malformed> {
    const FIELDS: [&str; 5] = ["Subject:", "Description:", "From:", "Author:", "# HG "];
    let all = || lines.iter(0..lines.len());
    if lines.data.starts_with(b"#!") {
        return Err(Malformed::at(0, PatchError::OnlyAScript));
    }
    if let Some(at) = all().position(|line| says_binaries_differ(chomp(line))) {
        return Err(Malformed::at(at, PatchError::BinaryWithoutData));
    }
    if let Some(at) = all().position(|line| line.starts_with(b"+++ ")) {
        return Err(cut_short(at));
    }
    if let Some(at) = all().position(is_disguised) {
        return Err(Malformed::at(at, PatchError::HiddenDiff));
    }
    let has_header = all().any(|line| starts_with_any(line, &FIELDS));
    if has_header || all().all(|line| line.trim().is_empty() || line.starts_with(b"#")) {
        return Ok(());
    }
    Err(Malformed::at(0, PatchError::NoDiff))
}

fn is_disguised(line: &[u8]) -> bool {
    const MARKERS: [&str; 3] = ["@@ -", "@@\u{a0}-", "diff --git "];
    !line.starts_with(b"#") && MARKERS.iter().any(|marker| line.contains_str(marker))
}
