//! Writes patches. The output depends on nothing but the content, so it is the same everywhere.

use std::io::Write;
use std::ops::Range;

use bstr::{BString, ByteSlice};

use super::binary;
use super::date::{self, Moment};
use super::model::Numbered;
use crate::diff::{Differ, Edit, Lines};
use crate::support::quoting::quote;
use crate::support::text;

const CONTEXT: usize = 3;

/// A file on one side of a change.
#[derive(Clone, Copy)]
pub struct FileVersion<'a> {
    pub path: &'a [u8],
    pub mode: u32,
    pub content: &'a [u8],
    /// The blob's id in hex.
    pub id: &'a str,
}

#[derive(Clone, Copy)]
pub struct Style {
    /// How many folders to put in front of each name.
    pub strip: usize,
    /// Give blob ids on an `index` line even for text. They change whenever the base does.
    pub ids: bool,
    /// Write binary files as lines, which GNU patch can apply, and not in git's encoding.
    pub binary_as_text: bool,
}

impl Style {
    pub const PLAIN: Self = Self {
        strip: 1,
        ids: false,
        binary_as_text: false,
    };
    pub const EXACT: Self = Self {
        ids: true,
        ..Self::PLAIN
    };
}

/// Writes the change of one file. `masked` stands in for the old content when comparing: it has
/// as many lines, and those that differ from the real ones are sure to be replaced.
pub fn file(
    out: &mut Vec<u8>,
    old: Option<FileVersion<'_>>,
    new: Option<FileVersion<'_>>,
    style: Style,
    masked: Option<&[u8]>,
) {
    let prefixes = ["a/", "b/"].map(|folder| folder.repeat(style.strip));
    let head = DiffHead {
        old,
        new,
        prefixes: [prefixes[0].as_bytes(), prefixes[1].as_bytes()],
        id_digits: style.ids.then_some(usize::MAX),
        binary_as_text: style.binary_as_text,
    };
    if !head.write_for_git(out) {
        return;
    }
    let [before, after] = head.contents();
    let diff = Differ::new(masked.unwrap_or(before)).diff(after);
    let before = Lines::new(before);
    let share_context = |a: &Edit, b: &Edit| b.old.start - a.old.end <= 2 * CONTEXT;
    for edits in diff.edits.chunk_by(share_context) {
        let first = &edits[0];
        let last = &edits[edits.len() - 1];
        let shown = with_context(&before, first, last, CONTEXT);
        let heading = heading_above(&before, shown.start).unwrap_or_default();
        hunk_line(
            out,
            &shown,
            [first, last],
            heading.as_bytes(),
            Numbered::Both,
        );
        hunk_lines(out, [&before, &diff.new], &shown, edits);
    }
}

/// What the lines above a diff's hunks say.
pub(super) struct DiffHead<'a> {
    pub old: Option<FileVersion<'a>>,
    pub new: Option<FileVersion<'a>>,
    pub prefixes: [&'a [u8]; 2],
    /// At most, if text gets an `index` line too.
    pub id_digits: Option<usize>,
    pub binary_as_text: bool,
}

impl<'a> DiffHead<'a> {
    fn contents(&self) -> [&'a [u8]; 2] {
        [self.old, self.new].map(|it| it.map(|it| it.content).unwrap_or_default())
    }

    fn paths(&self) -> [&'a [u8]; 2] {
        let sides = [self.old.or(self.new), self.new.or(self.old)];
        sides.map(|it| it.map(|it| it.path).unwrap_or_default())
    }

    fn names(&self) -> [BString; 2] {
        [0, 1].map(|side| quote(&[self.prefixes[side], self.paths()[side]].concat()))
    }

    /// Returns whether hunks have to follow.
    pub fn write_for_git(&self, out: &mut Vec<u8>) -> bool {
        let Self { old, new, .. } = *self;
        let Some(last) = new.or(old) else {
            return false;
        };
        let [old_name, new_name] = self.names().map(|name| one_word(&name));
        let _ = writeln!(out, "diff --git {old_name} {new_name}");
        modes(out, old, new);
        let [source, target] = self.paths();
        if source != target {
            let _ = writeln!(out, "rename from {}", quote(source));
            let _ = writeln!(out, "rename to {}", quote(target));
        }
        let digits = self.id_digits.unwrap_or(usize::MAX);
        let [before, after] = self.contents();
        if before == after {
            // Without the line, GNU patch would not remove an empty file.
            if old.is_none() || new.is_none() {
                index(out, old, new, digits);
            }
            return false;
        }
        if !self.binary_as_text && (text::is_binary(before) || text::is_binary(after)) {
            index(out, old, new, usize::MAX);
            out.extend_from_slice(b"GIT binary patch\n");
            binary::write_literal(out, after);
            return false;
        }
        // Without the line, the mode of a link or submodule would be unknown.
        let is_special = last.mode & 0o170000 != 0o100000;
        if self.id_digits.is_some() || is_special {
            index(out, old, new, digits);
        }
        names(out, self);
        true
    }
}

