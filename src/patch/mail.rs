//! Unwraps a patch file: compression, encodings, mailboxes and MIME.

use std::borrow::Cow;

use bstr::ByteSlice;

use super::mime::{self, starts_message};
use super::model::Malformed;
use super::parse::has_diff;
use crate::error::PatchError;
use crate::limits;
use crate::support::{compression, text};

pub fn unpack(file: &[u8]) -> Result<Vec<Message<'_>>, Malformed> {
    let expanded = compression::expand(file, limits::PATCH_BYTES).map_err(|cause| {
        Malformed::at(
            0,
            PatchError::CannotDecompress {
                cause: cause.to_string(),
            },
        )
    })?;
    let owned = |text: &[u8]| split(text).into_iter().map(Message::into_owned).collect();
    Ok(match expanded {
        Cow::Owned(bytes) => owned(&text::unmark(&bytes).0),
        Cow::Borrowed(bytes) => match text::unmark(bytes).0 {
            Cow::Owned(text) => owned(&text),
            Cow::Borrowed(text) => split(text),
        },
    })
}

fn split(file: &[u8]) -> Vec<Message<'_>> {
    let from_lines = file.find_iter("\nFrom ").map(|at| at + 1);
    let ends = from_lines
        .filter(|&at| starts_message(&file[at..]))
        .chain([file.len()]);
    let mut messages = Vec::new();
    let mut lines_before = 0;
    let mut message_start = 0;
    let mut piece_start = 0;
    for end in ends {
        let mut message = decode(&file[piece_start..end]);
        let note = &file[message_start..piece_start];
        let is_whole = note.is_empty();
        piece_start = end;
        let is_last = end == file.len();
        let is_cover = is_whole && is_cover_letter(&message.text);
        let holds_diff = has_diff(&message.text);
        // Prose with no diff is the start of the message that quotes the next one.
        if !holds_diff && !is_cover && !is_last {
            continue;
        }
        let raw = &file[message_start..end];
        if holds_diff || !is_cover || is_last && messages.is_empty() {
            if !is_whole {
                message = decode_with_note(raw, note);
            }
            message.lines_before = lines_before;
            messages.push(message);
        }
        if !is_last {
            lines_before += memchr::memchr_iter(b'\n', raw).count();
        }
        message_start = end;
    }
    messages
}

/// A whole mail that changes nothing: `[PATCH 0/3]`, a reply, or an empty commit.
fn is_cover_letter(text: &[u8]) -> bool {
    if !starts_message(text) {
        return false;
    }
    let mut head = text.lines().take_while(|line| !line.is_empty());
    let subject = head
        .find(|line| line.starts_with(b"Subject: "))
        .unwrap_or_default();
    subject.contains_str("0/") || subject.contains_str("Re: ") || text.contains_str("\n-- \n")
}

fn decode(raw: &[u8]) -> Message<'_> {
    let mut message = mime::decode(raw).unwrap_or_else(|| Message::plain(raw));
    if !has_diff(&message.text)
        && let Some(text) = unindented(&message.text)
    {
        message.text = text.into();
    }
    message
}

/// `raw` starts with `note`, and the mail below that may have an encoding of its own.
fn decode_with_note<'a>(raw: &'a [u8], note: &[u8]) -> Message<'a> {
    match mime::decode(&raw[note.len()..]) {
        Some(mail) if mime::decode(raw).is_none() && has_diff(&mail.text) => Message {
            text: [note, &mail.text].concat().into(),
            ..mail
        },
        _ => decode(raw),
    }
}

/// GNU patch takes a diff that is indented as a whole.
fn unindented(text: &[u8]) -> Option<Vec<u8>> {
    let mut lines = text.lines();
    lines.find(|line| line.trim_start().starts_with(b"+++ "))?;
    let hunk_header = lines.next()?;
    let trimmed = hunk_header.trim_start();
    if !trimmed.starts_with(b"@@ -") {
        return None;
    }
    let indent = &hunk_header[..hunk_header.len() - trimmed.len()];
    let mut out = Vec::with_capacity(text.len());
    for line in text.lines_with_terminator() {
        out.extend_from_slice(line.strip_prefix(indent).unwrap_or(line));
    }
    Some(out)
}

/// One patch, as plain text.
pub struct Message<'a> {
    pub text: Cow<'a, [u8]>,
    /// How many lines of the file come before it.
    pub lines_before: usize,
    /// What a mail says that its prose is written in.
    pub charset: Option<String>,
}

impl<'a> Message<'a> {
    pub fn plain(text: &'a [u8]) -> Self {
        Self {
            text: text.into(),
            lines_before: 0,
            charset: None,
        }
    }

    pub(super) fn into_owned(self) -> Message<'static> {
        Message {
            text: self.text.into_owned().into(),
            lines_before: self.lines_before,
            charset: self.charset,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    /// In `text`, `MAIL ` stands for a mailbox's line and `Subject: `, and `DIFF` for a diff.
    fn expand(text: &str) -> String {
        text.replace("MAIL ", "From x Mon Sep 17 00:00:00 2001\nSubject: ")
            .replace("DIFF", "--- a/f\n+++ b/f\n@@ -1 +1 @@\n-a\n+b")
    }

    #[test]
    fn a_mailbox_gives_a_message_for_each_patch() {
        let cases = [
            ("no mail", "DIFF\n", vec![0]),
            ("two mails", "MAIL a\n\nDIFF\nMAIL b\n\nDIFF\n", vec![0, 8]),
            (
                "a cover letter",
                "MAIL [0/1] a\n\nMAIL b\n\nDIFF\n",
                vec![3],
            ),
            ("a reply", "MAIL a\n\nDIFF\nMAIL Re: a\n", vec![0]),
            ("a quoted mail", "MAIL a\n\nMAIL b\n\nDIFF\n", vec![0]),
            ("only a cover letter", "MAIL [0/1] a\n", vec![0]),
            ("prose", "DIFF\nFrom here on\nDIFF\n", vec![0]),
        ];
        for (name, text, expected) in cases {
            let text = expand(text);
            let messages = unpack(text.as_bytes()).expect(name);
            let starts: Vec<_> = messages.iter().map(|it| it.lines_before).collect();
            assert_eq!(starts, expected, "{name}");
        }
    }

    #[test]
    fn a_mail_below_a_note_is_decoded() {
        let text = "Note\nMAIL a\nContent-Transfer-Encoding: quoted-printable\n\nDIFF=3D\n";
        let text = expand(text);
        let messages = unpack(text.as_bytes()).expect("a mail");
        assert!(messages[0].text.starts_with(b"Note\nFrom x"));
        assert!(messages[0].text.ends_with(b"+b=\n"));
    }

    #[test]
    fn the_wrapping_comes_off() {
        let plain = expand("DIFF\n");
        let cases = [
            ("a byte-order mark", format!("\u{feff}{plain}").into_bytes()),
            (
                "UTF-16",
                format!("\u{feff}{plain}")
                    .encode_utf16()
                    .flat_map(u16::to_le_bytes)
                    .collect(),
            ),
            (
                "an indent",
                plain
                    .lines()
                    .flat_map(|it| format!("  {it}\n").into_bytes())
                    .collect(),
            ),
        ];
        for (name, file) in cases {
            assert_eq!(
                unpack(&file).expect(name)[0].text.as_bstr(),
                plain,
                "{name}"
            );
        }
    }
}
