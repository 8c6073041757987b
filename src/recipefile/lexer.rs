//! Splits KDL into tokens without judging it. It keeps blanks and comments, for `fmt`.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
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
    pub kind: TokenKind,
    pub range: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KdlVersion {
    V1,
    V2,
}

fn is_newline(c: char) -> bool {
    matches!(
        c,
        '\n' | '\r' | '\u{b}' | '\u{c}' | '\u{85}' | '\u{2028}' | '\u{2029}'
    )
}

pub fn tokens(text: &str, dialect: KdlVersion) -> impl Iterator<Item = Token> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (kind, length) = first_token(&text[at..], dialect)?;
        let range = at..at + length;
        at = range.end;
        Some(Token { kind, range })
    })
}

/// The kind and the length of the token that `text` starts with.
fn first_token(text: &str, dialect: KdlVersion) -> Option<(TokenKind, usize)> {
    let until = |is_end: fn(char) -> bool| text.find(is_end).unwrap_or(text.len());
    Some(match text.chars().next()? {
        '\r' if text.starts_with("\r\n") => (TokenKind::Newline, 2),
        c if is_newline(c) => (TokenKind::Newline, c.len_utf8()),
        c if c.is_whitespace() => (
            TokenKind::Space,
            until(|c| !c.is_whitespace() || is_newline(c)),
        ),
        '{' => (TokenKind::Open, 1),
        '}' => (TokenKind::Close, 1),
        ';' => (TokenKind::Semicolon, 1),
        '=' => (TokenKind::Equals, 1),
        '\\' => (TokenKind::Continuation, 1),
        '/' if text.starts_with("//") => (TokenKind::LineComment, until(is_newline)),
        '/' if text.starts_with("/-") => (TokenKind::SlashDash, 2),
        '/' if text.starts_with("/*") => match block_comment_length(text) {
            Some(length) => (TokenKind::BlockComment, length),
            None => (TokenKind::Unclosed, text.len()),
        },
        _ => match string_length(text, dialect) {
            Some(length) => (TokenKind::String, length),
            None => (TokenKind::Word, word_length(text)),
        },
    })
}

/// The first character is part of the word, whatever it is.
fn word_length(text: &str) -> usize {
    let ends_word = |c: char| c.is_whitespace() || "{};=\\/\"".contains(c);
    let end = text.char_indices().skip(1).find(|&(_, c)| ends_word(c));
    end.map_or(text.len(), |(at, _)| at)
}

/// These nest. `None` if it never ends.
fn block_comment_length(text: &str) -> Option<usize> {
    let mut depth = 0;
    let mut at = 0;
    while let Some(pair) = text.as_bytes().get(at..at + 2) {
        match pair {
            b"/*" => {
                depth += 1;
                at += 2;
            }
            b"*/" => {
                depth -= 1;
                at += 2;
            }
            _ => at += 1,
        }
        if depth == 0 {
            return Some(at);
        }
    }
    None
}

/// `None` if `text` does not start with a string. One that is not closed goes as far as it can.
fn string_length(text: &str, dialect: KdlVersion) -> Option<usize> {
    let after_r = match dialect {
        KdlVersion::V1 => text.strip_prefix('r').unwrap_or(text),
        KdlVersion::V2 => text,
    };
    let quoted = after_r.trim_start_matches('#');
    let hashes = &after_r[..after_r.len() - quoted.len()];
    let is_raw = quoted.len() < text.len();
    let quotes = if dialect == KdlVersion::V2 && quoted.starts_with("\"\"\"") {
        "\"\"\""
    } else {
        "\""
    };
    let ends_with_its_line = dialect == KdlVersion::V2 && quotes.len() == 1;
    let body = quoted.strip_prefix(quotes)?;
    let start = text.len() - body.len();
    let closer = [quotes, hashes].concat();
    let mut chars = body.char_indices().peekable();
    while let Some((at, c)) = chars.next() {
        if c == '"' && body[at..].starts_with(&closer) {
            return Some(start + at + closer.len());
        } else if c == '\\' && !is_raw {
            // A `\` escapes one character, or all the white space that follows it.
            let escaped = chars.next();
            if escaped.is_some_and(|(_, c)| c.is_whitespace()) {
                while chars.next_if(|(_, c)| c.is_whitespace()).is_some() {}
            }
        } else if is_newline(c) && ends_with_its_line {
            return Some(start + at);
        }
    }
    Some(text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_ends_where_its_version_of_kdl_says() {
        use KdlVersion::{V1, V2};
        let cases = [
            ("a word", V2, "a-1=2", "a-1"),
            ("CRLF", V2, "\r\n\n", "\r\n"),
            ("blanks", V2, " \t\n", " \t"),
            ("a line comment", V2, "// a\nb", "// a"),
            ("nested comments", V2, "/* /* */ */ a", "/* /* */ */"),
            ("an escaped quote", V2, r#""a\"b" c"#, r#""a\"b""#),
            ("a raw string", V2, r##"#"a\"# c"##, r##"#"a\"#"##),
            ("an old raw string", V1, r#"r"a\" c"#, r#"r"a\""#),
            ("no old raw string", V2, r#"r"a""#, "r"),
            ("a string left open", V2, "\"a\nb\" c", "\"a"),
            ("an old string of two lines", V1, "\"a\nb\" c", "\"a\nb\""),
            ("an escaped line break", V2, "\"a\\ \nb\" c", "\"a\\ \nb\""),
        ];
        for (name, dialect, text, expected) in cases {
            let first = tokens(text, dialect).next().unwrap();
            assert_eq!(&text[first.range], expected, "{name}");
        }
    }
}
