//! Who would lose what.

use std::fmt::{self, Display, Formatter};

use bstr::{BString, ByteSlice};

use crate::error::{Deed, Loser, Losses, Lost};
use crate::support::text;

/// For each who loses.
const SHOWN: usize = 5;

impl Display for Losses {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for loss in &self.0 {
            write!(f, "\n{}", loss.loser)?;
            for lost in loss.lost.iter().take(SHOWN) {
                write!(f, "\n  {lost}")?;
            }
            if loss.lost.len() > SHOWN {
                write!(f, "\n  and {} more", loss.lost.len() - SHOWN)?;
            }
        }
        Ok(())
    }
}

impl Display for Loser {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Recipe(name) => write!(f, "`{name}` would lose"),
            Self::File(name) => write!(f, "{name} would lose"),
            Self::Condition { list, condition } => {
                write!(f, "{list} with `{condition}` would lose")
            }
            Self::Unknown => write!(
                f,
                "any project outside this repository that reads them would lose"
            ),
            Self::GnuPatch => write!(
                f,
                "the package's own build, which runs GNU patch, would lose"
            ),
        }
    }
}

impl Display for Lost {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Deed(paths, deed) => write!(f, "{}: {deed}", text::some_of(paths)),
            Self::Topic(name) => write!(f, "{name}, which would no longer go in"),
            Self::Version => write!(f, "the version that its patches are for"),
            Self::Result => write!(f, "the commits that it has"),
            Self::File(name) => write!(f, "{name} as it is"),
            Self::Patch(name) => write!(f, "{name}"),
            Self::Fit(name) => write!(f, "{name}, which would no longer apply"),
            Self::ByGaining(name) => write!(f, "its result, since it would get {name}"),
            Self::ForGitOnly(name) => {
                write!(
                    f,
                    "{name}, which changes a binary file or a submodule, or swaps a file and a folder"
                )
            }
        }
    }
}

impl Display for Deed {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let quoted = |line: &BString| format!("`{:.70}`", line.trim().to_str_lossy());
        match self {
            Self::Adds(line) => write!(f, "the line {}", quoted(line)),
            Self::Removes(line) => write!(f, "the removal of {}", quoted(line)),
            Self::Moves(line) => write!(f, "the move of {}", quoted(line)),
            Self::RemovesFile(_) => write!(f, "its removal"),
            Self::SetsMode(_, mode) => write!(f, "the mode {mode:o}"),
            Self::Writes(_) => write!(f, "its new content"),
        }
    }
}
