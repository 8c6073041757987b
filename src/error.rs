//! The one error type: what went wrong, where, and what to do next.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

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
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// A range of bytes in a [`Source`].
#[derive(Clone, Debug)]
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

    pub fn error(&self, message: impl Display) -> Error {
        Error::usage(message).at(self)
    }
}

#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
pub struct Details {
    pub kind: Kind,
    pub message: String,
    pub help: Option<String>,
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
    pub fn new(kind: Kind, message: impl Display) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.to_string(),
            help: None,
            span: None,
            others: Vec::new(),
        }))
    }

    pub fn usage(message: impl Display) -> Self {
        Self::new(Kind::Usage, message)
    }

    pub fn failed(message: impl Display) -> Self {
        Self::new(Kind::Failed, message)
    }

    pub fn broken(message: impl Display) -> Self {
        Self::new(Kind::Broken, message)
    }

    pub fn of_kind(mut self, kind: Kind) -> Self {
        self.0.kind = kind;
        self
    }

    pub fn help(mut self, help: impl Display) -> Self {
        self.0.help = Some(help.to_string());
        self
    }

    pub fn at(mut self, span: &Span) -> Self {
        self.0.span.get_or_insert_with(|| span.clone());
        self
    }

    /// Says what was being done, in front of the message.
    pub fn context(mut self, context: impl Display) -> Self {
        self.0.message = format!("{context}: {}", self.message);
        self
    }

    /// Suggests the candidate nearest to a misspelt `word`, or else gives `fallback`.
    pub fn suggest<S: AsRef<str>>(
        self,
        word: &str,
        candidates: impl IntoIterator<Item = S>,
        fallback: impl Display,
    ) -> Self {
        let most_edits = word.len().div_ceil(3).min(3);
        let nearest = candidates
            .into_iter()
            .map(|name| (strsim::osa_distance(word, name.as_ref()), name))
            .filter(|(edits, _)| (1..=most_edits).contains(edits))
            .min_by_key(|(edits, _)| *edits);
        match nearest {
            Some((_, name)) => self.help(format_args!("did you mean `{}`?", name.as_ref())),
            None => self.help(fallback),
        }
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
        flat.dedup_by(|a, b| a.place() == b.place() && a.message == b.message);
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

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(span) = &self.span {
            write!(f, "{}:{}: ", span.source.name, span.line())?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Names the file in an I/O error.
pub trait IoContext<T> {
    fn reading(self, path: &Path) -> Result<T>;
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for std::io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::usage(format_args!("cannot read {}: {cause}", path.display())))
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            Error::broken(format_args!("cannot write {}: {cause}", path.display()))
                .help("check the permissions and the free space, then run the command again")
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
        lines.push(error.message.clone());
        lines.push(error.help.clone().unwrap_or_default());
    }
    lines
}