/// The `---` and `+++` lines.
pub(super) fn names(out: &mut Vec<u8>, head: &DiffHead<'_>) {
    let [old_name, new_name] = head.names();
    name_line(out, "---", head.old.and(Some(old_name)));
    name_line(out, "+++", head.new.and(Some(new_name)));
}

/// GNU patch reads names with spaces from the `diff --git` line only if they are quoted.
fn one_word(name: &BString) -> String {
    if name.contains(&b' ') && !name.starts_with(b"\"") {
        format!("\"{name}\"")
    } else {
        name.to_string()
    }
}

fn modes(out: &mut Vec<u8>, old: Option<FileVersion<'_>>, new: Option<FileVersion<'_>>) {
    let _ = match (old, new) {
        (None, Some(new)) => writeln!(out, "new file mode {:o}", new.mode),
        (Some(old), None) => writeln!(out, "deleted file mode {:o}", old.mode),
        (Some(old), Some(new)) if old.mode != new.mode => {
            writeln!(out, "old mode {:o}\nnew mode {:o}", old.mode, new.mode)
        }
        _ => Ok(()),
    };
}

fn index(
    out: &mut Vec<u8>,
    old: Option<FileVersion<'_>>,
    new: Option<FileVersion<'_>>,
    digits: usize,
) {
    let digits = digits.min(old.or(new).map_or(0, |it| it.id.len()));
    let _ = write!(
        out,
        "index {}..{}",
        abbreviated(old, digits),
        abbreviated(new, digits)
    );
    if let (Some(old), Some(new)) = (old, new)
        && old.mode == new.mode
    {
        let _ = write!(out, " {:o}", new.mode);
    }
    out.push(b'\n');
}

/// The first digits of a file's id, or zeros for no file.
pub(super) fn abbreviated(version: Option<FileVersion<'_>>, digits: usize) -> String {
    match version {
        Some(version) => version.id.chars().take(digits).collect(),
        None => "0".repeat(digits),
    }
}

fn name_line(out: &mut Vec<u8>, marker: &str, name: Option<BString>) {
    let _ = match name {
        Some(name) if name.contains(&b' ') => writeln!(out, "{marker} {name}\t"),
        Some(name) => writeln!(out, "{marker} {name}"),
        None => writeln!(out, "{marker} /dev/null"),
    };
}

/// The old lines from `first` to `last`, and up to `context` more on each side.
pub(super) fn with_context(
    old: &Lines<'_>,
    first: &Edit,
    last: &Edit,
    context: usize,
) -> Range<usize> {
    first.old.start.saturating_sub(context)..old.len().min(last.old.end + context)
}

/// The `@@` line of a hunk that shows these old lines.
pub(super) fn hunk_line(
    out: &mut Vec<u8>,
    shown: &Range<usize>,
    [first, last]: [&Edit; 2],
    heading: &[u8],
    numbered: Numbered,
) {
    let start = first.new.start - (first.old.start - shown.start);
    let end = last.new.end + (shown.end - last.old.end);
    let new = start..end;
    // The tools that write `_` cannot read a side without its count.
    let _ = match numbered {
        Numbered::Both => write!(out, "@@ -{} +{} @@", span(shown), span(&new)),
        Numbered::Old => write!(out, "@@ -{} +_,{} @@", counted_span(shown), new.len()),
        Numbered::New => write!(out, "@@ -_,{} +{} @@", shown.len(), counted_span(&new)),
    };
    if !heading.is_empty() {
        out.push(b' ');
        out.extend_from_slice(heading);
    }
    out.push(b'\n');
}

