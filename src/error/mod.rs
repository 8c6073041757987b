//! What can be wrong: a code and typed subjects for each error, doubt and warning. `cli/wording/` has the
//! words, and docs/reference/diagnostics.md lists the codes.

#[macro_use]
mod macros;

mod build;
mod commands;
mod context;
mod diagnostic;
mod git;
mod inputs;
mod losses;
mod patches;
mod push;
mod questions;
mod recipefile;
mod subjects;
mod warnings;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub use self::build::{BuildError, StepError};
pub use self::commands::{CommandError, UpgradeError, WorktreeError};
pub use self::context::ErrorContext;
pub use self::diagnostic::{Diagnostic, as_texts};
pub use self::git::{FileError, GitError};
pub use self::inputs::InputError;
pub use self::losses::{Deed, Loser, Loss, Losses, Lost};
pub use self::patches::{PackageError, PatchError};
pub use self::push::PushError;
pub use self::questions::{Cited, Question};
pub use self::recipefile::RecipefileError;
pub use self::subjects::{
    Cause, Causes, Choices, CommandFailure, Damage, Diagnosis, Embargoed, Ending, Explained,
    Ignored, Link, Lookalike, Obstacle, Paragraph, Picking, Quoted, Synopsis,
};
pub use self::warnings::{RecipeWarning, Warning};
use crate::support::oid::Oid;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Bad usage or unreadable input.
    Usage,
    /// The work was understood and did not succeed.
    Failed,
    /// Git, the repository or the disk failed, which says nothing about the input.
    Broken,
    /// The repository lacks these objects. A partial clone can fetch them.
    Missing(Vec<Oid>),
    /// The answer lies beyond the boundary of a shallow clone.
    Shallow,
    /// Patches name blobs by these digits, and the clone has not fetched all that its remote has.
    UnknownBlobs(Vec<String>),
}

/// A text that errors can point into.
#[derive(Debug, PartialEq)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// A range of bytes in a [`Source`].
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    pub source: Arc<Source>,
    pub range: Range<usize>,
}

impl Span {
    pub fn line(&self) -> usize {
        let text = self.source.text.as_bytes();
        let before = text.get(..self.range.start).unwrap_or_default();
        memchr::memchr_iter(b'\n', before).count() + 1
    }

    pub fn error(&self, problem: impl Into<Diagnostic>) -> Error {
        Error::new(problem).at(self)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
pub struct Details {
    pub kind: Kind,
    pub diagnostic: Diagnostic,
    /// What was being done, from the inside out.
    pub contexts: Vec<ErrorContext>,
    /// The name that may have been meant.
    pub suggestion: Option<String>,
    pub span: Option<Span>,
    /// Further mistakes found in the same pass.
    pub others: Vec<Error>,
}

impl std::ops::Deref for Error {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl Error {
    pub fn new(problem: impl Into<Diagnostic>) -> Self {
        let diagnostic = problem.into();
        Self(Box::new(Details {
            kind: diagnostic.kind(),
            diagnostic,
            contexts: Vec::new(),
            suggestion: None,
            span: None,
            others: Vec::new(),
        }))
    }

    pub fn of_kind(mut self, kind: Kind) -> Self {
        self.0.kind = kind;
        self
    }

    pub fn at(mut self, span: &Span) -> Self {
        self.0.span.get_or_insert_with(|| span.clone());
        self
    }

    pub fn context(mut self, context: ErrorContext) -> Self {
        self.0.contexts.push(context);
        self
    }

    /// Without its place, and without the others.
    pub fn alone(&self) -> Self {
        let mut error = self.clone();
        error.0.span = None;
        error.0.others.clear();
        error
    }

    /// Suggests the candidate nearest to a misspelt `word`, if any is near.
    pub fn suggest<S: AsRef<str>>(
        mut self,
        word: &str,
        candidates: impl IntoIterator<Item = S>,
    ) -> Self {
        let most_edits = word.len().div_ceil(3).min(3);
        let nearest = candidates
            .into_iter()
            .map(|name| (strsim::osa_distance(word, name.as_ref()), name))
            .filter(|(edits, _)| (1..=most_edits).contains(edits))
            .min_by_key(|(edits, _)| *edits);
        self.0.suggestion = nearest.map(|(_, name)| name.as_ref().to_owned());
        self
    }

    /// Reports all of `errors` in one go, in the order of the file and without repeats.
    pub fn all(errors: Vec<Self>) -> Result<()> {
        let mut flat = Vec::new();
        for mut error in errors {
            let others = std::mem::take(&mut error.0.others);
            flat.push(error);
            flat.extend(others);
        }
        flat.sort_by_cached_key(Self::place);
        flat.dedup_by(|a, b| {
            a.place() == b.place() && a.diagnostic == b.diagnostic && a.contexts == b.contexts
        });
        let mut flat = flat.into_iter();
        let Some(mut first) = flat.next() else {
            return Ok(());
        };
        first.0.others = flat.collect();
        Err(first)
    }

    /// The file and the offset in it.
    fn place(&self) -> Option<(String, usize)> {
        let span = self.span.as_ref()?;
        Some((span.source.name.clone(), span.range.start))
    }

    /// The objects whose absence this is about.
    pub fn missing(&self) -> &[Oid] {
        match &self.kind {
            Kind::Missing(ids) => ids,
            _ => &[],
        }
    }

    /// Whether the input itself is at fault, so that any clone on any machine meets this error.
    pub fn is_about_input(&self) -> bool {
        matches!(self.kind, Kind::Usage | Kind::Failed)
    }

    /// Whether fetching more of a shallow or partial clone could make the error go away.
    pub fn wants_fetch(&self) -> bool {
        matches!(
            self.kind,
            Kind::Missing(_) | Kind::Shallow | Kind::UnknownBlobs(_)
        )
    }
}

/// Names the file in an I/O error.
pub trait IoContext<T> {
    fn reading(self, path: &Path) -> Result<T>;
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for std::io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            Error::new(FileError::CannotRead {
                path: path.into(),
                cause: cause.to_string(),
            })
        })
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            Error::new(FileError::CannotWrite {
                path: path.into(),
                cause: cause.to_string(),
            })
        })
    }
}

/// Three lines for each mistake, in the order of the file: the line number with the text that is
/// pointed at, the message, and the help.
#[cfg(test)]
pub fn describe(errors: Vec<Error>) -> Vec<String> {
    let Err(first) = Error::all(errors) else {
        return Vec::new();
    };
    let mut lines = Vec::new();
    for error in std::iter::once(&first).chain(&first.others) {
        lines.push(match &error.span {
            Some(span) => format!("{}: {}", span.line(), &span.source.text[span.range.clone()]),
            None => "nowhere".to_owned(),
        });
        lines.push(error.words().message);
        lines.push(error.words().help.unwrap_or_default());
    }
    lines
}
