//! One line of a hunk.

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
