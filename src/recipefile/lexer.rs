//! Splits KDL into tokens without judging it. It keeps blanks and comments, for `fmt`.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Space,
    Newline,
    LineComment,
    BlockComment,
    /// A block comment that never ends.
    Unclosed,
    /// `/-`
    SlashDash,
    /// `\`, which continues a node on the next line.
    Continuation,
    Open,
    Close,
    Semicolon,
    Equals,
    String,
    Word,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub range: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    V1,
    V2,
}

fn is_newline(c: char) -> bool {
    matches!(
        c,
        '\n' | '\r' | '\u{b}' | '\u{c}' | '\u{85}' | '\u{2028}' | '\u{2029}'
    )
}

pub fn tokens(text: &str, dialect: Dialect) -> impl Iterator<Item = Token> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = &text[at..];
        let until = |end: &dyn Fn(char) -> bool| rest.find(end).unwrap_or(rest.len());
        let (kind, length) = match rest.chars().next()? {
            '\r' if rest.starts_with("\r\n") => (Kind::Newline, 2),
            c if is_newline(c) => (Kind::Newline, c.len_utf8()),
            c if c.is_whitespace() => {
                (Kind::Space, until(&|c| !c.is_whitespace() || is_newline(c)))
            }
            '{' => (Kind::Open, 1),
            '}' => (Kind::Close, 1),
            ';' => (Kind::Semicolon, 1),
            '=' => (Kind::Equals, 1),
            '\\' => (Kind::Continuation, 1),
            '/' if rest.starts_with("//") => (Kind::LineComment, until(&is_newline)),
            '/' if rest.starts_with("/-") => (Kind::SlashDash, 2),
            '/' if rest.starts_with("/*") => block_comment(rest)
                .map_or((Kind::Unclosed, rest.len()), |length| {
                    (Kind::BlockComment, length)
                }),
            _ if let Some(length) = string(rest, dialect) => (Kind::String, length),
            first => {
                let ends = |(_, c): &(usize, char)| c.is_whitespace() || "{};=\\/\"".contains(*c);
                (
                    Kind::Word,
                    rest.char_indices()
                        .skip(1)
                        .find(ends)
                        .map_or(rest.len(), |(end, _)| end)
                        .max(first.len_utf8()),
                )
            }
        };
        at += length;
        Some(Token {
            kind,
            range: at - length..at,
        })
    })
}

/// These nest.
fn block_comment(text: &str) -> Option<usize> {
    let mut depth = 0;
    let mut at = 0;
    while let Some(pair) = text.as_bytes().get(at..at + 2) {
        let step = match pair {
            b"/*" => 1,
            b"*/" => -1,
            _ => 0,
        };
        depth += step;
        at += if step == 0 { 1 } else { 2 };
        if depth == 0 {
            return Some(at);
        }
    }
    None
}

fn string(text: &str, dialect: Dialect) -> Option<usize> {
    let after_r = text.strip_prefix('r').filter(|_| dialect == Dialect::V1);
    let prefixed = after_r.unwrap_or(text);
    let quoted = prefixed.trim_start_matches('#');
    let hashes = &prefixed[..prefixed.len() - quoted.len()];
    let is_raw = after_r.is_some() || !hashes.is_empty();
    let quotes = if dialect == Dialect::V2 && quoted.starts_with("\"\"\"") {
        "\"\"\""
    } else {
        "\""
    };
    let body = quoted.strip_prefix(quotes)?;
    let start = text.len() - body.len();
    let closer = [quotes, hashes].concat();
    let mut chars = body.char_indices().peekable();
    while let Some((at, c)) = chars.next() {
        if c == '"' && body[at..].starts_with(&closer) {
            return Some(start + at + closer.len());
        } else if c == '\\' && !is_raw {
            if chars.next().is_some_and(|(_, c)| c.is_whitespace()) {
                while chars.next_if(|(_, c)| c.is_whitespace()).is_some() {}
            }
        } else if is_newline(c) && dialect == Dialect::V2 && quotes.len() == 1 {
            return Some(start + at);
        }
    }
    Some(text.len())
}
