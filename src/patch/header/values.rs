//! Reads the names and values of single fields.

use crate::patch::date::{self, Moment};
use crate::patch::fields::{field, value_of, values_of};
use crate::patch::mime;

/// A block of `Name: value` lines is a header only if it starts with one of these. Otherwise
/// `net: fix it` would be a field.
const KNOWN_FIELDS: [&str; 28] = [
    "From",
    "Author",
    "Date",
    "Subject",
    "Description",
    "Origin",
    "Bug",
    "Forwarded",
    "Last-Update",
    "Applied-Upstream",
    "Reviewed-by",
    "Acked-by",
    "Patch-Mainline",
    "Git-commit",
    "References",
    "Upstream-Status",
    "FileName",
    "Message-Id",
    "Received",
    "Return-Path",
    "Delivered-To",
    "MIME-Version",
    "Content-Type",
    "To",
    "Cc",
    "Signed-off-by",
    "AuthorDate",
    "Merge",
];

/// Fields about how a mail travelled, not about the patch.
const ENVELOPE: [&str; 10] = [
    "mime-version",
    "content-",
    "received",
    "return-path",
    "delivered-to",
    "dkim-",
    "arc-",
    "authentication-",
    "list-",
    "precedence",
];

/// Whether `line` is a field that patches are known to have.
pub fn is_known_field(line: &str) -> bool {
    let Some((name, _)) = field(line) else {
        return false;
    };
    let is_listed = KNOWN_FIELDS
        .iter()
        .any(|known| known.eq_ignore_ascii_case(name));
    let is_known = is_listed || name.starts_with("Bug-") || name.starts_with("X-");
    is_known && name.starts_with(|c: char| c.is_ascii_uppercase())
}

/// `name` is in lower case.
pub fn is_envelope(name: &str) -> bool {
    ENVELOPE.iter().any(|prefix| name.starts_with(prefix))
}

pub fn author_in(body: &str) -> Option<(String, String)> {
    let names = ["Author", "From", "Signed-off-by"];
    let mut values = names.iter().flat_map(|name| values_of(body, name));
    person(&mime::decode_words(values.find(|value| !is_url(value))?))
}

pub fn date_in(body: &str) -> Option<Moment> {
    date::parse(first_value(body, &["Date", "Last-Update", "Last-Updated"])?)
}

fn first_value<'a>(body: &'a str, names: &[&str]) -> Option<&'a str> {
    names.iter().find_map(|name| value_of(body, name))
}

/// Drops `[PATCH v2 3/7]` and the like, and keeps any other bracket.
pub fn subject(mut text: &str) -> Option<String> {
    let mut kept = String::new();
    while let Some(inside) = text.trim_start().strip_prefix('[')
        && let Some((tag, rest)) = inside.split_once(']')
    {
        if !is_patch_tag(tag) {
            kept += &text[..text.len() - rest.len()];
        }
        text = rest;
    }
    kept += text;
    let subject = kept.trim();
    (!subject.is_empty()).then(|| subject.to_owned())
}

/// `[PATCH 1/2] Fix it`
pub fn is_mailed_subject(text: &str) -> bool {
    let tag = text.strip_prefix('[').and_then(|it| it.split_once(']'));
    tag.is_some_and(|(tag, _)| is_patch_tag(tag))
}

/// The line that `git format-patch` starts a mail with, whose date is always the same.
pub fn is_format_patch_line(line: &str) -> bool {
    line.starts_with("From ") && line.ends_with(" Mon Sep 17 00:00:00 2001")
}

fn is_patch_tag(tag: &str) -> bool {
    let is_numbering = tag.contains('/') && tag.chars().all(|c| c.is_ascii_digit() || c == '/');
    let is_version = |c: char| c.is_ascii_digit() || c == 'v' || c == 'V';
    let says_patch = |word: &str| {
        word.trim_end_matches(is_version)
            .eq_ignore_ascii_case("PATCH")
    };
    is_numbering || tag.split([' ', ',', '/', '-']).any(says_patch)
}

/// Whether `text` says where a patch is from, in place of who wrote it.
pub fn is_url(text: &str) -> bool {
    let (name, address) = split_person(text.trim());
    let has_url = |part: &str| part.contains("://") || part.starts_with("www.");
    let has_name = !name.trim().is_empty() && !has_url(name);
    let has_address = !address.is_empty() && !address.contains("://");
    // Without brackets, a URL with an `@` only looks like the address of the words before it.
    let is_person = has_address || has_name && text.contains('<');
    !is_person && (has_url(name) || has_url(address))
}

/// Reads `Name <address>`, `address (Name)`, or either one alone.
pub fn person(text: &str) -> Option<(String, String)> {
    let (name, address) = split_person(text.trim());
    let name = unquoted(name.trim());
    let address = address.trim();
    if name.is_empty() && address.is_empty() || is_url(text) {
        return None;
    }
    Some((name, address.to_owned()))
}

fn split_person(text: &str) -> (&str, &str) {
    if let Some((name, rest)) = text.split_once('<') {
        return (name, rest.split('>').next().unwrap_or_default());
    }
    if let Some((address, name)) = text.split_once(" (")
        && address.contains('@')
    {
        return (name.trim_end_matches(')'), address);
    }
    let (name, last_word) = text.rsplit_once(' ').unwrap_or(("", text));
    if last_word.contains('@') {
        (name, last_word)
    } else {
        (text, "")
    }
}

fn unquoted(name: &str) -> String {
    match name.strip_prefix('"').and_then(|it| it.strip_suffix('"')) {
        Some(inside) => inside.replace("\\\"", "\"").replace("\\\\", "\\"),
        None => name.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn a_subject_loses_only_the_tags_of_a_mailed_patch() {
        let cases = [
            ("a series", "[PATCH v2 3/7] Fix", Some("Fix")),
            ("a version", "[RFC patchv3] Fix", Some("Fix")),
            ("a number", "[3/7] Fix", Some("Fix")),
            ("another tag", "[PATCH] [net] Fix", Some("[net] Fix")),
            ("a longer word", "[dispatch] Fix", Some("[dispatch] Fix")),
            ("nothing else", "[PATCH]", None),
        ];
        for (name, text, expected) in cases {
            assert_eq!(subject(text).as_deref(), expected, "{name}");
        }
    }

    #[test]
    fn a_person_has_a_name_or_an_address() {
        let cases = [
            ("both", "A B <a@x>", "A B", "a@x"),
            ("the old way", "a@x (A B)", "A B", "a@x"),
            ("no brackets", "A B a@x", "A B", "a@x"),
            ("quoted", r#""B, \"A\"" <a@x>"#, r#"B, "A""#, "a@x"),
            ("only a name", "A B", "A B", ""),
            ("only an address", "a@x", "", "a@x"),
        ];
        for (name, text, who, address) in cases {
            assert_eq!(person(text), Some((who.into(), address.into())), "{name}");
        }
        assert_eq!(person(" <> "), None);
    }
}
