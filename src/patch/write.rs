//! Writes patches. The output depends on nothing but the content, so it is the same everywhere.

use std::io::Write;

use bstr::{BString, ByteSlice};

pub use super::file_header::{quote, unquote};
use super::header::Moment;
use super::{binary, date};
use crate::diff::{Differ, Edit, Lines};
use crate::support::text;

const CONTEXT: usize = 3;

/// A file on one side of a change.
#[derive(Clone, Copy)]
pub struct Version<'a> {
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
    old: Option<Version<'_>>,
    new: Option<Version<'_>>,
    style: Style,
    masked: Option<&[u8]>,
) {
    let Some((first, last)) = old.or(new).zip(new.or(old)) else {
        return;
    };
    let prefixed =
        |prefix: &str, path: &[u8]| quote(&[prefix.repeat(style.strip).as_bytes(), path].concat());
    let a = prefixed("a/", first.path);
    let b = prefixed("b/", last.path);
    let before = old.map_or(&b""[..], |it| it.content);
    let after = new.map_or(&b""[..], |it| it.content);
    // GNU patch reads names with spaces from this line only if they are quoted.
    let word = |name: &BString| {
        if name.contains(&b' ') && !name.starts_with(b"\"") {
            format!("\"{name}\"")
        } else {
            name.to_string()
        }
    };
    let _ = writeln!(out, "diff --git {} {}", word(&a), word(&b));
    let _ = match (old, new) {
        (None, _) => writeln!(out, "new file mode {:o}", last.mode),
        (_, None) => writeln!(out, "deleted file mode {:o}", first.mode),
        _ if first.mode != last.mode => {
            writeln!(out, "old mode {:o}\nnew mode {:o}", first.mode, last.mode)
        }
        _ => Ok(()),
    };
    if first.path != last.path {
        let _ = writeln!(
            out,
            "rename from {}\nrename to {}",
            quote(first.path),
            quote(last.path)
        );
    }
    let is_binary = !style.binary_as_text && (text::is_binary(before) || text::is_binary(after));
    // Without the line, the mode of a link or submodule would be unknown, and GNU patch would not
    // remove an empty file.
    let is_special = last.mode & 0o170000 != 0o100000;
    if (before != after && (style.ids || is_binary || is_special))
        || (before == after && old.is_none() != new.is_none())
    {
        let zero = "0".repeat(first.id.len());
        let mode = if old.is_some() && new.is_some() && first.mode == last.mode {
            format!(" {:o}", last.mode)
        } else {
            String::new()
        };
        let _ = writeln!(
            out,
            "index {}..{}{mode}",
            old.map_or(&*zero, |it| it.id),
            new.map_or(&*zero, |it| it.id)
        );
    }
    if before == after {
        return;
    }
    if is_binary {
        out.extend_from_slice(b"GIT binary patch\n");
        binary::write_literal(out, after);
        return;
    }
    for (marker, name, side) in [("---", a, old), ("+++", b, new)] {
        let tab = if name.contains(&b' ') { "\t" } else { "" };
        let _ = if side.is_some() {
            writeln!(out, "{marker} {name}{tab}")
        } else {
            writeln!(out, "{marker} /dev/null")
        };
    }
    let diff = Differ::new(masked.unwrap_or(before)).diff(after);
    let before = Lines::new(before);
    for edits in diff
        .edits
        .chunk_by(|a, b| b.old.start - a.old.end <= 2 * CONTEXT)
    {
        hunk(out, &before, &diff.new, edits);
    }
}

fn hunk(out: &mut Vec<u8>, old: &Lines<'_>, new: &Lines<'_>, edits: &[Edit]) {
    let first = &edits[0];
    let last = &edits[edits.len() - 1];
    let leading = first.old.start.min(CONTEXT);
    let trailing = (old.len() - last.old.end).min(CONTEXT);
    let range = |start: usize, end: usize| match end + trailing - (start - leading) {
        0 => format!("{start},0"),
        1 => format!("{}", start - leading + 1),
        count => format!("{},{count}", start - leading + 1),
    };
    let _ = write!(
        out,
        "@@ -{} +{} @@",
        range(first.old.start, last.old.end),
        range(first.new.start, last.new.end)
    );
    let starts_definition = |line: &&[u8]| line[0].is_ascii_alphabetic() || line[0] == b'_';
    if let Some(line) = (0..first.old.start - leading)
        .rev()
        .map(|at| old.line(at))
        .find(starts_definition)
    {
        let name: String = line
            .chars()
            .take_while(|c| *c == '\t' || !c.is_control())
            .take(80)
            .collect();
        let _ = write!(out, " {}", name.trim_end());
    }
    out.push(b'\n');
    let mut put = |marker: u8, lines: &Lines<'_>, range: std::ops::Range<usize>| {
        for line in range.map(|at| lines.line(at)) {
            out.push(marker);
            out.extend_from_slice(line);
            if !line.ends_with(b"\n") {
                out.extend_from_slice(b"\n\\ No newline at end of file\n");
            }
        }
    };
    let mut done = first.old.start - leading;
    for edit in edits {
        put(b' ', old, done..edit.old.start);
        put(b'-', old, edit.old.clone());
        put(b'+', new, edit.new.clone());
        done = edit.old.end;
    }
    put(b' ', old, done..done + trailing);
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
    let body = [message.as_bytes(), diff]
        .concat()
        .replace("=", "=3D")
        .replace("\r", "=0D");
    [
        format!("{MAILBOX_LINE}{fields}\n{MIME_FIELDS}quoted-printable\n\n").into_bytes(),
        body,
    ]
    .concat()
}

/// A header that both `git am` and DEP-3 tools read, up to and including the `---` line.
pub fn header(name: &str, email: &str, date: Option<Moment>, subject: &str, body: &str) -> String {
    let special = name.contains(['"', ',', '(', ')', ':', ';', '@', '[', ']', '\\']);
    let name = if special {
        format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\""))
    } else {
        name.to_owned()
    };
    let mut out = format!("From: {name} <{email}>\n");
    out.extend(
        date.and_then(date::format)
            .map(|date| format!("Date: {date}\n")),
    );
    out += &format!(
        "Subject: [PATCH] {}\n",
        subject.replace(char::is_control, " ")
    );
    if !(name.is_ascii() && subject.is_ascii() && body.is_ascii()) {
        out += &format!("{MIME_FIELDS}8bit\n");
    }
    out.push('\n');
    for line in body.lines() {
        // Patch tools would act on these lines, indented or not.
        let risky = [
            "--- ", "+++ ", "*** ", "@@ -", "diff -", "Index: ", "Prereq: ",
        ]
        .iter()
        .any(|it| line.trim_start_matches([' ', '\t', 'X']).starts_with(it));
        let splits = line.trim_end() == "---" || line.starts_with("From ") && line.contains(':');
        out.extend([if risky || splits { "> " } else { "" }, line, "\n"]);
    }
    out + "---\n"
}
