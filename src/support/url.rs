//! URLs, which may hold secrets: a password before the host, and a token in the query. No name
//! tells a token from another parameter, so the whole query counts as one.

use std::fmt::{self, Debug, Display};
use std::ops::Range;

/// What ends a URL that stands in a sentence or a command line.
const DELIMITERS: [char; 6] = ['"', '\'', '`', '<', '>', ')'];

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
        f.pad(&without(&self.0, secrets_until(&self.0, |_| false)))
    }
}

impl Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

/// Where the `user:password@` and the `?query` of each URL in `text` are, in order.
pub fn secrets(text: &str) -> Vec<Range<usize>> {
    secrets_until(text, |c| c.is_whitespace() || DELIMITERS.contains(&c))
}

fn secrets_until(text: &str, ends_url: impl Fn(char) -> bool) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    for start in authorities(text) {
        if ranges.last().is_some_and(|last| start < last.end) {
            continue;
        }
        let password = password_at(text, start);
        let host = password.as_ref().map_or(start, |it| it.end);
        let rest = text[host..].split(|c| c == '#' || ends_url(c)).next();
        let end = host + rest.map_or(0, str::len);
        match password {
            // The `@` may be in a query, or the `?` in a password.
            Some(range) if text[range.clone()].contains('?') => ranges.push(start..end),
            password => {
                ranges.extend(password);
                ranges.extend(text[host..end].find('?').map(|at| host + at..end));
            }
        }
    }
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
