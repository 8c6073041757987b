//! URLs, which may hold secrets: a password before the host, and a token in the query. No name
//! tells a token from another parameter, so the whole query counts as one.

use std::fmt::{self, Debug, Display};
use std::ops::Range;

/// The address of a download or a remote. It prints without its secrets.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Url(String);

impl Url {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// For the program that connects to it.
    pub fn with_secrets(&self) -> &str {
        &self.0
    }

    /// Whether it prints as other URLs do, which differ from it in their queries.
    pub fn has_query(&self) -> bool {
        self.0.contains('?')
    }
}

impl Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let query = |rest: &str| {
            let end = rest.find('#').unwrap_or(rest.len());
            Some(rest[..end].find('?')?..end)
        };
        f.pad(&without(&self.0, secrets_by(&self.0, query)))
    }
}

impl Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

/// Where the `user:password@` and the `?query` of each URL in `text` are, in order.
pub fn secrets(text: &str) -> Vec<Range<usize>> {
    let mut ranges = secrets_by(text, query_in_word);
    // A URL may start in a variable or lack its scheme, and then only `?name=` shows that it is one.
    let variables = text.match_indices('$').map(|(start, _)| start);
    for start in variables.chain(bare_hosts(text)) {
        let query = query_in_word(&text[start..]).map(|it| start + it.start..start + it.end);
        ranges.extend(query.filter(|it| it.start > start + 1 && has_parameter(&text[it.clone()])));
    }
    joined(ranges)
}

/// The words that start as `example.org/` does.
fn bare_hosts(text: &str) -> impl Iterator<Item = usize> {
    let separators = text.match_indices(|c: char| c.is_ascii_whitespace() || is_quote(c));
    let starts = std::iter::once(0).chain(separators.map(|(at, _)| at + 1));
    starts.filter(|&start| {
        let word = &text[start..];
        let is_other = |c: char| !c.is_ascii_alphanumeric() && !".-:".contains(c);
        let (host, rest) = word.split_at(word.find(is_other).unwrap_or(word.len()));
        host.trim_matches('.').contains('.') && rest.starts_with('/')
    })
}

fn has_parameter(query: &str) -> bool {
    let is_name = |name: &str| {
        name.chars()
            .all(|c| c.is_alphanumeric() || "_-.".contains(c))
    };
    (query[1..].split_once('=')).is_some_and(|(name, _)| !name.is_empty() && is_name(name))
}

/// `query` finds the query in the text from a host on.
fn secrets_by(text: &str, query: impl Fn(&str) -> Option<Range<usize>>) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    for start in authorities(text) {
        ranges.extend(password_at(text, start));
        // An `@` may be in a query, or a `?` in a password, so the search starts before both.
        ranges.extend(query(&text[start..]).map(|it| start + it.start..start + it.end));
    }
    joined(ranges)
}

/// The query of a URL in a sentence or a command line, where a shell may put it together from
/// quoted pieces and substitutions.
fn query_in_word(text: &str) -> Option<Range<usize>> {
    let mut start = None;
    let mut end = 0;
    let mut depth = 0_usize;
    let mut in_backticks = false;
    let mut previous = ' ';
    for (at, c) in text.char_indices() {
        match c {
            '\n' => break,
            '(' | '{' => depth += 1,
            ')' | '}' if depth > 0 => depth -= 1,
            '`' if in_backticks || "/=".contains(previous) => in_backticks = !in_backticks,
            _ if depth > 0 || in_backticks => {}
            '?' => start = start.or(Some(at)),
            '`' | ')' | '}' | '<' | '>' | '#' => break,
            ',' | ';' | '|' | ':' if is_quote(previous) => break,
            _ if c.is_whitespace() => break,
            _ => {}
        }
        if !is_quote(c) {
            end = at + c.len_utf8();
        }
        previous = c;
    }
    Some(start?..end)
}

fn is_quote(c: char) -> bool {
    c == '"' || c == '\''
}

fn joined(mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
    ranges.sort_by_key(|it| it.start);
    ranges.dedup_by(|next, kept| {
        let overlaps = next.start < kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    ranges
}

fn authorities(text: &str) -> impl Iterator<Item = usize> {
    text.match_indices("://")
        .map(|(at, separator)| at + separator.len())
}

fn password_at(text: &str, start: usize) -> Option<Range<usize>> {
    let mut parts = text[start..].split(|c: char| c == '/' || c.is_whitespace());
    Some(start..start + parts.next()?.rfind('@')? + 1)
}

fn without(text: &str, ranges: impl IntoIterator<Item = Range<usize>>) -> String {
    let mut clean = String::new();
    let mut done = 0;
    for range in ranges {
        clean += &text[done..range.start];
        done = range.end;
    }
    clean + &text[done..]
}

/// For a command line, or for what a program has printed.
pub fn without_secrets(text: &str) -> String {
    without(text, secrets(text))
}

/// For the content of files and commits, where a query is the author's text.
pub fn without_passwords(text: &str) -> String {
    without(
        text,
        authorities(text).filter_map(|start| password_at(text, start)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_taken_out_of_text() {
        let cases = [
            ("a password", "https://me:pw@host/a", "https://host/a"),
            ("an `@` in it", "https://me:p@w@host", "https://host"),
            ("an `@` in the path", "https://host/a@b", "https://host/a@b"),
            ("an `@` further on", "ssh://host a@b", "ssh://host a@b"),
            ("two URLs", "x://a@b?q y://c@d", "x://b y://d"),
            ("no scheme", "git@host:a?", "git@host:a?"),
            (
                "a query",
                "get 'x://h/a?t=1&u=2' | b?",
                "get 'x://h/a' | b?",
            ),
            ("a fragment", "x://h/a?t=1#/b.patch", "x://h/a#/b.patch"),
            ("a URL in a query", "x://h/?to=y://a@b?t=1", "x://h/"),
            ("an `@` in a query", "x://h?to=a@b&t=1 c", "x:// c"),
            ("a `?` in a password", "x://me:a?b@h/ c", "x:// c"),
            ("a command in it", "x://h/?v=$(echo 1)&t=1 c", "x://h/ c"),
            (
                "one in the path",
                "x://h/`v 1`.diff?t=1",
                "x://h/`v 1`.diff",
            ),
            ("pieces", r#"'x://h/'"$V"'?t=1'|a"#, r#"'x://h/'"$V"''|a"#),
            ("a variable", r#"get "$SITE/a?t=1""#, r#"get "$SITE/a""#),
            (
                "a URL inside",
                "x://h/$(get y://i?t=1)?u=2",
                "x://h/$(get y://i)",
            ),
            (
                "no query",
                "x://h/${V:?} $?=0 $a?b",
                "x://h/${V:?} $?=0 $a?b",
            ),
            ("a bare host", "get a.org:8/b?t=1 c", "get a.org:8/b c"),
            ("a pattern", "sed s/a?b=c/ ./d?e=f", "sed s/a?b=c/ ./d?e=f"),
            ("JSON", r#""x://h","why?""#, r#""x://h","why?""#),
        ];
        for (name, text, expected) in cases {
            assert_eq!(without_secrets(text), expected, "{name}");
        }
    }

    #[test]
    fn a_url_prints_none_of_its_query() {
        let url = Url::new("https://me:pw@host/a?name='b c'&token=1");
        assert_eq!(format!("{url} {url:?}"), "https://host/a https://host/a");
    }
}
