//! Lists of patches: quilt's `series`, dpatch's `00list`, `_patch_order` and `.patches`.

use bstr::{BString, ByteSlice};

use super::malformed::Malformed;
use crate::support::text;

#[derive(Debug, PartialEq, Eq)]
pub struct Listed {
    pub name: BString,
    pub strip: Option<usize>,
    pub reverse: bool,
    /// Counted from 1.
    pub line: usize,
}

impl Listed {
    /// `index` counts lines from 0.
    fn new(name: &[u8], index: usize) -> Self {
        Self {
            name: name.into(),
            strip: None,
            reverse: false,
            line: index + 1,
        }
    }
}

pub fn is_dpatch_list(file_name: &[u8]) -> bool {
    file_name.starts_with(b"00list")
}

pub fn parse(file_name: &[u8], content: &[u8]) -> Result<Vec<Listed>, Malformed> {
    let (mut text, _) = text::unmark(content);
    // Old Macs end lines with a bare CR.
    if !text.contains(&b'\n') {
        text = text.replace("\r", "\n").into();
    }
    if is_dpatch_list(file_name) {
        dpatch(&text)
    } else {
        quilt(&text)
    }
}

/// The words of a line, up to one that starts a comment.
fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.fields().take_while(|word| !word.starts_with(b"#"))
}

/// An entry of a list, and the lines that take its place.
pub struct Replaced<'a> {
    pub line: usize,
    pub name: &'a [u8],
    /// `None` stands for the old entry itself, with its options and comment.
    pub by: Vec<Option<BString>>,
}

impl Replaced<'_> {
    /// For a line that lists other patches too. `at` is where the name is.
    fn within(&self, line: &[u8], at: usize) -> Vec<u8> {
        let names = self.by.iter().map(|entry| match entry {
            Some(entry) => entry.fields().next().unwrap_or_default(),
            None => self.name,
        });
        let after = &line[at + self.name.len()..];
        [&line[..at], &bstr::join(" ", names), after].concat()
    }

    fn instead_of(&self, line: &[u8]) -> Vec<u8> {
        let mut lines = Vec::new();
        for entry in &self.by {
            let entry = entry.as_ref().map_or(line, |entry| entry.as_slice());
            lines.extend_from_slice(entry.strip_suffix(b"\n").unwrap_or(entry));
            lines.push(b'\n');
        }
        lines
    }
}

