//! Reads a KDL file of either version, however it was saved, into nodes with spans.

use std::ops::Range;
use std::sync::Arc;

use kdl::{KdlDocument, KdlEntry, KdlError, KdlNode, KdlValue};
use miette::SourceSpan;

use super::Name;
use super::lexer::{self, Dialect, Kind};
use crate::error::{Error, Result, Source, Span};
use crate::limits;
use crate::support::text::{self, Saved};

pub struct Document {
    pub source: Arc<Source>,
    pub(super) saved: Saved,
    pub(super) dialect: Dialect,
    pub(super) nodes: Vec<Node>,
}

pub struct Node {
    pub name: Name,
    pub args: Vec<Value>,
    pub props: Vec<(Name, Value)>,
    pub children: Vec<Node>,
}

#[derive(Clone)]
pub struct Value {
    /// A number is kept as it was written, so that `2.10` stays `2.10`.
    pub text: Name,
    pub kind: ValueKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ValueKind {
    Text,
    Bool(bool),
    Null,
}

impl Node {
    pub fn is(&self, name: &str) -> bool {
        self.name.as_str() == name
    }

    pub fn value(&self, property: &str) -> Option<&Value> {
        self.props.iter().find(|(name, _)| name.as_str() == property).map(|(_, value)| value)
    }

    pub fn prop(&self, property: &str) -> Option<Name> {
        self.value(property).map(|value| value.text.clone())
    }

    pub fn names(&self) -> Vec<Name> {
        self.args.iter().map(|value| value.text.clone()).collect()
    }

    pub fn first(&self) -> Option<Name> {
        self.args.first().map(|value| value.text.clone())
    }
}

/// A string as both versions of KDL read it.
pub fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        '\n' => "\\n".to_owned(),
        '\t' => "\\t".to_owned(),
        c if c.is_control()
            || matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}') =>
        {
            c.escape_unicode().to_string()
        }
        c => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

impl Document {
    /// How this file's version of KDL spells it.
    pub fn true_literal(&self) -> &'static str {
        if self.dialect == Dialect::V1 { "true" } else { "#true" }
    }

    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let (decoded, saved) = text::decode(bytes);
        let source =
            Arc::new(Source { name: name.to_owned(), text: String::from_utf8_lossy(&decoded).into_owned() });
        let span = |range| Span { source: source.clone(), range };
        if let Err(invalid) = str::from_utf8(&decoded) {
            let at = invalid.valid_up_to();
            return Err(span(at..at + char::REPLACEMENT_CHARACTER.len_utf8())
                .error("this is not UTF-8")
                .help("save the file as UTF-8"));
        }
        let attempt = |dialect| {
            let text = bounded(&source, dialect)?;
            let parsed = if dialect == Dialect::V2 {
                KdlDocument::parse_v2(&text)
            } else {
                KdlDocument::parse_v1(&text)
            };
            parsed.map(|document| (document, dialect)).map_err(|error| syntax_error(&source, &error))
        };
        // The version that reads further before it fails is the one that the file is in.
        let reached = |error: &Error| error.span.as_ref().map(Span::line);
        let (document, dialect) = attempt(Dialect::V2).or_else(|v2| {
            attempt(Dialect::V1).map_err(|v1| if reached(&v1) > reached(&v2) { v1 } else { v2 })
        })?;
        let nodes = document.nodes().iter().map(|node| convert(&source, node)).collect();
        Ok(Self { source, saved, dialect, nodes })
    }
}

