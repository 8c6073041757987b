//! Parses one version of KDL. The blocks are found here, and the `kdl` crate reads each node's own
//! line. Given a whole file, it would recurse without bound on deep blocks, long comments and
//! runs of mistakes.

use std::iter::Peekable;
use std::ops::Range;
use std::sync::Arc;

use kdl::{KdlDiagnostic, KdlEntry, KdlIdentifier, KdlNode, KdlValue};
use miette::SourceSpan;

use super::Name;
use super::lexer::{self, Dialect, Kind, Token};
use super::syntax::{Extent, Node, Value, ValueKind, quoted};
use crate::error::{Error, Result, Source, Span};
use crate::limits;

const MOST_ERRORS: usize = 20;

struct Reader<'a, I: Iterator> {
    source: &'a Arc<Source>,
    dialect: Dialect,
    tokens: Peekable<I>,
    /// Mistakes that reading can go on after.
    errors: Vec<Error>,
}

pub fn read(source: &Arc<Source>, dialect: Dialect) -> Result<Vec<Node>> {
    let mut reader = Reader {
        source,
        dialect,
        tokens: lexer::tokens(&source.text, dialect).peekable(),
        errors: Vec::new(),
    };
    let nodes = reader
        .nodes(0)
        .and_then(|nodes| match reader.tokens.next() {
            Some(stray) => Err(reader
                .error(&stray, "this `}` closes nothing")
                .help("remove it, or add the `{`")),
            None => Ok(nodes),
        });
    reader.errors.extend(nodes.as_ref().err().cloned());
    Error::all(reader.errors).and(nodes)
}

fn misuses_keyword(word: &str, is_name: bool) -> bool {
    let mut parts = word.split(|c: char| c.is_control() || "()<>[],\u{feff}".contains(c));
    parts.any(|part| ["true", "false", "null"].contains(&part) && (is_name || part != word))
}

