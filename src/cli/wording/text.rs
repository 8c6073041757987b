//! Errors and warnings as text, and as JSON.

use std::fmt::{self, Display};

use serde::{Serialize, Serializer};

use crate::error::{Diagnostic, Error, Question, RecipeWarning, Warning};
use crate::support::url;

pub struct Words {
    pub message: String,
    pub help: Option<String>,
}

pub(super) trait Worded {
    fn words(&self) -> Words;
}

impl Words {
    pub(super) fn new(message: String) -> Self {
        Self {
            message: message.trim_end().to_owned(),
            help: None,
        }
    }

    pub(super) fn help(mut self, help: String) -> Self {
        self.help = Some(help);
        self
    }
}

impl Error {
    /// Each context goes in front of the message, and the outermost help counts.
    pub fn words(&self) -> Words {
        let mut words = match &self.diagnostic {
            Diagnostic::Recipefile(error) => error.words(),
            Diagnostic::File(error) => error.words(),
            Diagnostic::Git(error) => error.words(),
            Diagnostic::Patch(error) => error.words(),
            Diagnostic::Package(error) => error.words(),
            Diagnostic::Input(error) => error.words(),
            Diagnostic::Step(error) => error.words(),
            Diagnostic::Build(error) => error.words(),
            Diagnostic::Push(error) => error.words(),
            Diagnostic::Worktree(error) => error.words(),
            Diagnostic::Upgrade(error) => error.words(),
            Diagnostic::Command(error) => error.words(),
        };
        for context in &self.contexts {
            let Words { message, help } = context.words();
            if !message.is_empty() {
                words.message = format!("{message}: {}", words.message);
            }
            words.help = help.or(words.help);
        }
        match &self.suggestion {
            Some(name) => words.help(format!("did you mean `{name}`?")),
            None => words,
        }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(span) = &self.span {
            write!(f, "{}:{}: ", span.source.name, span.line())?;
        }
        f.write_str(&self.words().message)
    }
}

impl Serialize for Error {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Fields {
            code: &'static str,
            message: String,
            #[serde(skip_serializing_if = "Option::is_none")]
            help: Option<String>,
        }
        let fields = Fields {
            code: self.diagnostic.code(),
            message: url::without_secrets(&self.to_string()),
            help: self.words().help,
        };
        fields.serialize(to)
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words().message)
    }
}

impl Display for RecipeWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words().message)
    }
}

impl Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.words().message)
    }
}

impl Question {
    /// What else than an answer would settle it.
    pub fn help(&self) -> Option<String> {
        self.words().help
    }
}
