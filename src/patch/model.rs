//! What a patch says, once it is parsed.

use std::fmt::Display;

use bstr::{BString, ByteSlice};

use super::binary::Binary;
use crate::error::{Error, ErrorContext, Ignored, PatchError};

/// How a patch is to be applied.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PatchOptions {
    pub strip: usize,
    pub fuzz: usize,
    pub reverse: bool,
    /// The folder that the names in the patch start from.
    pub directory: Option<String>,
    pub ignore_whitespace: bool,
    /// As `patch -E`.
    pub remove_empty: bool,
}

impl PatchOptions {
    /// The `strip` of a `patch` with no `-p`, which keeps only the last part of a name.
    pub const ALL_FOLDERS: usize = usize::MAX;

    /// How many folders to put in front of a name in a patch that is written for these options.
    pub fn prefix_depth(&self) -> usize {
        if self.strip == Self::ALL_FOLDERS {
            0
        } else {
            self.strip
        }
    }
}

impl Default for PatchOptions {
    fn default() -> Self {
        Self {
            strip: 1,
            fuzz: 0,
            reverse: false,
            directory: None,
            ignore_whitespace: false,
            remove_empty: false,
        }
    }
}

pub struct Patch<'a> {
    /// The text above the first diff.
    pub header: &'a [u8],
    /// From the first diff to the end of the last.
    pub body: &'a [u8],
    pub diffs: Vec<FileDiff<'a>>,
    /// What was in the file and is not applied.
    pub ignored: Vec<Ignored>,
    /// The line of a hunk after a blank line, at which GNU patch stops.
    pub stray_hunk: Option<usize>,
}

/// The change to one file.
#[derive(Clone, Default)]
pub struct FileDiff<'a> {
    /// As the patch has it.
    pub text: &'a [u8],
    pub old: Side,
    pub new: Side,
    /// The name on an `Index:` line.
    pub index_name: Option<BString>,
    pub is_git: bool,
    /// It is a rename or copy from `git diff --no-prefix`.
    pub lacks_prefix: bool,
    pub moved: Option<Move>,
    pub hunks: Vec<Hunk<'a>>,
    pub binary: Option<Binary>,
    /// Even the header had CRLF endings, so they came from an editor and were removed.
    pub converted: bool,
    /// Its lines match others that differ in their amount of white space.
    pub ignores_whitespace: bool,
    /// The line of the patch file at which this starts.
    pub line: usize,
}

#[derive(Clone, Default)]
pub struct Side {
    pub name: Option<BString>,
    /// The name comes from a `rename` or `copy` line, which has no `a/` or `b/`.
    pub unprefixed: bool,
    /// The patch says that the file does not exist on this side.
    pub absent: bool,
    pub mode: Option<u32>,
    /// The digits of the blob's id on an `index` line.
    pub blob: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Move {
    Rename,
    Copy,
    /// A copy in reverse: the copy goes, and the original stays as it is.
    Uncopy,
}

/// Which sides have a line number in a hunk's header. The other has `_`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbered {
    Both,
    Old,
    New,
}

#[derive(Clone)]
pub struct Hunk<'a> {
    /// The first old line, counted from 0. With no old lines, the line that the new ones go before.
    pub old_start: usize,
    pub new_start: usize,
    /// The start of the function that the hunk is in, if the patch says.
    pub heading: &'a [u8],
    pub lines: Vec<Line<'a>>,
    /// How many of the last lines are blank context that stands in for a cut-off end.
    pub padding: usize,
    /// The line of the patch file at which this starts.
    pub line: usize,
}

impl<'a> Hunk<'a> {
    pub fn old(&self) -> impl Iterator<Item = &Line<'a>> + Clone {
        self.lines.iter().filter(|line| line.role != Role::Added)
    }

    pub fn new_side(&self) -> impl Iterator<Item = &Line<'a>> + Clone {
        self.lines.iter().filter(|line| line.role != Role::Removed)
    }

    /// How many lines of context it has on the side where it has more.
    pub fn widest_context(&self) -> usize {
        let leading = self.lines.iter().take_while(|it| it.is_context());
        let trailing = self.lines.iter().rev().take_while(|it| it.is_context());
        leading.count().max(trailing.count())
    }

    /// Whether its old range is `0,0`.
    pub(super) fn starts_from_nothing(&self) -> bool {
        self.old_start == 0 && self.old().next().is_none()
    }

    /// Whether its new range is `0,0`.
    pub(super) fn leaves_nothing(&self) -> bool {
        self.new_start == 0 && self.new_side().next().is_none()
    }

    fn reverse(&mut self) {
        std::mem::swap(&mut self.old_start, &mut self.new_start);
        for line in &mut self.lines {
            line.role = line.role.reversed();
        }
    }
}

