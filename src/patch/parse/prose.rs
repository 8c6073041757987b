//! Tells where the commit message ends, which may itself quote diffs.

use std::ops::Range;

use super::file_diff::GIT_PREFIX;
use super::scan::FoundDiff;
use crate::diff::Lines;
use crate::patch::diffstat;
use crate::patch::model::chomp;

/// What tools print above the names of a file.
const LEAD_INS: [&str; 9] = [
    "diff -",
    "Index: ",
    "=========",
    "RCS file: ",
    "retrieving revision ",
    "Only in ",
    "index ",
    "=== ",
    "Binary files ",
];
const MESSAGE_STARTS: [&str; 4] = ["Subject: ", "From: ", "Description: ", "# HG changeset"];

pub fn starts_with_any(line: &[u8], prefixes: &[&str]) -> bool {
    prefixes
        .iter()
        .any(|prefix| line.starts_with(prefix.as_bytes()))
}

pub fn ends_message(line: &[u8]) -> bool {
    chomp(line) == b"---" || line.starts_with(b"Signed-off-by: ")
}

/// Where the lines begin that tools print above the names at line `start`.
pub fn lead_in(lines: &Lines<'_>, mut start: usize) -> usize {
    while start > 0 && starts_with_any(lines.line(start - 1), &LEAD_INS) {
        start -= 1;
    }
    start
}

/// Some lines outside any diff.
struct Prose<'a> {
    lines: &'a Lines<'a>,
    range: Range<usize>,
}

impl<'a> Prose<'a> {
    /// From line `start` to the lead-in of `next`.
    fn until(lines: &'a Lines<'a>, start: usize, next: &FoundDiff<'_>) -> Self {
        let end = lead_in(lines, next.lines.start).max(start);
        Self {
            lines,
            range: start..end,
        }
    }

    fn has(&self, test: impl Fn(&[u8]) -> bool) -> bool {
        self.lines.iter(self.range.clone()).any(test)
    }

    fn has_text(&self) -> bool {
        self.has(|line| !chomp(line).is_empty())
    }

    fn has_dashes(&self) -> bool {
        self.has(|line| chomp(line) == b"---")
    }

    fn has_diffstat(&self) -> bool {
        self.range
            .clone()
            .any(|at| diffstat::starts_at(self.lines, at))
    }
}

/// How many of the first diffs are quoted in the commit message. They are if the message is seen
/// to go on after them, rather than a second message to begin.
pub fn quoted_count(lines: &Lines<'_>, found: &[FoundDiff<'_>]) -> usize {
    let Some(first_real) = found.iter().position(|found| !found.stray) else {
        return 0;
    };
    let above = Prose::until(lines, 0, &found[first_real]);
    if !above.has_text() || above.has_dashes() {
        return first_real;
    }
    let is_mail = above.has(|line| line.starts_with(b"Subject: "));
    let is_described = is_mail || above.has(|line| line.starts_with(b"Description: "));
    let is_unfinished_mail = is_mail && !above.has(ends_message);
    let is_from_git = lines.line(0).starts_with(b"From ");
    let is_git = |found: &FoundDiff<'_>| lines.line(found.lines.start).starts_with(GIT_PREFIX);
    let mut quoted = None;
    for next in first_real + 1..found.len() {
        let previous = &found[next - 1];
        let between = Prose::until(lines, previous.lines.end, &found[next]);
        if between.has(|line| starts_with_any(line, &MESSAGE_STARTS)) {
            break;
        }
        if between.has_dashes() && (is_described || between.has_diffstat()) {
            return next;
        }
        if is_unfinished_mail && quoted.is_none() {
            let turns_to_git = is_from_git && !is_git(previous) && is_git(&found[next]);
            if turns_to_git && between.has_text() || between.has(ends_message) {
                quoted = Some(next);
            }
        }
    }
    quoted.unwrap_or(first_real)
}
