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
        match self.dialect {
            Dialect::V1 => "true",
            Dialect::V2 => "#true",
        }
    }

    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let (decoded, saved) = text::decode(bytes);
        let source = Arc::new(Source {
            name: name.to_owned(),
            text: String::from_utf8_lossy(&decoded).into_owned(),
        });
        if let Err(invalid) = str::from_utf8(&decoded) {
            let at = invalid.valid_up_to();
            let range = at..at + char::REPLACEMENT_CHARACTER.len_utf8();
            let span = Span { source, range };
            return Err(span
                .error("this is not UTF-8")
                .help("save the file as UTF-8"));
        }
        let (nodes, dialect) = read_either_version(&source)?;
        Ok(Self {
            source,
            saved,
            dialect,
            nodes,
        })
    }
}

fn read_either_version(source: &Arc<Source>) -> Result<(Vec<Node>, Dialect)> {
    let v2_error = match reader::read(source, Dialect::V2) {
        Ok(nodes) => return Ok((nodes, Dialect::V2)),
        Err(error) => error,
    };
    let v1_error = match reader::read(source, Dialect::V1) {
        Ok(nodes) => return Ok((nodes, Dialect::V1)),
        Err(error) => error,
    };
    // The version that reads further before it fails is the one that the file is in.
    let line = |error: &Error| error.span.as_ref().map(Span::line);
    if line(&v1_error) > line(&v2_error) {
        Err(v1_error)
    } else {
        Err(v2_error)
    }
}
