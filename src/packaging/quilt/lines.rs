//! Changes a list that has nothing but names, options and comments.

use bstr::{BString, ByteSlice};

use crate::support::{HashMap, text};

/// The words of a line, up to one that starts a comment.
pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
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
    let mut by_line: HashMap<usize, Vec<_>> = HashMap::default();
    for change in changes {
        by_line.entry(change.line).or_default().push(change);
    }
    let mut out = Vec::new();
    for (number, line) in (1..).zip(text.lines_with_terminator()) {
        let is_alone = count_names(line) == 1;
        let mut line = line.to_vec();
        for change in by_line.get(&number).into_iter().flatten() {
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

#[cfg(test)]
mod tests {
    use super::*;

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