impl FileDiff<'_> {
    /// Whether this can apply where there is no file.
    pub fn may_create(&self) -> bool {
        self.old.absent || self.hunks.first().is_some_and(Hunk::starts_from_nothing)
    }

    /// As the patch has it, even if this has been reversed.
    pub fn numbered(&self) -> Numbered {
        for header in self.text.lines().filter_map(|it| it.strip_prefix(b"@@ -")) {
            let (old, new) = header.split_once_str("+").unwrap_or_default();
            if old.starts_with(b"_") {
                return Numbered::New;
            }
            if new.starts_with(b"_") {
                return Numbered::Old;
            }
        }
        Numbered::Both
    }

    /// All that the hunks show of the old file.
    pub fn old_text(&self) -> Vec<u8> {
        join(self.hunks.iter().flat_map(Hunk::old))
    }

    /// All that the hunks show of the new file.
    pub fn new_text(&self) -> Vec<u8> {
        join(self.hunks.iter().flat_map(Hunk::new_side))
    }

    /// Whether it only removes lines, with no context.
    pub fn may_empty(&self) -> bool {
        matches!(&self.hunks[..], [hunk] if hunk.leaves_nothing())
    }

    pub fn has_crlf(&self) -> bool {
        self.hunks
            .iter()
            .flat_map(|it| &it.lines)
            .any(Line::has_crlf)
    }

    /// With LF in place of each CRLF.
    pub fn with_lf(&self) -> Self {
        let mut diff = self.clone();
        for line in diff.hunks.iter_mut().flat_map(|it| &mut it.lines) {
            if line.has_crlf() {
                line.text = &line.text[..line.text.len() - 1];
            }
        }
        diff
    }

    fn reverse(&mut self) {
        std::mem::swap(&mut self.old, &mut self.new);
        if let Some(binary) = &mut self.binary {
            binary.reverse();
        }
        for hunk in &mut self.hunks {
            hunk.reverse();
        }
        self.moved = self.moved.map(|moved| match moved {
            Move::Rename => Move::Rename,
            Move::Copy => Move::Uncopy,
            Move::Uncopy => Move::Copy,
        });
    }
}

/// Makes diffs undo what they did, the last first.
pub fn reverse(diffs: &mut [FileDiff<'_>]) {
    diffs.reverse();
    for diff in diffs {
        diff.reverse();
    }
}

/// One line of a hunk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Line<'a> {
    pub role: Role,
    /// Without the newline.
    pub text: &'a [u8],
    pub newline: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Context,
    Removed,
    Added,
}

impl Line<'_> {
    /// Stands in for context that was cut off the end of a patch.
    pub(super) const BLANK: Self = Self {
        role: Role::Context,
        text: b"",
        newline: true,
    };

    pub fn is_context(&self) -> bool {
        self.role == Role::Context
    }

    pub(super) fn has_crlf(&self) -> bool {
        self.newline && self.text.ends_with(b"\r")
    }

    pub fn is(&self, line: &[u8]) -> bool {
        line.len() == self.text.len() + usize::from(self.newline)
            && line.starts_with(self.text)
            && line.ends_with(b"\n") == self.newline
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.text);
        if self.newline {
            out.push(b'\n');
        }
    }
}

impl Role {
    /// What a unified diff puts in front of such a line.
    pub(super) fn marker(self) -> char {
        match self {
            Self::Context => ' ',
            Self::Removed => '-',
            Self::Added => '+',
        }
    }

    pub(super) fn reversed(self) -> Self {
        match self {
            Self::Context => Self::Context,
            Self::Removed => Self::Added,
            Self::Added => Self::Removed,
        }
    }
}

pub fn join<'a, 'b: 'a>(lines: impl IntoIterator<Item = &'a Line<'b>>) -> Vec<u8> {
    let mut text = Vec::new();
    for line in lines {
        line.write(&mut text);
    }
    text
}

/// A line without its LF or CRLF.
pub(super) fn chomp(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}

/// A mistake in a patch, with its line.
#[derive(Debug)]
pub struct Malformed {
    /// Counted from 1.
    pub line: usize,
    pub problem: PatchError,
}

impl Malformed {
    /// `index` counts lines from 0.
    pub(super) fn at(index: usize, problem: PatchError) -> Self {
        Self {
            line: index + 1,
            problem,
        }
    }

    pub fn in_file(&self, name: impl Display) -> Error {
        Error::new(self.problem.clone()).context(ErrorContext::Line {
            file: name.to_string(),
            line: self.line,
        })
    }
}
