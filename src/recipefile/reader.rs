//! Parses one version of KDL. The blocks are found here, and the `kdl` crate reads the head of each
//! node. Given a whole file, it would recurse without bound on deep blocks, long comments and
//! runs of mistakes.

use std::iter::Peekable;
use std::sync::Arc;

use super::head::NodeHead;
use super::lexer::{self, KdlVersion, Token, TokenKind};
use super::syntax::{Extent, Node};
use crate::error::{Error, RecipefileError, Result, Source, Span};
use crate::limits;

const MOST_ERRORS: usize = 20;
const BLANKS: [TokenKind; 4] = [
    TokenKind::Space,
    TokenKind::Newline,
    TokenKind::LineComment,
    TokenKind::BlockComment,
];

struct NodeReader<'a, I: Iterator> {
    source: &'a Arc<Source>,
    dialect: KdlVersion,
    tokens: Peekable<I>,
    /// Mistakes that reading can go on after.
    errors: Vec<Error>,
}

/// A node, as far as it has been read.
struct PartialNode<'a> {
    head: NodeHead<'a>,
    children: Vec<Node>,
    extent: Extent,
    /// Whether there was a block, even one that is commented out.
    has_block: bool,
    /// Whether a `/-` comments out what comes next.
    after_slashdash: bool,
}

pub fn read(source: &Arc<Source>, dialect: KdlVersion) -> Result<Vec<Node>> {
    let mut reader = NodeReader {
        source,
        dialect,
        tokens: lexer::tokens(&source.text, dialect).peekable(),
        errors: Vec::new(),
    };
    let nodes = reader.document();
    if let Err(error) = &nodes {
        reader.errors.push(error.clone());
    }
    Error::all(reader.errors)?;
    nodes
}

impl<'a, I: Iterator<Item = Token>> NodeReader<'a, I> {
    fn document(&mut self) -> Result<Vec<Node>> {
        let nodes = self.nodes(0)?;
        if let Some(stray) = self.tokens.next() {
            return Err(self.error(&stray, RecipefileError::StrayBrace));
        }
        Ok(nodes)
    }

    /// Reads up to the end of the text, or to a `}`.
    fn nodes(&mut self, depth: usize) -> Result<Vec<Node>> {
        let mut nodes = Vec::new();
        loop {
            self.skip_blanks(&[TokenKind::Semicolon])?;
            let slashdash = self.take(&[TokenKind::SlashDash])?;
            if let Some(slashdash) = &slashdash {
                self.reach_commented(slashdash)?;
            }
            let first = match self.tokens.peek() {
                Some(token) if token.kind != TokenKind::Close => token.clone(),
                _ => return Ok(nodes),
            };
            if !matches!(first.kind, TokenKind::Word | TokenKind::String) {
                return Err(self.error(&first, RecipefileError::NoNodeName));
            }
            let draft = self.node(first.range.start, depth)?;
            match draft.head.parse(self.dialect, draft.children, draft.extent) {
                Ok(_) if slashdash.is_some() => {}
                Ok(node) => nodes.push(node),
                Err(error) if self.errors.len() >= MOST_ERRORS => return Err(error),
                Err(error) => self.errors.push(error),
            }
        }
    }

