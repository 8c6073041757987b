//! Splits a script into words, which keep their quotes, and operators.

use crate::packaging::budget;

#[derive(Debug, PartialEq, Eq)]
pub enum ShellToken<'a> {
    Word(&'a str),
    Operator(&'a str),
}

/// The longer ones come first.
const OPERATORS: [&str; 17] = [
    "<<<", "<<-", "<<", ">>", ">&", "<&", "&>", "&&", "||", ";;", ";", "&", "|", "(", ")", "<", ">",
];
/// Quotes and brackets inside each other.
const DEEPEST: usize = 64;

/// Each with its line, from 1. The text of a here-document is left out.
pub fn tokens(script: &str) -> Vec<(usize, ShellToken<'_>)> {
    let mut tokens = Vec::new();
    let mut document_ends = Vec::new();
    let mut rest = script;
    let mut line = 1;
    while let Some(first) = rest.bytes().next()
        && budget::spend(size_of::<(usize, ShellToken<'_>)>())
    {
        let mut length = 1;
        if first == b'\n' {
            tokens.push((line, ShellToken::Operator("\n")));
            for end in document_ends.drain(..) {
                length += document_length(&rest[length..], end);
            }
        } else if rest.starts_with("\\\n") {
            length = 2;
        } else if first == b'#' {
            length = rest.find('\n').unwrap_or(rest.len());
        } else if let Some(operator) = OPERATORS.iter().find(|it| rest.starts_with(**it)) {
            length = operator.len();
            tokens.push((line, ShellToken::Operator(operator)));
        } else if !first.is_ascii_whitespace() {
            length = word_length(rest.as_bytes());
            if matches!(tokens.last(), Some((_, ShellToken::Operator("<<" | "<<-")))) {
                document_ends.push(&rest[..length]);
            }
            tokens.push((line, ShellToken::Word(&rest[..length])));
        }
        line += rest[..length].matches('\n').count();
        rest = &rest[length..];
    }
    tokens
}

fn document_length(text: &str, end: &str) -> usize {
    let end = end.replace(['\'', '"', '\\'], "");
    let mut length = 0;
    for line in text.split_inclusive('\n') {
        length += line.len();
        if line.trim() == end {
            break;
        }
    }
    length
}

pub fn word_length(text: &[u8]) -> usize {
    let mut at = 0;
    while text
        .get(at)
        .is_some_and(|it| !it.is_ascii_whitespace() && !b";&|()<>".contains(it))
    {
        at += piece_length(&text[at..], 0);
    }
    at
}

/// The length of the quoted text or substitution that `text` starts with, or else 1.
pub fn piece_length(text: &[u8], depth: usize) -> usize {
    let (start, closer) = match text {
        _ if depth > DEEPEST => return 1,
        [b'\\', _, ..] => return 2,
        [b'\'', rest @ ..] => return memchr::memchr(b'\'', rest).map_or(text.len(), |it| it + 2),
        [quote @ (b'"' | b'`'), ..] => (1, *quote),
        [b'$', b'{', ..] => (2, b'}'),
        [b'$', b'(', ..] => (2, b')'),
        [b'(', ..] => (1, b')'),
        _ => return 1,
    };
    let mut at = start;
    while let Some(&byte) = text.get(at) {
        if byte == closer {
            return at + 1;
        }
        let is_plain = byte == b'\'' && closer == b'"' || byte == b'(' && closer != b')';
        at += if is_plain {
            1
        } else {
            piece_length(&text[at..], depth + 1)
        };
    }
    text.len()
}