/// The list with some entries replaced and some added at the end, saved as it was.
pub fn rewrite(content: &[u8], changes: &[Replaced<'_>], appended: &[BString]) -> Vec<u8> {
    let (text, saved) = text::decode(content);
    let mut out = Vec::new();
    for (number, line) in (1..).zip(text.lines_with_terminator()) {
        let is_alone = count_names(line) == 1;
        let mut line = line.to_vec();
        for change in changes.iter().filter(|change| change.line == number) {
            line = match line.find(change.name) {
                Some(at) if !is_alone && !change.name.contains(&b' ') => change.within(&line, at),
                _ => change.instead_of(&line),
            };
        }
        out.extend(line);
    }
    for line in appended {
        if out.last().is_some_and(|&last| last != b'\n') {
            out.push(b'\n');
        }
        out.extend_from_slice(line);
        out.push(b'\n');
    }
    saved.encode(&out)
}

/// How many words of a line are neither options nor in a comment of any kind.
fn count_names(line: &[u8]) -> usize {
    let outside_comment = words(line).take_while(|word| !word.starts_with(b"/"));
    outside_comment
        .filter(|word| !word.starts_with(b"-"))
        .count()
}

fn quilt(text: &[u8]) -> Result<Vec<Listed>, Malformed> {
    let mut patches = Vec::new();
    for (at, line) in text.lines().enumerate() {
        let mut words = words(line);
        let Some(name) = words.next() else { continue };
        let mut listed = Listed::new(name, at);
        while let Some(word) = words.next() {
            let strip = |digits| number(digits).ok_or_else(|| unknown_option(at, word));
            match word {
                b"-R" => listed.reverse = true,
                b"-pab" => listed.strip = Some(1),
                b"-p" => listed.strip = Some(strip(words.next().unwrap_or_default())?),
                [b'-', b'p', digits @ ..] => listed.strip = Some(strip(digits)?),
                [b'-', ..] => return Err(unknown_option(at, word)),
                _ => {
                    listed.name.push(b' ');
                    listed.name.extend_from_slice(word);
                }
            }
        }
        patches.push(listed);
    }
    Ok(patches)
}

fn number(digits: &[u8]) -> Option<usize> {
    digits.to_str().ok()?.parse().ok()
}

fn unknown_option(at: usize, word: &[u8]) -> Malformed {
    let message = format!("`{}` is not an option of a patch", word.as_bstr());
    Malformed::at(at, message, "a line holds one name, then `-pN` or `-R`")
}

fn dpatch(text: &[u8]) -> Result<Vec<Listed>, Malformed> {
    let mut patches = Vec::new();
    let mut open_comment = None;
    for (at, line) in text.lines().enumerate() {
        let line = without_comments(line, at, &mut open_comment)?;
        patches.extend(words(&line).map(|name| Listed::new(name, at)));
    }
    match open_comment {
        Some(at) => Err(Malformed::at(
            at,
            "this comment never ends",
            "close it with `*/`",
        )),
        None => Ok(patches),
    }
}

/// Line `at` of a `00list`. `open_comment` is the line of a `/*` that has not been closed yet.
fn without_comments(
    mut rest: &[u8],
    at: usize,
    open_comment: &mut Option<usize>,
) -> Result<Vec<u8>, Malformed> {
    let mut kept = Vec::new();
    loop {
        if open_comment.is_some() {
            let Some((_, after)) = rest.split_once_str("*/") else {
                return Ok(kept);
            };
            *open_comment = None;
            rest = after;
        }
        match rest {
            [b'/', b'*', after @ ..] => {
                kept.push(b' ');
                *open_comment = Some(at);
                rest = after;
            }
            [b'#', after @ ..] if kept.trim().is_empty() && is_directive(after) => {
                let help =
                    "list the patches without conditions, or apply them in a topic with `run`";
                return Err(Malformed::at(
                    at,
                    "this list needs the C preprocessor",
                    help,
                ));
            }
            [] | [b'#', ..] | [b'/', b'/', ..] => return Ok(kept),
            [byte, after @ ..] => {
                kept.push(*byte);
                rest = after;
            }
        }
    }
}

/// `text` is what follows a `#`.
fn is_directive(text: &[u8]) -> bool {
    const DIRECTIVES: [&str; 8] = [
        "if", "ifdef", "ifndef", "elif", "else", "endif", "define", "include",
    ];
    let is_gap = |byte: &u8| !byte.is_ascii_alphanumeric() && !b"_-".contains(byte);
    let word = text.split(is_gap).next().unwrap_or_default();
    DIRECTIVES
        .iter()
        .any(|directive| directive.as_bytes() == word)
}

#[cfg(test)]
mod tests {
    use super::*;
    fn read(file_name: &str, text: &str) -> Result<String, Malformed> {
        let show = |listed: &Listed| {
            let strip = listed.strip.map_or(String::new(), |it| format!(" p{it}"));
            let reverse = if listed.reverse { " R" } else { "" };
            format!("{}:{}{strip}{reverse}", listed.line, listed.name)
        };
        let list = parse(file_name.as_bytes(), text.as_bytes())?;
        Ok(list.iter().map(show).collect::<Vec<_>>().join(", "))
    }

    #[test]
    fn reads_names_and_options() {
        let cases = [
            ("comments", "series", "# a\n\nb # c\nd#e\n", "3:b, 4:d#e"),
            (
                "options",
                "series",
                "a -p0 -R\nb -p 2\nc -pab\n",
                "1:a p0 R, 2:b p2, 3:c p1",
            ),
            ("a space", "series", "a  b -p0\n", "1:a b p0"),
            ("bare CRs", "series", "a\rb\r", "1:a, 2:b"),
            (
                "CRLF and a mark",
                "series",
                "\u{feff}a\r\nb\r\n",
                "1:a, 2:b",
            ),
            ("several in a line", "00list", "a b\n", "1:a, 1:b"),
            (
                "C comments",
                "00list",
                "a/* b\nc */d // e\n# iffy\n",
                "1:a, 2:d",
            ),
        ];
        for (name, file_name, text, expected) in cases {
            assert_eq!(read(file_name, text).expect(name), expected, "{name}");
        }
    }

    #[test]
    fn a_mistake_has_its_line() {
        let cases = [
            ("an unknown option", "series", "a\nb -x\n", 2, "`-x`"),
            ("no number", "series", "a -p\n", 1, "`-p`"),
            ("a condition", "00list", "a\n#ifdef X\n", 2, "preprocessor"),
            ("an open comment", "00list", "a\n/* b\nc\n", 2, "never ends"),
        ];
        for (name, file_name, text, line, message) in cases {
            let malformed = read(file_name, text).expect_err(name);
            assert_eq!(malformed.line, line, "{name}");
            assert!(malformed.message.contains(message), "{name}: {malformed:?}");
        }
    }

    #[test]
    fn a_rewrite_touches_only_its_entry() {
        let cases = [
            ("removed", "b -p0 # c\nd\n", vec![], "d\n"),
            ("replaced", "b -p0\nd\n", vec![Some("x")], "x\nd\n"),
            (
                "followed",
                "b -p0 # c",
                vec![None, Some("x")],
                "b -p0 # c\nx\n",
            ),
            (
                "among others",
                "a b c\n",
                vec![Some("x -p1"), None],
                "a x b c\n",
            ),
            ("CRLF", "b\r\nd\r\n", vec![Some("x")], "x\r\nd\r\n"),
        ];
        for (name, list, by, expected) in cases {
            let by = by.into_iter().map(|it| it.map(BString::from)).collect();
            let change = Replaced {
                line: 1,
                name: b"b",
                by,
            };
            assert_eq!(
                rewrite(list.as_bytes(), &[change], &[]).as_bstr(),
                expected,
                "{name}"
            );
        }
    }

    #[test]
    fn a_new_entry_gets_a_line_of_its_own() {
        let cases = [("empty", "", "x\n"), ("no newline", "a", "a\nx\n")];
        for (name, list, expected) in cases {
            assert_eq!(
                rewrite(list.as_bytes(), &[], &["x".into()]).as_bstr(),
                expected,
                "{name}"
            );
        }
    }
}
