//! The canonical layout: one node a line, four spaces a level, quoted values, at most one blank
//! line in a row. Comments stay where they are.

use super::Document;
use super::lexer::{self, Kind, Token};
use super::syntax::{Node, ValueKind, quoted};
use crate::error::{Error, Result};
use crate::support::HashMap;

/// The values that are written without quotes and are neither flags nor counts, by where they start.
fn bare_values<'a>(nodes: &'a [Node], found: &mut HashMap<usize, &'a str>) {
    for node in nodes {
        let is_count = |key: &str| ["strip", "fuzz", "timeout"].contains(&key);
        let values = node.args.iter().chain(
            node.props
                .iter()
                .filter(|(key, _)| !is_count(key))
                .map(|(_, value)| value),
        );
        found.extend(
            values
                .filter(|value| value.kind == ValueKind::Text)
                .map(|value| (value.text.span.range.start, value.text.as_str())),
        );
        bare_values(&node.children, found);
    }
}

fn same(a: &[Node], b: &[Node]) -> bool {
    let props = |node: &Node| {
        node.props
            .iter()
            .map(|(key, value)| (key.clone(), value.text.clone()))
            .collect::<Vec<_>>()
    };
    a.len() == b.len()
        && a.iter().zip(b).all(|(a, b)| {
            a.name == b.name
                && a.names() == b.names()
                && props(a) == props(b)
                && same(&a.children, &b.children)
        })
}

pub fn canonical(document: &Document) -> Result<Vec<u8>> {
    let text = &document.source.text;
    let mut values = HashMap::default();
    bare_values(&document.nodes, &mut values);
    let mut out = String::new();
    let mut depth = 0usize;
    // Newlines in the text since the last token, and whether the layout wants one anyway.
    let mut newlines = 0;
    let mut must_break = false;
    let mut continued = false;
    let mut spaced = false;
    let mut previous = Kind::Newline;
    for Token { kind, range } in lexer::tokens(text, document.dialect) {
        match kind {
            Kind::Space => spaced = true,
            Kind::Newline => newlines += 1,
            Kind::Semicolon => must_break = true,
            _ => {
                depth = depth.saturating_sub(usize::from(kind == Kind::Close));
                let trails = kind == Kind::LineComment && newlines == 0;
                let empty_block = previous == Kind::Open && kind == Kind::Close;
                if !out.is_empty()
                    && !trails
                    && !empty_block
                    && (newlines > 0 || must_break || kind == Kind::Close)
                {
                    let blank = newlines > 1 && previous != Kind::Open && kind != Kind::Close;
                    out += if blank { "\n\n" } else { "\n" };
                    out += &"    ".repeat(depth + usize::from(continued && newlines == 1));
                    continued = false;
                } else if !out.is_empty()
                    && !empty_block
                    && kind != Kind::Equals
                    && !matches!(previous, Kind::Equals | Kind::SlashDash)
                    && (spaced || !matches!(kind, Kind::String | Kind::Word))
                {
                    out.push(' ');
                }
                match values.get(&range.start).filter(|_| kind == Kind::Word) {
                    Some(value) => out += &quoted(value),
                    None => out += text[range].trim_end(),
                }
                depth += usize::from(kind == Kind::Open);
                continued |= kind == Kind::Continuation;
                newlines = 0;
                must_break = kind == Kind::Open;
                spaced = false;
                previous = kind;
            }
        }
    }
    if !out.is_empty() {
        out.push('\n');
    }
    if !Document::parse(&document.source.name, out.as_bytes())
        .is_ok_and(|new| same(&new.nodes, &document.nodes))
    {
        return Err(Error::failed(format_args!(
            "formatting would change what {} means",
            document.source.name
        ))
        .help("this is a bug in recipe; please report it"));
    }
    Ok(document.saved.encode(out.as_bytes()))
}
