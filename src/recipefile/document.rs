//! A whole KDL file, in whichever version and encoding it was saved.

use std::sync::Arc;

use super::lexer::Dialect;
use super::reader;
use super::syntax::Node;
use crate::error::{Error, Result, Source, Span};
use crate::support::text::{self, Saved};

pub struct Document {
    pub source: Arc<Source>,
    pub(super) saved: Saved,
    pub(super) dialect: Dialect,
    pub(super) nodes: Vec<Node>,
}

impl Document {
    /// How this file's version of KDL spells it.
    pub fn true_literal(&self) -> &'static str {
        if self.dialect == Dialect::V1 {
            "true"
        } else {
            "#true"
        }
    }

    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let (decoded, saved) = text::decode(bytes);
        let source = Arc::new(Source {
            name: name.to_owned(),
            text: String::from_utf8_lossy(&decoded).into_owned(),
        });
        let span = |range| Span {
            source: source.clone(),
            range,
        };
        if let Err(invalid) = str::from_utf8(&decoded) {
            let at = invalid.valid_up_to();
            return Err(span(at..at + char::REPLACEMENT_CHARACTER.len_utf8())
                .error("this is not UTF-8")
                .help("save the file as UTF-8"));
        }
        let attempt = |dialect| reader::read(&source, dialect).map(|nodes| (nodes, dialect));
        // The version that reads further before it fails is the one that the file is in.
        let reached = |error: &Error| error.span.as_ref().map(Span::line);
        let (nodes, dialect) = attempt(Dialect::V2).or_else(|v2| {
            attempt(Dialect::V1).map_err(|v1| if reached(&v1) > reached(&v2) { v1 } else { v2 })
        })?;
        Ok(Self {
            source,
            saved,
            dialect,
            nodes,
        })
    }
}
