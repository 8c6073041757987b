//! A mistake in a patch, with its line.

use std::fmt::Display;

use crate::error::{Error, ErrorContext, PatchError};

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