/// The text with its block comments blanked, if its nesting is within the limit. The parser
/// recurses into both.
fn bounded(source: &Arc<Source>, dialect: Dialect) -> Result<String> {
    let mut text = String::with_capacity(source.text.len());
    let (mut open, mut dashes) = (Vec::new(), 0);
    let error = |range: &Range<usize>, message: &str| {
        Span { source: source.clone(), range: range.start..range.start + 1 }.error(message)
    };
    for token in lexer::tokens(&source.text, dialect) {
        let raw = &source.text[token.range.clone()];
        match token.kind {
            Kind::Open => open.push(token.range.clone()),
            Kind::Close if open.pop().is_none() => {
                return Err(error(&token.range, "this `}` closes nothing").help("remove it, or add the `{`"));
            }
            Kind::SlashDash => dashes += 1,
            Kind::String | Kind::Word => dashes = 0,
            Kind::BlockComment if !raw.ends_with("*/") || raw.len() < 4 => {
                return Err(error(&token.range, "this comment never ends").help("close it with `*/`"));
            }
            _ => {}
        }
        if open.len() + dashes > limits::NESTING {
            let message = format!("blocks nest deeper than the limit of {}", limits::NESTING);
            return Err(error(&token.range, &message).help("look for a missing `}`"));
        }
        if token.kind == Kind::BlockComment {
            text.extend(std::iter::repeat_n(' ', raw.len()))
        } else {
            text.push_str(raw)
        }
    }
    // KDL v1 wants the last node ended.
    Ok(text + "\n")
}

fn span_of(source: &Arc<Source>, span: SourceSpan) -> Span {
    let text = &source.text;
    let (start, end) =
        (text.floor_char_boundary(span.offset()), text.ceil_char_boundary(span.offset() + span.len()));
    let inner = text[start..end].trim_start();
    let start = if inner.is_empty() { start } else { end - inner.len() };
    Span { source: source.clone(), range: start..start + inner.trim_end().len() }
}

fn syntax_error(source: &Arc<Source>, error: &KdlError) -> Error {
    let errors = error.diagnostics.iter().take(20).map(|diagnostic| {
        let span = span_of(source, diagnostic.span);
        let text = &source.text;
        let start = text[..span.range.start]
            .rfind(|c: char| c.is_whitespace() || c == '=')
            .map_or(0, |at| text.ceil_char_boundary(at + 1));
        let word =
            text[start..].split(|c: char| c.is_whitespace() || ";}".contains(c)).next().unwrap_or_default();
        let message = diagnostic.message.as_deref().unwrap_or("this is not KDL");
        let error = span.error(format_args!("syntax error: {}", message.trim_end_matches('.')));
        match &diagnostic.help {
            _ if matches!(word, "true" | "false") => error.help(format_args!("write `#{word}`")),
            _ if !word.contains(['"', '{'])
                && (word.starts_with(|c: char| c.is_ascii_digit()) || word.contains(['/', '#'])) =>
            {
                error.help(format_args!("put it in quotes: {}", quoted(word)))
            }
            Some(help) => error.help(help),
            None => error.help(
                "put names in double quotes, close every block, and end each node with a new line or `;`",
            ),
        }
    });
    Error::all(errors.collect())
        .err()
        .unwrap_or_else(|| Error::usage(format_args!("{} is not KDL", source.name)))
}

fn convert(source: &Arc<Source>, node: &KdlNode) -> Node {
    let name =
        |identifier: &kdl::KdlIdentifier| Name::new(identifier.value(), span_of(source, identifier.span()));
    let value = |entry: &KdlEntry| {
        let mut span = span_of(source, entry.span());
        let written = entry.format().map(|format| format.value_repr.as_str()).unwrap_or_default();
        if let Some(at) = source.text[span.range.clone()].rfind(written).filter(|_| !written.is_empty()) {
            span.range = span.range.start + at..span.range.start + at + written.len();
        }
        let (text, kind) = match entry.value() {
            KdlValue::String(text) => (text.as_str(), ValueKind::Text),
            KdlValue::Bool(flag) => (written, ValueKind::Bool(*flag)),
            KdlValue::Null => (written, ValueKind::Null),
            KdlValue::Integer(_) | KdlValue::Float(_) => (written, ValueKind::Text),
        };
        Value { text: Name::new(text, span), kind }
    };
    Node {
        name: name(node.name()),
        args: node.entries().iter().filter(|entry| entry.name().is_none()).map(value).collect(),
        props: node.entries().iter().filter_map(|entry| Some((name(entry.name()?), value(entry)))).collect(),
        children: node.iter_children().map(|child| convert(source, child)).collect(),
    }
}
