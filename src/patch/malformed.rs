//! A mistake in a file, with its line.

use std::fmt::Display;

use crate::error::Error;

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
    pub(super) fn at(index: usize, message: impl Display, help: &'static str) -> Self {
        Self {
            line: index + 1,
            message: message.to_string(),
            help,
        }
    }

    pub fn in_file(&self, name: impl Display) -> Error {
        Error::usage(format_args!("{name}:{}: {}", self.line, self.message)).help(self.help)
    }
}
