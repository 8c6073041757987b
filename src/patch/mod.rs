//! Patch files, bytes in and bytes out. Nothing here reads a file or starts a program.
//!
//! A file is [`unpack`]ed into messages. Each is [`parse`]d into a header and diffs.

mod binary;
mod date;
pub mod fields;
mod file_header;
pub mod header;
mod hunks;
pub mod list;
pub mod lookalike;
mod mail;
mod message;
pub mod names;
mod parse;
pub mod place;
mod upstream;
pub mod write;

use std::fmt::Display;

use bstr::BString;

pub use self::binary::Binary;
pub use self::mail::unpack;
pub use self::message::Message;
pub use self::parse::parse;
pub use self::upstream::UpstreamStatus;

/// A mistake in a patch or a list.
#[derive(Debug)]
pub struct Malformed {
    /// Counted from 1.
    pub line: usize,
    pub message: String,
    pub help: &'static str,
}

impl Malformed {
    /// `index` counts lines from 0.
    fn at(index: usize, message: impl Display, help: &'static str) -> Self {
        Self {
            line: index + 1,
            message: message.to_string(),
            help,
        }
    }

    pub fn in_file(&self, name: impl Display) -> crate::error::Error {
        crate::error::Error::usage(format_args!("{name}:{}: {}", self.line, self.message))
            .help(self.help)
    }
}

/// How a patch is to be applied.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    pub strip: usize,
    pub fuzz: usize,
    pub reverse: bool,
    /// The folder that the names in the patch start from.
    pub directory: Option<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            strip: 1,
            fuzz: 0,
            reverse: false,
            directory: None,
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
    pub ignored: Vec<String>,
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

impl<'a> Hunk<'a> {
    pub fn old(&self) -> impl Iterator<Item = &Line<'a>> + Clone {
        self.lines.iter().filter(|line| line.role != Role::Added)
    }

    pub fn new_side(&self) -> impl Iterator<Item = &Line<'a>> + Clone {
        self.lines.iter().filter(|line| line.role != Role::Removed)
    }
}

pub fn join<'a, 'b: 'a>(lines: impl IntoIterator<Item = &'a Line<'b>>) -> Vec<u8> {
    let mut text = Vec::new();
    lines.into_iter().for_each(|line| line.write(&mut text));
    text
}

/// Makes diffs undo what they did, the last first.
pub fn reverse(diffs: &mut [FileDiff<'_>]) {
    diffs.reverse();
    diffs.iter_mut().for_each(FileDiff::reverse);
}

impl FileDiff<'_> {
    fn reverse(&mut self) {
        std::mem::swap(&mut self.old, &mut self.new);
        if let Some(binary) = &mut self.binary {
            binary.reverse();
        }
        for hunk in &mut self.hunks {
            std::mem::swap(&mut hunk.old_start, &mut hunk.new_start);
            for line in &mut hunk.lines {
                line.role = match line.role {
                    Role::Context => Role::Context,
                    Role::Removed => Role::Added,
                    Role::Added => Role::Removed,
                };
            }
        }
        self.moved = self.moved.map(|moved| match moved {
            Move::Rename => Move::Rename,
            Move::Copy => Move::Uncopy,
            Move::Uncopy => Move::Copy,
        });
    }

    /// Whether this can apply where there is no file.
    pub fn may_create(&self) -> bool {
        self.old.absent
            || self
                .hunks
                .first()
                .is_some_and(|hunk| hunk.old_start == 0 && hunk.old().next().is_none())
    }
}

/// A line without its LF or CRLF.
fn chomp(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}
