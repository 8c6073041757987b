//! Goes through a message, and finds all that starts like a diff.

use std::ops::Range;

use bstr::ByteSlice;

use super::context::STARS;
use super::file_diff::{self, GIT_PREFIX, HunkFormat, NameLines};
use super::reader::Reader;
use crate::diff::Lines;
use crate::error::PatchError;
use crate::patch::model::{FileDiff, Malformed, chomp};

/// Something that starts like a diff, and the lines it takes.
pub struct FoundDiff<'a> {
    pub lines: Range<usize>,
    /// A mistake counts only if this turns out not to be quoted in the commit message.
    pub diff: Result<FileDiff<'a>, Malformed>,
    /// A hunk with no file name above it.
    pub stray: bool,
    /// A hunk that blank lines part from the one before it.
    pub stray_hunk: Option<usize>,
}

impl FoundDiff<'_> {
    fn refused(at: usize, problem: PatchError) -> Self {
        Self {
            lines: at..at + 1,
            diff: Err(Malformed::at(at, problem)),
            stray: false,
            stray_hunk: None,
        }
    }

    fn stray(at: usize, problem: PatchError) -> Self {
        Self {
            stray: true,
            stray_hunk: None,
            ..Self::refused(at, problem)
        }
    }

    /// The lines from its names to its first hunk.
    pub fn above_hunks(&self) -> Range<usize> {
        let first = self.diff.as_ref().ok().and_then(|diff| diff.hunks.first());
        self.lines.start..first.map_or(self.lines.start, |hunk| hunk.line - 1)
    }
}

/// The names that were seen since the last diff. GNU patch lets other lines come between them.
#[derive(Default)]
struct SeenNames {
    stars: Option<usize>,
    minus: Option<usize>,
    plus: Option<usize>,
    index: Option<usize>,
}

impl SeenNames {
    fn note(&mut self, at: usize, line: &[u8]) {
        if line.starts_with(b"*** ") {
            self.stars = Some(at);
        } else if line.starts_with(b"--- ") {
            self.minus = Some(at);
        } else if line.starts_with(b"+++ ") {
            self.plus = Some(at);
        } else if line.starts_with(b"Index: ") {
            self.index = Some(at);
        }
    }

    fn for_format(&self, format: HunkFormat) -> NameLines {
        let index = self.index;
        match format {
            HunkFormat::Unified => NameLines {
                old: self.minus,
                new: self.plus,
                index,
            },
            HunkFormat::Context => NameLines {
                old: self.stars,
                new: self.minus,
                index,
            },
        }
    }
}

pub fn has_diff(text: &[u8]) -> bool {
    let starts_a_line = |marker: &[u8]| {
        text.find_iter(marker)
            .any(|at| at == 0 || text[at - 1] == b'\n')
    };
    starts_a_line(GIT_PREFIX) || starts_a_line(b"@@ -") || starts_a_line(STARS)
}

pub fn scan<'a>(lines: &Lines<'a>) -> Vec<FoundDiff<'a>> {
    let mut all = Vec::new();
    let mut names = SeenNames::default();
    let mut at = 0;
    while at < lines.len() {
        if let Some(found) = diff_at(lines, at, &names) {
            at = found.lines.end;
            all.push(found);
            names = SeenNames::default();
        } else {
            names.note(at, lines.line(at));
            at += 1;
        }
    }
    all
}

fn diff_at<'a>(lines: &Lines<'a>, at: usize, names: &SeenNames) -> Option<FoundDiff<'a>> {
    let line = lines.line(at);
    let next = lines.get(at + 1).unwrap_or_default();
    if line.starts_with(GIT_PREFIX) {
        git_diff_at(lines, at)
    } else if line.starts_with(b"@@ -") {
        Some(plain_diff_at(lines, at, names, HunkFormat::Unified))
    } else if line.starts_with(STARS) && is_context_range(next) {
        Some(plain_diff_at(lines, at, names, HunkFormat::Context))
    } else if line.starts_with(b"diff --cc ") || line.starts_with(b"diff --combined ") {
        Some(FoundDiff::refused(at, PatchError::CombinedDiff))
    } else if is_normal_diff(chomp(line), next) {
        Some(FoundDiff::stray(at, PatchError::NormalDiff))
    } else {
        None
    }
}

fn git_diff_at<'a>(lines: &Lines<'a>, at: usize) -> Option<FoundDiff<'a>> {
    let mut reader = Reader::new(lines, at);
    let diff = file_diff::git(&mut reader).transpose()?;
    Some(FoundDiff {
        lines: at..reader.at,
        diff,
        stray: false,
        stray_hunk: reader.stray_hunk,
    })
}

/// The diff whose first hunk is at line `at`.
fn plain_diff_at<'a>(
    lines: &Lines<'a>,
    at: usize,
    names: &SeenNames,
    format: HunkFormat,
) -> FoundDiff<'a> {
    let names = names.for_format(format);
    let first_name = [names.old, names.new].into_iter().flatten().min();
    if first_name.is_none() && names.index.is_none() {
        return FoundDiff::stray(at, PatchError::StrayHunk);
    }
    let mut reader = Reader::new(lines, at);
    let diff = file_diff::plain(&mut reader, names, format);
    FoundDiff {
        lines: first_name.unwrap_or(at)..reader.at.max(at + 1),
        diff,
        stray: false,
        stray_hunk: reader.stray_hunk,
    }
}

fn is_context_range(line: &[u8]) -> bool {
    matches!(line.strip_prefix(b"*** "), Some([b'0'..=b'9', ..]))
}

/// `12c12`, then `< old`.
fn is_normal_diff(line: &[u8], next: &[u8]) -> bool {
    let letters = || line.iter().filter(|byte| byte.is_ascii_alphabetic());
    line.first().is_some_and(u8::is_ascii_digit)
        && line.iter().all(|byte| b"0123456789,acd".contains(byte))
        && letters().count() == 1
        && (next.starts_with(b"< ") || next.starts_with(b"> "))
}