    /// Reads up to the end of the node that begins at `start`.
    fn node(&mut self, start: usize, depth: usize) -> Result<PartialNode<'a>> {
        let mut draft = PartialNode {
            head: NodeHead::new(self.source, start),
            children: Vec::new(),
            extent: Extent {
                start,
                ..Extent::default()
            },
            has_block: false,
            after_slashdash: false,
        };
        while let Some(token) = self.tokens.next_if(|token| token.kind != TokenKind::Close) {
            match token.kind {
                TokenKind::Newline => break,
                TokenKind::Semicolon => {
                    draft.extent.terminated = token.range.end;
                    break;
                }
                TokenKind::Word | TokenKind::String | TokenKind::Equals => {
                    self.add_to_head(&mut draft, &token)?
                }
                TokenKind::Open => self.add_block(&mut draft, &token, depth)?,
                TokenKind::Continuation => self.continue_line(&token)?,
                TokenKind::SlashDash => {
                    self.reach_commented(&token)?;
                    draft.after_slashdash = true;
                }
                TokenKind::Unclosed => return Err(self.unclosed_comment(&token)),
                TokenKind::Space
                | TokenKind::LineComment
                | TokenKind::BlockComment
                | TokenKind::Close => {}
            }
        }
        draft.extent.terminated = draft.extent.terminated.max(draft.extent.end);
        Ok(draft)
    }

    fn add_to_head(&self, draft: &mut PartialNode<'_>, token: &Token) -> Result<()> {
        if draft.has_block {
            return Err(self.error(token, RecipefileError::AfterBlock));
        }
        if token.kind == TokenKind::Word && draft.head.misuses_keyword(token) {
            return Err(self.error(token, RecipefileError::KeywordAsName));
        }
        let prefix = if draft.after_slashdash { "/-" } else { "" };
        draft.head.push(prefix, token);
        draft.after_slashdash = false;
        draft.extent.head_end = token.range.end;
        draft.extent.end = token.range.end;
        Ok(())
    }

    /// Reads from the `{` that is `open` to its `}`.
    fn add_block(&mut self, draft: &mut PartialNode<'_>, open: &Token, depth: usize) -> Result<()> {
        if depth >= limits::NESTING {
            return Err(self.error(
                open,
                RecipefileError::NestedTooDeep {
                    limit: limits::NESTING.to_string(),
                },
            ));
        }
        let children = self.nodes(depth + 1)?;
        let Some(close) = self.tokens.next() else {
            return Err(self.error(open, RecipefileError::UnclosedBlock));
        };
        if !draft.after_slashdash {
            if draft.extent.close.is_some() {
                return Err(self.error(open, RecipefileError::SecondBlock));
            }
            draft.extent.close = Some(close.range.start);
            draft.children = children;
        }
        draft.after_slashdash = false;
        draft.has_block = true;
        draft.extent.end = close.range.end;
        Ok(())
    }

    /// Reads from a `\` to the start of the next line.
    fn continue_line(&mut self, backslash: &Token) -> Result<()> {
        self.skip(&[
            TokenKind::Space,
            TokenKind::BlockComment,
            TokenKind::LineComment,
        ])?;
        if self.take(&[TokenKind::Newline])?.is_none() && self.tokens.peek().is_some() {
            return Err(self.error(backslash, RecipefileError::StrayBackslash));
        }
        Ok(())
    }

    /// Reads from a `/-` to what it comments out.
    fn reach_commented(&mut self, slashdash: &Token) -> Result<()> {
        self.skip_blanks(&[])?;
        match self.tokens.peek().map(|token| token.kind) {
            Some(TokenKind::Word | TokenKind::String | TokenKind::Open) => Ok(()),
            Some(TokenKind::SlashDash) => {
                Err(self.error(slashdash, RecipefileError::DoubleSlashdash))
            }
            _ => Err(self.error(slashdash, RecipefileError::StraySlashdash)),
        }
    }

    /// Skips what may stand between two nodes, and any `more`.
    fn skip_blanks(&mut self, more: &[TokenKind]) -> Result<()> {
        let kinds = [&BLANKS, more].concat();
        self.skip(&kinds)?;
        while let Some(backslash) = self.take(&[TokenKind::Continuation])? {
            self.continue_line(&backslash)?;
            self.skip(&kinds)?;
        }
        Ok(())
    }

    fn skip(&mut self, kinds: &[TokenKind]) -> Result<()> {
        while self.take(kinds)?.is_some() {}
        Ok(())
    }

    /// The next token, if it is of one of these kinds.
    fn take(&mut self, kinds: &[TokenKind]) -> Result<Option<Token>> {
        if let Some(comment) = self
            .tokens
            .next_if(|token| token.kind == TokenKind::Unclosed)
        {
            return Err(self.unclosed_comment(&comment));
        }
        Ok(self.tokens.next_if(|token| kinds.contains(&token.kind)))
    }

    fn unclosed_comment(&self, comment: &Token) -> Error {
        self.error(comment, RecipefileError::UnclosedComment)
    }

    /// Points at the first character of `token`.
    fn error(&self, token: &Token, problem: RecipefileError) -> Error {
        let start = token.range.start;
        let span = Span {
            source: self.source.clone(),
            range: start..self.source.text.ceil_char_boundary(start + 1),
        };
        span.error(problem)
    }
}
