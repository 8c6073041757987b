//! A place in the lines of a patch, and what the readers of both hunk formats share.

use bstr::ByteSlice;

use crate::diff::Lines;
use crate::error::PatchError;
use crate::patch::model::{Line, Malformed, Role, chomp};

/// GNU patch makes up for this many lines at the end of a patch file.
pub const MOST_PADDING: usize = 3;

pub struct Reader<'a, 'b> {
    pub lines: &'b Lines<'a>,
    pub at: usize,
    /// Remove one CR from each line.
    pub converted: bool,
    /// The first hunk that blank lines part from the one before it.
    pub stray_hunk: Option<usize>,
}

impl<'a, 'b> Reader<'a, 'b> {
    pub fn new(lines: &'b Lines<'a>, at: usize) -> Self {
        Self {
            lines,
            at,
            converted: false,
            stray_hunk: None,
        }
    }

    pub fn peek(&self) -> Option<&'a [u8]> {
        self.lines.get(self.at)
    }

    /// The line that is `count` lines further on. Past the end it is empty.
    pub fn ahead(&self, count: usize) -> &'a [u8] {
        self.lines.get(self.at + count).unwrap_or_default()
    }

    /// Takes the current line, less a marker of `width` bytes, and a `\ No newline` after it.
    pub fn take(&mut self, role: Role, width: usize) -> Line<'a> {
        let line = self.lines.line(self.at);
        let text = if self.converted {
            chomp(line)
        } else {
            line.strip_suffix(b"\n").unwrap_or(line)
        };
        self.at += 1;
        let newline = !self.ahead(0).starts_with(b"\\");
        if !newline {
            self.at += 1;
        }
        Line {
            role,
            text: text.get(width..).unwrap_or_default(),
            newline,
        }
    }

    /// Moves to the next line that starts with `prefix`, if only blank lines come before it.
    pub fn advance_to(&mut self, prefix: &[u8]) -> bool {
        match self.next_with_text() {
            Some(at) if self.lines.line(at).starts_with(prefix) => {
                self.at = at;
                true
            }
            _ => false,
        }
    }

    /// The first line from here on that is not blank.
    pub fn next_with_text(&self) -> Option<usize> {
        (self.at..self.lines.len()).find(|&at| !self.lines.line(at).trim_ascii().is_empty())
    }
}

pub fn number(text: &[u8]) -> Option<usize> {
    let number: u32 = text.to_str().ok()?.parse().ok()?;
    Some(number as usize)
}

/// Line `at` shows that the hunk at line `start` is longer than it says.
pub fn too_long(at: usize, start: usize) -> Malformed {
    Malformed::at(at, PatchError::HunkTooLong { start: start + 1 })
}

/// Line `at` shows that the hunk at line `start` is shorter than it says.
pub fn too_short(at: usize, start: usize) -> Malformed {
    Malformed::at(at, PatchError::HunkTooShort { start: start + 1 })
}
