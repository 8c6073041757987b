//! The canonical layout: one node a line, four spaces a level, quoted values, at most one blank
//! line in a row. Comments stay where they are.

use super::lexer::{self, Token, TokenKind};
use super::syntax::{Node, ValueKind, quoted};
use super::{Document, Name};
use crate::error::{Error, RecipefileError, Result};
use crate::support::HashMap;

/// The properties whose values stay without quotes.
const NUMBERS: [&str; 3] = ["strip", "fuzz", "timeout"];

pub fn canonical(document: &Document) -> Result<Vec<u8>> {
    let name = &document.source.name;
    let text = lay_out(document);
    let means_the_same = Document::parse(name, text.as_bytes())
        .is_ok_and(|new| same_nodes(&new.nodes, &document.nodes));
    if !means_the_same {
        return Err(Error::new(RecipefileError::FormattingChangesMeaning {
            file: name.to_string(),
        }));
    }
    Ok(document.saved.encode(text.as_bytes()))
}

fn lay_out(document: &Document) -> String {
    let text = &document.source.text;
    let mut values = HashMap::default();
    find_text_values(&document.nodes, &mut values);
    let mut layout = Formatter::default();
    for Token { kind, range } in lexer::tokens(text, document.dialect) {
        match kind {
            TokenKind::Space => layout.gap.has_space = true,
            TokenKind::Newline => layout.gap.newlines += 1,
            TokenKind::Semicolon => layout.gap.must_break = true,
            TokenKind::Word if let Some(value) = values.get(&range.start) => {
                layout.push(kind, &quoted(value));
            }
            _ => layout.push(kind, text[range].trim_end()),
        }
    }
    if !layout.out.is_empty() {
        layout.out.push('\n');
    }
    layout.out
}

/// Finds the values that are to be in quotes, by where they start.
fn find_text_values<'a>(nodes: &'a [Node], found: &mut HashMap<usize, &'a str>) {
    for node in nodes {
        let props = node
            .props
            .iter()
            .filter(|(key, _)| !NUMBERS.contains(&key.as_str()));
        for value in node.args.iter().chain(props.map(|(_, value)| value)) {
            if value.kind == ValueKind::Text {
                found.insert(value.text.span.range.start, value.text.as_str());
            }
        }
        find_text_values(&node.children, found);
    }
}

#[derive(Default)]
struct Formatter {
    out: String,
    depth: usize,
    /// The last token that was written.
    previous: Option<TokenKind>,
    gap: Spacing,
    /// Whether the line in hand has a `\`.
    is_continued: bool,
}

/// What the old text has between the last token that was written and the next.
#[derive(Default)]
struct Spacing {
    has_space: bool,
    newlines: usize,
    /// Whether the layout wants a new line even if the old text has none.
    must_break: bool,
}

impl Formatter {
    fn push(&mut self, kind: TokenKind, text: &str) {
        if kind == TokenKind::Close {
            self.depth = self.depth.saturating_sub(1);
        }
        let is_empty_block = self.previous == Some(TokenKind::Open) && kind == TokenKind::Close;
        if !self.out.is_empty() && !is_empty_block {
            if self.starts_line(kind) {
                self.break_line(kind);
            } else if self.follows_space(kind) {
                self.out.push(' ');
            }
        }
        self.out += text;
        self.previous = Some(kind);
        self.gap = Spacing::default();
        if kind == TokenKind::Open {
            self.depth += 1;
            self.gap.must_break = true;
        } else if kind == TokenKind::Continuation {
            self.is_continued = true;
        }
    }

    fn starts_line(&self, next: TokenKind) -> bool {
        match next {
            TokenKind::Close => true,
            // A comment at the end of a line stays there.
            TokenKind::LineComment => self.gap.newlines > 0,
            _ => self.gap.newlines > 0 || self.gap.must_break,
        }
    }

    fn follows_space(&self, next: TokenKind) -> bool {
        if matches!(
            self.previous,
            Some(TokenKind::Equals | TokenKind::SlashDash)
        ) {
            return false;
        }
        match next {
            TokenKind::Equals => false,
            TokenKind::String | TokenKind::Word => self.gap.has_space,
            _ => true,
        }
    }

    fn break_line(&mut self, next: TokenKind) {
        self.out.push('\n');
        let is_at_edge_of_block =
            self.previous == Some(TokenKind::Open) || next == TokenKind::Close;
        if self.gap.newlines > 1 && !is_at_edge_of_block {
            self.out.push('\n');
        }
        let mut levels = self.depth;
        if self.is_continued && self.gap.newlines == 1 {
            levels += 1;
        }
        self.out += &"    ".repeat(levels);
        self.is_continued = false;
    }
}

fn same_nodes(a: &[Node], b: &[Node]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_node(a, b))
}

fn same_node(a: &Node, b: &Node) -> bool {
    fn props(node: &Node) -> impl Iterator<Item = (&Name, &Name)> {
        node.props.iter().map(|(key, value)| (key, &value.text))
    }
    a.name == b.name
        && a.names() == b.names()
        && props(a).eq(props(b))
        && same_nodes(&a.children, &b.children)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn formatted(text: &str) -> String {
        let document = Document::parse("Recipefile", text.as_bytes()).expect(text);
        String::from_utf8(canonical(&document).expect(text)).unwrap()
    }

    #[test]
    fn any_layout_becomes_the_canonical_one_and_stays_it() {
        let cases = [
            ("nothing", "\n\n", ""),
            ("a node a line", "a; b", "a\nb\n"),
            (
                "blocks",
                "a{b{c};d}",
                "a {\n    b {\n        c\n    }\n    d\n}\n",
            ),
            ("an empty block", "a {\n\n}", "a {}\n"),
            ("blank lines", "\na\n\n\n\nb\n\n", "a\n\nb\n"),
            (
                "none at the edge of a block",
                "a {\n\nb\n\n}",
                "a {\n    b\n}\n",
            ),
            ("quotes", "a   b 2.10 k = v", "a \"b\" \"2.10\" k=\"v\"\n"),
            (
                "no quotes for flags and counts",
                "a k=#true strip=1",
                "a k=#true strip=1\n",
            ),
            ("a comment at the end", "a;  // b  \nc", "a // b\nc\n"),
            (
                "a comment on its own line",
                "a {\n// b\nc\n}",
                "a {\n    // b\n    c\n}\n",
            ),
            (
                "a continued line",
                "a b \\\nc\nd",
                "a \"b\" \\\n    \"c\"\nd\n",
            ),
            ("commented out", "/- a b", "/-a b\n"),
            ("line ends stay", "a;b\r\n", "a\r\nb\r\n"),
        ];
        for (name, text, expected) in cases {
            assert_eq!(formatted(text), expected, "{name}");
            assert_eq!(formatted(expected), expected, "{name}, again");
        }
    }
}