impl<I: Iterator<Item = Token>> Reader<'_, I> {
    fn error(&self, token: &Token, message: &str) -> Error {
        let start = token.range.start;
        Span {
            source: self.source.clone(),
            range: start..self.source.text.ceil_char_boundary(start + 1),
        }
        .error(format_args!("syntax error: {message}"))
    }

    /// The next token, if it is of one of these kinds.
    fn take(&mut self, kinds: &[Kind]) -> Result<Option<Token>> {
        match self
            .tokens
            .next_if(|token| kinds.contains(&token.kind) || token.kind == Kind::Unclosed)
        {
            Some(token) if token.kind == Kind::Unclosed => Err(self
                .error(&token, "this comment never ends")
                .help("close it with `*/`")),
            token => Ok(token),
        }
    }

    fn skip(&mut self, kinds: &[Kind]) -> Result<()> {
        while self.take(kinds)?.is_some() {}
        Ok(())
    }

    /// Skips what may stand between two nodes, and any `more`.
    fn skip_blanks(&mut self, more: &[Kind]) -> Result<()> {
        let kinds = [
            &[
                Kind::Space,
                Kind::Newline,
                Kind::LineComment,
                Kind::BlockComment,
            ],
            more,
        ]
        .concat();
        self.skip(&kinds)?;
        while let Some(backslash) = self.take(&[Kind::Continuation])? {
            self.continue_line(&backslash)?;
            self.skip(&kinds)?;
        }
        Ok(())
    }

    /// Reads from a `\` to the start of the next line.
    fn continue_line(&mut self, backslash: &Token) -> Result<()> {
        self.skip(&[Kind::Space, Kind::BlockComment, Kind::LineComment])?;
        if self.take(&[Kind::Newline])?.is_none() && self.tokens.peek().is_some() {
            return Err(self
                .error(backslash, "this `\\` does not end its line")
                .help("remove it, or start a new line after it"));
        }
        Ok(())
    }

    /// Reads from a `/-` to what it comments out.
    fn reach_commented(&mut self, slashdash: &Token) -> Result<()> {
        self.skip_blanks(&[])?;
        match self.tokens.peek().map(|token| token.kind) {
            Some(Kind::Word | Kind::String | Kind::Open) => Ok(()),
            Some(Kind::SlashDash) => Err(self
                .error(slashdash, "another `/-` follows this one")
                .help("remove one of them")),
            _ => Err(self
                .error(slashdash, "this `/-` has nothing to comment out")
                .help("remove it")),
        }
    }

    /// Reads up to the end of the text, or to a `}`.
    fn nodes(&mut self, depth: usize) -> Result<Vec<Node>> {
        let mut nodes = Vec::new();
        loop {
            self.skip_blanks(&[Kind::Semicolon])?;
            let slashdash = self.take(&[Kind::SlashDash])?;
            if let Some(slashdash) = &slashdash {
                self.reach_commented(slashdash)?;
            }
            let Some(first) = self
                .tokens
                .peek()
                .filter(|token| token.kind != Kind::Close)
                .cloned()
            else {
                return Ok(nodes);
            };
            if !matches!(first.kind, Kind::Word | Kind::String) {
                return Err(self
                    .error(&first, "the name of a node was expected here")
                    .help("a `{` goes on the same line as its node"));
            }
            nodes.extend(
                self.node(first.range.start, depth)?
                    .filter(|_| slashdash.is_none()),
            );
        }
    }

    /// `None` if its own line has a mistake.
    fn node(&mut self, start: usize, depth: usize) -> Result<Option<Node>> {
        let mut extent = Extent {
            start,
            ..Extent::default()
        };
        let mut children = Vec::new();
        // The text of the head, with comments blanked so that every byte stays in its place.
        let mut head = String::new();
        let mut has_block = false;
        let mut dashed = false;
        while let Some(token) = self.tokens.next_if(|token| token.kind != Kind::Close) {
            match token.kind {
                Kind::Unclosed => {
                    return Err(self
                        .error(&token, "this comment never ends")
                        .help("close it with `*/`"));
                }
                Kind::Semicolon => {
                    extent.terminated = token.range.end;
                    break;
                }
                Kind::Newline => break,
                Kind::Continuation => self.continue_line(&token)?,
                Kind::SlashDash => {
                    self.reach_commented(&token)?;
                    dashed = true;
                }
                Kind::Open => {
                    let (inner, close) = self.block(&token, depth)?;
                    if !std::mem::take(&mut dashed) {
                        if extent.close.replace(close).is_some() {
                            return Err(self
                                .error(&token, "this node has a block already")
                                .help("join the two blocks"));
                        }
                        children = inner;
                    }
                    extent.end = close + 1;
                    has_block = true;
                }
                Kind::Word | Kind::String | Kind::Equals if has_block => {
                    return Err(self
                        .error(&token, "something follows a block on the same line")
                        .help("put a new line or `;` after the `}`"));
                }
                // The crate's reader of version 1 panics in reporting this.
                Kind::Word
                    if misuses_keyword(&self.source.text[token.range.clone()], head.is_empty()) =>
                {
                    return Err(self
                        .error(&token, "`true`, `false` and `null` cannot be names")
                        .help("put it on the line of its node, or in quotes"));
                }
                Kind::Word | Kind::String | Kind::Equals => {
                    let gap = token.range.start - start - head.len();
                    let dash = if std::mem::take(&mut dashed) {
                        "/-"
                    } else {
                        ""
                    };
                    head.extend([
                        &" ".repeat(gap - dash.len()),
                        dash,
                        &self.source.text[token.range.clone()],
                    ]);
                    extent.head_end = token.range.end;
                    extent.end = token.range.end;
                }
                _ => {}
            }
        }
        extent.terminated = extent.terminated.max(extent.end);
        let parsed = if self.dialect == Dialect::V2 {
            KdlNode::parse(&head)
        } else {
            KdlNode::parse_v1(&head)
        };
        match parsed {
            Ok(node) => Ok(Some(self.convert(&node, children, extent))),
            Err(error) => {
                let error = self.syntax_error(start..start + head.len(), error.diagnostics.first());
                if self.errors.len() >= MOST_ERRORS {
                    return Err(error);
                }
                self.errors.push(error);
                Ok(None)
            }
        }
    }

    /// The nodes after `open`, and where their `}` is.
    fn block(&mut self, open: &Token, depth: usize) -> Result<(Vec<Node>, usize)> {
        if depth >= limits::NESTING {
            let message = format!("blocks nest deeper than the limit of {}", limits::NESTING);
            return Err(self.error(open, &message).help("look for a missing `}`"));
        }
        let nodes = self.nodes(depth + 1)?;
        let close = self.tokens.next().ok_or_else(|| {
            self.error(open, "this block is never closed")
                .help("add its `}`")
        })?;
        Ok((nodes, close.range.start))
    }

    /// A span of the head that starts at `start`, without the blanks around it.
    fn span(&self, start: usize, span: SourceSpan) -> Span {
        let text = &self.source.text;
        let (start, end) = (
            text.floor_char_boundary(start + span.offset()),
            text.ceil_char_boundary(start + span.offset() + span.len()),
        );
        let inner = text[start..end].trim_start();
        let start = if inner.is_empty() {
            start
        } else {
            end - inner.len()
        };
        Span {
            source: self.source.clone(),
            range: start..start + inner.trim_end().len(),
        }
    }

    fn syntax_error(&self, head: Range<usize>, diagnostic: Option<&KdlDiagnostic>) -> Error {
        let span = self.span(
            head.start,
            diagnostic.map_or((0..head.len()).into(), |diagnostic| diagnostic.span),
        );
        let text = &self.source.text;
        let start = text[..span.range.start]
            .rfind(|c: char| c.is_whitespace() || c == '=')
            .map_or(0, |at| text.ceil_char_boundary(at + 1));
        let word = text[start..]
            .split(|c: char| c.is_whitespace() || ";}".contains(c))
            .next()
            .unwrap_or_default();
        let message = diagnostic
            .and_then(|it| it.message.as_deref())
            .unwrap_or("this is not KDL");
        let error = span.error(format_args!(
            "syntax error: {}",
            message.trim_end_matches('.')
        ));
        let needs_quotes =
            word.starts_with(|c: char| c.is_ascii_digit()) || word.contains(['/', '#']);
        match diagnostic.and_then(|it| it.help.as_ref()) {
            _ if matches!(word, "true" | "false") => error.help(format_args!("write `#{word}`")),
            _ if needs_quotes && !word.contains(['"', '{']) && word.len() < 200 => {
                error.help(format_args!("put it in quotes: {}", quoted(word)))
            }
            Some(help) => error.help(help),
            None => {
                error.help("put names in double quotes, and end each node with a new line or `;`")
            }
        }
    }

    fn convert(&self, node: &KdlNode, children: Vec<Node>, extent: Extent) -> Node {
        let name = |identifier: &KdlIdentifier| {
            Name::new(
                identifier.value(),
                self.span(extent.start, identifier.span()),
            )
        };
        let value = |entry: &KdlEntry| {
            let mut span = self.span(extent.start, entry.span());
            let written = entry
                .format()
                .map(|format| format.value_repr.as_str())
                .unwrap_or_default();
            if let Some(at) = self.source.text[span.range.clone()]
                .rfind(written)
                .filter(|_| !written.is_empty())
            {
                span.range = span.range.start + at..span.range.start + at + written.len();
            }
            let (text, kind) = match entry.value() {
                KdlValue::String(text) => (text.as_str(), ValueKind::Text),
                KdlValue::Bool(flag) => (written, ValueKind::Bool(*flag)),
                KdlValue::Null => (written, ValueKind::Null),
                KdlValue::Integer(_) | KdlValue::Float(_) => (written, ValueKind::Text),
            };
            Value {
                text: Name::new(text, span),
                kind,
            }
        };
        Node {
            name: name(node.name()),
            args: node
                .entries()
                .iter()
                .filter(|entry| entry.name().is_none())
                .map(value)
                .collect(),
            props: node
                .entries()
                .iter()
                .filter_map(|entry| Some((name(entry.name()?), value(entry))))
                .collect(),
            children,
            extent,
        }
    }
}
