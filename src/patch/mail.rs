//! Unwraps a patch file: compression, encodings, mailboxes and MIME.

use std::borrow::Cow;

use bstr::ByteSlice;
use mail_parser::decoders::base64::base64_decode;
use mail_parser::{MessageParser, MimeHeaders};

use super::parse::has_diff;
use super::{Malformed, Message, chomp};
use crate::limits;
use crate::support::{compression, text};

pub fn unpack(file: &[u8]) -> Result<Vec<Message<'_>>, Malformed> {
    let expanded = compression::expand(file, limits::PATCH_BYTES).map_err(|cause| {
        Malformed::at(
            0,
            format_args!("cannot decompress: {cause}"),
            "get the file again, or split it",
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

/// Whether `text` starts with a mailbox's `From SENDER DATE` line and a header field.
pub(super) fn starts_message(text: &[u8]) -> bool {
    let mut lines = text.lines();
    let is_field = |line: &[u8]| {
        line.split_once_str(":")
            .is_some_and(|(name, _)| !name.is_empty() && !name.contains(&b' '))
    };
    let has_time = |line: &[u8]| {
        line.windows(3)
            .any(|it| it[0].is_ascii_digit() && it[1] == b':' && it[2].is_ascii_digit())
    };
    lines
        .next()
        .is_some_and(|line| line.starts_with(b"From ") && has_time(line))
        && lines.next().is_some_and(is_field)
}

fn split(file: &[u8]) -> Vec<Message<'_>> {
    let starts = file
        .find_iter("\nFrom ")
        .map(|at| at + 1)
        .filter(|&at| starts_message(&file[at..]));
    let mut messages = Vec::new();
    let mut start = 0;
    let mut lines_before = 0;
    let mut previous = 0;
    for end in starts.chain([file.len()]) {
        let is_last = end == file.len();
        let piece = decode(&file[previous..end], 0);
        let is_cover = previous == start && is_cover_letter(&piece.text);
        let holds_diff = has_diff(&piece.text);
        // Prose with no diff is the start of the message that quotes the next one.
        if holds_diff || is_cover || is_last {
            if holds_diff || is_last && (messages.is_empty() || !is_cover) {
                messages.push(if previous == start {
                    Message {
                        lines_before,
                        ..piece
                    }
                } else {
                    decode(&file[start..end], lines_before)
                });
            }
            if !is_last {
                lines_before += memchr::memchr_iter(b'\n', &file[start..end]).count();
            }
            start = end;
        }
        previous = end;
    }
    messages
}

/// A whole mail that changes nothing: `[PATCH 0/3]`, a reply, or an empty commit.
fn is_cover_letter(text: &[u8]) -> bool {
    let subject = text
        .lines()
        .take_while(|line| !line.is_empty())
        .find(|line| line.starts_with(b"Subject: "));
    starts_message(text)
        && (subject.is_some_and(|it| it.contains_str("0/") || it.contains_str("Re: "))
            || text.contains_str("\n-- \n"))
}

fn decode(raw: &[u8], lines_before: usize) -> Message<'_> {
    let mut message = mime(raw).unwrap_or_else(|| Message::plain(raw));
    message.lines_before = lines_before;
    if !has_diff(&message.text)
        && let Some(text) = unindented(&message.text)
    {
        message.text = text.into();
    }
    message
}

/// GNU patch takes a diff that is indented as a whole.
fn unindented(text: &[u8]) -> Option<Vec<u8>> {
    let mut lines = text
        .lines()
        .skip_while(|line| !line.trim_start().starts_with(b"+++ "));
    let line = lines
        .nth(1)
        .filter(|line| line.trim_start().starts_with(b"@@ -"))?;
    let indent = &line[..line.len() - line.trim_start().len()];
    Some(
        text.lines_with_terminator()
            .flat_map(|line| line.strip_prefix(indent).unwrap_or(line))
            .copied()
            .collect(),
    )
}

/// The header and the decoded parts of a MIME mail. The bytes of the diff are not converted.
fn mime(raw: &[u8]) -> Option<Message<'_>> {
    let head = &raw[..raw
        .lines_with_terminator()
        .take_while(|line| !chomp(line).is_empty())
        .take(1000)
        .map(<[u8]>::len)
        .sum()];
    let is_mime = |line: &[u8]| {
        line.get(..8)
            .is_some_and(|start| start.eq_ignore_ascii_case(b"content-"))
    };
    head.lines().any(is_mime).then_some(())?;
    let from_line = if starts_message(raw) {
        raw.find_byte(b'\n')? + 1
    } else {
        0
    };
    let mail = MessageParser::default().parse(&raw[from_line..])?;
    let charset = mail
        .parts
        .iter()
        .find_map(|part| part.content_type()?.attribute("charset"))
        .map(str::to_owned);
    let encoding = |part: &mail_parser::MessagePart<'_>| {
        part.content_transfer_encoding()
            .unwrap_or_default()
            .to_ascii_lowercase()
    };
    if mail.parts.len() == 1
        && !matches!(
            encoding(&mail.parts[0]).as_str(),
            "base64" | "quoted-printable"
        )
    {
        return Some(Message {
            charset,
            ..Message::plain(raw)
        });
    }
    let mut text = [head.replace("\r\n", "\n").as_slice(), b"\n"].concat();
    for part in mail
        .parts
        .iter()
        .filter(|part| !part.is_multipart() && !part.is_text_html())
    {
        let body = raw[from_line..].get(part.offset_body as usize..part.offset_end as usize)?;
        let is_signature = part
            .content_type()
            .and_then(|kind| kind.subtype())
            .is_some_and(|it| it.ends_with("signature"));
        match encoding(part).as_str() {
            _ if is_signature => continue,
            "base64" => text.extend(base64_decode(body.split_str("\nFrom ").next()?)?),
            "quoted-printable" => quoted_printable(body, &mut text),
            _ => text.extend_from_slice(body),
        }
        if !text.ends_with(b"\n") {
            text.push(b'\n');
        }
    }
    Some(Message {
        text: text.into(),
        lines_before: 0,
        charset,
    })
}

/// Unlike mail-parser's decoder, this keeps spaces at the end of a line, which a diff needs.
fn quoted_printable(body: &[u8], out: &mut Vec<u8>) {
    for line in body.lines() {
        let (mut rest, newline) = line
            .strip_suffix(b"=")
            .map_or((line, true), |line| (line, false));
        while let Some(&byte) = rest.split_off_first() {
            let mut decoded = [byte];
            if byte == b'='
                && rest
                    .get(..2)
                    .is_some_and(|digits| hex::decode_to_slice(digits, &mut decoded).is_ok())
            {
                rest = &rest[2..];
            }
            out.extend(decoded);
        }
        if newline {
            out.push(b'\n');
        }
    }
}

/// Decodes the `=?charset?…?=` words of a header field.
pub(super) fn decode_words(value: &str) -> String {
    let decoded = || {
        Some(
            MessageParser::default()
                .parse(format!("Subject: {value}\n\n").as_bytes())?
                .subject()?
                .to_owned(),
        )
    };
    value
        .contains("=?")
        .then(decoded)
        .flatten()
        .unwrap_or_else(|| value.to_owned())
}
