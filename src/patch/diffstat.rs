//! Knows the table of changed files that git puts between a commit message and its diff.

use bstr::ByteSlice;

use super::model::chomp;
use crate::diff::Lines;

/// `src/io.c | 12 ++--`, or `logo.png | Bin`.
fn is_row(line: &[u8]) -> bool {
    let Some((_, count)) = line.rsplit_once_str(" | ") else {
        return false;
    };
    matches!(count.trim_start(), [b'0'..=b'9' | b'B', ..])
}

/// Whether line `at` is the `---` between a commit message and its diffstat.
pub fn starts_at(lines: &Lines<'_>, at: usize) -> bool {
    if chomp(lines.line(at)) != b"---" {
        return false;
    }
    let first = lines.get(at + 1).unwrap_or_default();
    if !first.starts_with(b" ") || !is_row(first) {
        return false;
    }
    let summary = lines.iter(at + 2..lines.len()).find(|line| !is_row(line));
    summary.is_some_and(|line| line.contains_str(" changed"))
}

/// Whether `line` is a row, the summary, or one of the notes under it.
pub fn is_line(line: &str) -> bool {
    const NOTES: [&str; 4] = [
        " create mode ",
        " delete mode ",
        " rename ",
        " mode change ",
    ];
    let is_summary = line.contains(" file changed") || line.contains(" files changed");
    let is_note = NOTES.iter().any(|note| line.starts_with(note));
    line.starts_with(' ') && (is_row(line.as_bytes()) || is_summary || is_note)
}
