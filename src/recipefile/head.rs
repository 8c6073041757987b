//! The head of a node, which is its name, arguments and properties. The `kdl` crate reads these.

use std::sync::Arc;

use kdl::{KdlDiagnostic, KdlEntry, KdlIdentifier, KdlNode, KdlValue};
use miette::SourceSpan;

use super::Name;
use super::lexer::{KdlVersion, Token};
use super::syntax::{Extent, Node, Value, ValueKind, quoted};
use crate::error::{Error, RecipefileError, Result, Source, Span};

pub struct NodeHead<'a> {
    source: &'a Arc<Source>,
    /// Where it starts in the source.
    start: usize,
    /// With blanks for comments and line breaks, so that every byte stays in its place.
    text: String,
}

impl<'a> NodeHead<'a> {
    pub fn new(source: &'a Arc<Source>, start: usize) -> Self {
        Self {
            source,
            start,
            text: String::new(),
        }
    }

    /// Adds a token, with `prefix` in the blanks right before it.
    pub fn push(&mut self, prefix: &str, token: &Token) {
        let gap = token.range.start - self.start - self.text.len();
        self.text
            .extend(std::iter::repeat_n(' ', gap - prefix.len()));
        self.text += prefix;
        self.text += &self.source.text[token.range.clone()];
    }

    /// Whether `word`, if it came next, would use `true`, `false` or `null` as a name. The crate's
    /// reader of version 1 panics in reporting that.
    pub fn misuses_keyword(&self, word: &Token) -> bool {
        let word = &self.source.text[word.range.clone()];
        let is_node_name = self.text.is_empty();
        word.split(|c: char| c.is_control() || "()<>[],\u{feff}".contains(c))
            .any(|part| matches!(part, "true" | "false" | "null") && (is_node_name || part != word))
    }

    pub fn parse(&self, dialect: KdlVersion, children: Vec<Node>, extent: Extent) -> Result<Node> {
        let parsed = match dialect {
            KdlVersion::V1 => KdlNode::parse_v1(&self.text),
            KdlVersion::V2 => KdlNode::parse(&self.text),
        };
        let parsed = parsed.map_err(|error| self.syntax_error(error.diagnostics.first()))?;
        let mut args = Vec::new();
        let mut props = Vec::new();
        for entry in parsed.entries() {
            match entry.name() {
                Some(key) => props.push((self.name(key), self.value(entry))),
                None => args.push(self.value(entry)),
            }
        }
        Ok(Node {
            name: self.name(parsed.name()),
            args,
            props,
            children,
            extent,
        })
    }

    fn name(&self, identifier: &KdlIdentifier) -> Name {
        Name::new(identifier.value(), self.span(identifier.span()))
    }

    fn value(&self, entry: &KdlEntry) -> Value {
        let written = entry.format().map_or("", |format| &format.value_repr);
        // The span of the entry takes in the key of a property.
        let mut span = self.span(entry.span());
        if !written.is_empty()
            && let Some(at) = self.source.text[span.range.clone()].rfind(written)
        {
            let start = span.range.start + at;
            span.range = start..start + written.len();
        }
        let (text, kind) = match entry.value() {
            KdlValue::String(text) => (text.as_str(), ValueKind::Text),
            KdlValue::Bool(flag) => (written, ValueKind::Bool(*flag)),
            KdlValue::Null => (written, ValueKind::Null),
            KdlValue::Integer(_) | KdlValue::Float(_) => (written, ValueKind::Text),
        };
        let decimal = match entry.value() {
            KdlValue::Integer(number) => Some(number.to_string()),
            KdlValue::Float(number) => Some(number.to_string()),
            _ => None,
        };
        Value {
            text: Name::new(text, span),
            kind,
            decimal,
        }
    }

    /// Where a part of the head is in the source, without the blanks around it.
    fn span(&self, part: SourceSpan) -> Span {
        let text = &self.source.text;
        let offset = self.start + part.offset();
        let mut start = text.floor_char_boundary(offset);
        let end = text.ceil_char_boundary(offset + part.len());
        let inner = text[start..end].trim_start();
        if !inner.is_empty() {
            start = end - inner.len();
        }
        Span {
            source: self.source.clone(),
            range: start..start + inner.trim_end().len(),
        }
    }

    fn syntax_error(&self, diagnostic: Option<&KdlDiagnostic>) -> Error {
        let whole = SourceSpan::from(0..self.text.len());
        let span = self.span(diagnostic.map_or(whole, |it| it.span));
        let message = diagnostic.and_then(|it| it.message.as_deref());
        let message = message.unwrap_or("this is not KDL").trim_end_matches('.');
        let cause = message.to_owned();
        let word = word_at(&self.source.text, span.range.start);
        let help = diagnostic.and_then(|it| it.help.clone());
        span.error(if matches!(word, "true" | "false") {
            RecipefileError::BareBool {
                cause,
                word: word.to_string(),
            }
        } else if needs_quotes(word) {
            RecipefileError::BareWord {
                cause,
                quoted: quoted(word),
            }
        } else if let Some(help) = help {
            RecipefileError::ExplainedByKdl { cause, help }
        } else {
            RecipefileError::NotKdl { cause }
        })
    }
}

/// The argument or the value of a property that `at` is in.
fn word_at(text: &str, at: usize) -> &str {
    let separator = text[..at].rfind(|c: char| c.is_whitespace() || c == '=');
    let start = separator.map_or(0, |at| text.ceil_char_boundary(at + 1));
    let mut words = text[start..].split(|c: char| c.is_whitespace() || ";}".contains(c));
    words.next().unwrap_or_default()
}

/// Whether a word that KDL does not take is the usual mistake: a version or a path without quotes.
fn needs_quotes(word: &str) -> bool {
    let is_bare = word.starts_with(|c: char| c.is_ascii_digit()) || word.contains(['/', '#']);
    is_bare && !word.contains(['"', '{']) && word.len() < 200
}