pub(super) fn hunk_lines(
    out: &mut Vec<u8>,
    [old, new]: [&Lines<'_>; 2],
    shown: &Range<usize>,
    edits: &[Edit],
) {
    let mut done = shown.start;
    for edit in edits {
        marked_lines(out, b' ', old, done..edit.old.start);
        marked_lines(out, b'-', old, edit.old.clone());
        marked_lines(out, b'+', new, edit.new.clone());
        done = edit.old.end;
    }
    marked_lines(out, b' ', old, done..shown.end);
}

fn span(lines: &Range<usize>) -> String {
    match lines.len() {
        1 => format!("{}", lines.start + 1),
        _ => counted_span(lines),
    }
}

fn counted_span(lines: &Range<usize>) -> String {
    match lines.len() {
        0 => format!("{},0", lines.start),
        count => format!("{},{count}", lines.start + 1),
    }
}

/// The start of the last line above `at` that starts a definition.
pub(super) fn heading_above(text: &Lines<'_>, at: usize) -> Option<String> {
    const MOST_CHARS: usize = 80;
    let starts_definition = |line: &&[u8]| line[0].is_ascii_alphabetic() || line[0] == b'_';
    let line = text.iter(0..at).rfind(starts_definition)?;
    let printable = line.chars().take_while(|c| *c == '\t' || !c.is_control());
    let heading: String = printable.take(MOST_CHARS).collect();
    Some(heading.trim_end().to_owned())
}

fn marked_lines(out: &mut Vec<u8>, marker: u8, text: &Lines<'_>, lines: Range<usize>) {
    for line in text.iter(lines) {
        out.push(marker);
        out.extend_from_slice(line);
        if !line.ends_with(b"\n") {
            out.extend_from_slice(b"\n\\ No newline at end of file\n");
        }
    }
}

/// The line that starts a message in a mailbox. Git puts the commit's id where the zeros are.
pub const MAILBOX_LINE: &str =
    "From 0000000000000000000000000000000000000000 Mon Sep 17 00:00:00 2001\n";

const MIME_FIELDS: &str =
    "MIME-Version: 1.0\nContent-Type: text/plain; charset=UTF-8\nContent-Transfer-Encoding: ";

/// A mail whose carriage returns survive `git am`, which strips bare ones.
pub fn quoted_printable_mail(header: &str, diff: &[u8]) -> Vec<u8> {
    let (fields, message) = header.split_once("\n\n").unwrap_or((header, ""));
    let fields = fields.split("\nMIME-Version: ").next().unwrap_or_default();
    let body = [message.as_bytes(), diff].concat();
    let mut mail =
        format!("{MAILBOX_LINE}{fields}\n{MIME_FIELDS}quoted-printable\n\n").into_bytes();
    mail.extend(body.replace("=", "=3D").replace("\r", "=0D"));
    mail
}

/// A header that both `git am` and DEP-3 tools read, up to and including the `---` line.
pub fn header(name: &str, email: &str, date: Option<Moment>, subject: &str, body: &str) -> String {
    let mut out = format!("From: {} <{email}>\n", display_name(name));
    if let Some(date) = date.and_then(date::format) {
        out += &format!("Date: {date}\n");
    }
    let one_line = subject.replace(char::is_control, " ");
    out += &format!("Subject: [PATCH] {one_line}\n");
    if !(name.is_ascii() && subject.is_ascii() && body.is_ascii()) {
        out += &format!("{MIME_FIELDS}8bit\n");
    }
    out.push('\n');
    for line in body.lines() {
        if looks_like_diff(line) || ends_message(line) {
            out.push_str("> ");
        }
        out.push_str(line);
        out.push('\n');
    }
    out + "---\n"
}

/// In quotes, if it has characters that mean something in an address.
fn display_name(name: &str) -> String {
    if !name.contains(['"', ',', '(', ')', ':', ';', '@', '[', ']', '\\']) {
        return name.to_owned();
    }
    let escaped = name.replace('\\', "\\\\").replace('"', "\\\"");
    format!("\"{escaped}\"")
}

/// Patch tools would act on such a line, indented or not.
fn looks_like_diff(line: &str) -> bool {
    const PREFIXES: [&str; 7] = [
        "--- ", "+++ ", "*** ", "@@ -", "diff -", "Index: ", "Prereq: ",
    ];
    let line = line.trim_start_matches([' ', '\t', 'X']);
    PREFIXES.iter().any(|prefix| line.starts_with(prefix))
}

fn ends_message(line: &str) -> bool {
    line.trim_end() == "---" || line.starts_with("From ") && line.contains(':')
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::text;

    fn version<'a>(path: &'a str, mode: u32, content: &'a [u8]) -> Option<FileVersion<'a>> {
        Some(FileVersion {
            path: path.as_bytes(),
            mode,
            content,
            id: "1234567",
        })
    }

    fn written(old: Option<FileVersion<'_>>, new: Option<FileVersion<'_>>) -> String {
        let mut out = Vec::new();
        file(&mut out, old, new, Style::PLAIN, None);
        String::from_utf8(out).unwrap()
    }

    fn extended_header(diff: &str) -> String {
        let is_data = |line: &str| line.starts_with("@@") || line.starts_with("literal");
        let lines = diff.split_inclusive('\n').skip(1);
        lines.take_while(|line| !is_data(line)).collect()
    }

    #[test]
    fn the_extended_header_says_what_the_hunks_cannot() {
        let plain = |content| version("f", 0o100644, content);
        let link = |content| version("f", 0o120000, content);
        let link_header = "index 1234567..1234567 120000\n--- a/f\n+++ b/f\n";
        let cases = [
            (
                "an edit",
                plain(b"a\n"),
                plain(b"b\n"),
                "--- a/f\n+++ b/f\n",
            ),
            (
                "a new file",
                None,
                plain(b"a\n"),
                "new file mode 100644\n--- /dev/null\n+++ b/f\n",
            ),
            (
                "an empty file",
                plain(b""),
                None,
                "deleted file mode 100644\nindex 1234567..0000000\n",
            ),
            (
                "a mode",
                plain(b""),
                version("f", 0o100755, b""),
                "old mode 100644\nnew mode 100755\n",
            ),
            (
                "a rename",
                plain(b""),
                version("g", 0o100644, b""),
                "rename from f\nrename to g\n",
            ),
            ("a link", link(b"a"), link(b"b"), link_header),
            (
                "binary",
                plain(b"a"),
                plain(b"\0"),
                "index 1234567..1234567 100644\nGIT binary patch\n",
            ),
        ];
        for (name, old, new, expected) in cases {
            assert_eq!(extended_header(&written(old, new)), expected, "{name}");
        }
    }

    #[test]
    fn edits_share_a_hunk_while_their_context_touches() {
        let cases = [
            ("from nothing", "", "a", vec!["@@ -0,0 +1 @@"]),
            (
                "six lines between",
                "0 1 2 3 4 5 6 7",
                "x 1 2 3 4 5 6 y",
                vec!["@@ -1,8 +1,8 @@"],
            ),
            (
                "seven",
                "0 1 2 3 4 5 6 7 8",
                "1 2 3 4 5 6 7",
                vec!["@@ -1,4 +1,3 @@", "@@ -6,4 +5,3 @@"],
            ),
            (
                "a heading",
                "f() 1 2 3 4 5",
                "f() 1 2 3 4",
                vec!["@@ -3,4 +3,3 @@ f()"],
            ),
        ];
        for (name, old, new, expected) in cases {
            let out = written(
                version("f", 0o100644, &text(old)),
                version("f", 0o100644, &text(new)),
            );
            let headers: Vec<_> = out.lines().filter(|line| line.starts_with("@@")).collect();
            assert_eq!(headers, expected, "{name}");
        }
    }

    #[test]
    fn a_space_in_a_name_and_a_missing_newline_are_marked() {
        let out = written(
            version("f g", 0o100644, b"a"),
            version("f g", 0o100644, b"a\n"),
        );
        let expected = [
            r#"diff --git "a/f g" "b/f g""#,
            "--- a/f g\t",
            "+++ b/f g\t",
            "@@ -1 +1 @@",
            "-a",
            r"\ No newline at end of file",
            "+a",
        ];
        assert_eq!(out.lines().collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_line_that_tools_would_act_on_is_quoted() {
        let cases = [
            ("prose", "From here on", ""),
            ("a diff", "  --- a/f", "> "),
            ("the end of a message", "---", "> "),
            ("the start of a mail", "From x 00:00", "> "),
        ];
        for (name, line, mark) in cases {
            let expected = format!("From: A <a@x>\nSubject: [PATCH] Fix\n\n{mark}{line}\n---\n");
            assert_eq!(header("A", "a@x", None, "Fix", line), expected, "{name}");
        }
    }

    #[test]
    fn a_mail_declares_its_encoding_once() {
        let header = header("B, É", "a@x", Some((0, -90)), "Fix", "a=b");
        let fields =
            "From: \"B, É\" <a@x>\nDate: Wed, 31 Dec 1969 22:30:00 -0130\nSubject: [PATCH] Fix\n";
        assert_eq!(header, format!("{fields}{MIME_FIELDS}8bit\n\na=b\n---\n"));
        assert_eq!(
            quoted_printable_mail(&header, b"+c\r\n").as_bstr(),
            format!("{MAILBOX_LINE}{fields}{MIME_FIELDS}quoted-printable\n\na=3Db\n---\n+c=0D\n")
        );
    }
}
