//! Decodes one mail.

use bstr::ByteSlice;
use mail_parser::decoders::base64::base64_decode;
use mail_parser::{MessageParser, MessagePart, MimeHeaders};

use super::mail::Message;
use super::model::chomp;

/// A patch without a header is not read to its end in search of one.
const MOST_HEAD_LINES: usize = 1000;

/// Whether `text` starts with a mailbox's `From SENDER DATE` line and a header field.
pub fn starts_message(text: &[u8]) -> bool {
    let mut lines = text.lines();
    lines.next().is_some_and(is_from_line) && lines.next().is_some_and(is_field)
}

pub fn is_from_line(line: &[u8]) -> bool {
    let is_time = |bytes: &[u8]| matches!(bytes, [b'0'..=b'9', b':', b'0'..=b'9']);
    line.starts_with(b"From ") && line.windows(3).any(is_time)
}

fn is_field(line: &[u8]) -> bool {
    line.split_once_str(":")
        .is_some_and(|(name, _)| !name.is_empty() && !name.contains(&b' '))
}

/// The header and the decoded parts of a MIME mail. The bytes of the diff are not converted.
pub fn decode(raw: &[u8]) -> Option<Message<'_>> {
    let head = head_of(raw);
    if !head.lines().any(is_content_field) {
        return None;
    }
    let mut source = raw;
    if starts_message(raw) {
        source = raw.split_once_str("\n")?.1;
    }
    let parts = MessageParser::default().parse(source)?.parts;
    let mut message = Message::plain(raw);
    message.charset = parts.iter().find_map(charset_of);
    if let [only] = parts.as_slice()
        && Encoding::of(only) == Encoding::None
    {
        return Some(message);
    }
    let mut text = head.replace("\r\n", "\n");
    text.push(b'\n');
    for part in &parts {
        if !part.is_multipart() && !part.is_text_html() {
            append_part(part, source, &mut text)?;
        }
    }
    message.text = text.into();
    Some(message)
}

/// The lines above the first empty one.
fn head_of(raw: &[u8]) -> &[u8] {
    let lines = raw.lines_with_terminator().take(MOST_HEAD_LINES);
    let length = lines
        .take_while(|line| !chomp(line).is_empty())
        .map(<[u8]>::len)
        .sum();
    &raw[..length]
}

fn is_content_field(line: &[u8]) -> bool {
    line.get(..8)
        .is_some_and(|start| start.eq_ignore_ascii_case(b"content-"))
}

fn charset_of(part: &MessagePart<'_>) -> Option<String> {
    Some(part.content_type()?.attribute("charset")?.to_owned())
}

#[derive(PartialEq)]
enum Encoding {
    None,
    Base64,
    QuotedPrintable,
}

impl Encoding {
    fn of(part: &MessagePart<'_>) -> Self {
        let name = part.content_transfer_encoding().unwrap_or_default();
        match name.to_ascii_lowercase().as_str() {
            "base64" => Self::Base64,
            "quoted-printable" => Self::QuotedPrintable,
            _ => Self::None,
        }
    }
}

/// `None` if the part cannot be decoded.
fn append_part(part: &MessagePart<'_>, source: &[u8], text: &mut Vec<u8>) -> Option<()> {
    let body = source.get(part.offset_body as usize..part.offset_end as usize)?;
    let subtype = part.content_type().and_then(|kind| kind.subtype());
    if subtype.is_some_and(|it| it.ends_with("signature")) {
        return Some(());
    }
    match Encoding::of(part) {
        Encoding::None => text.extend_from_slice(body),
        Encoding::QuotedPrintable => quoted_printable(body, text),
        Encoding::Base64 => {
            let before_next_mail = body.split_str("\nFrom ").next()?;
            text.extend(base64_decode(before_next_mail)?);
        }
    }
    if !text.ends_with(b"\n") {
        text.push(b'\n');
    }
    Some(())
}

/// Unlike mail-parser's decoder, this keeps spaces at the end of a line, which a diff needs.
fn quoted_printable(body: &[u8], out: &mut Vec<u8>) {
    for line in body.lines() {
        let continued = line.strip_suffix(b"=");
        let mut rest = continued.unwrap_or(line);
        while let Some(&byte) = rest.split_off_first() {
            if byte == b'='
                && let Some(decoded) = hex_byte(rest)
            {
                out.push(decoded);
                rest = &rest[2..];
            } else {
                out.push(byte);
            }
        }
        if continued.is_none() {
            out.push(b'\n');
        }
    }
}

/// The byte that the first two digits of `text` stand for.
fn hex_byte(text: &[u8]) -> Option<u8> {
    let mut byte = [0];
    hex::decode_to_slice(text.get(..2)?, &mut byte).ok()?;
    Some(byte[0])
}

/// Decodes the `=?charset?…?=` words of a header field.
pub fn decode_words(value: &str) -> String {
    if !value.contains("=?") {
        return value.to_owned();
    }
    let source = format!("Subject: {value}\n\n");
    let mail = MessageParser::default().parse(source.as_bytes());
    let decoded = mail.as_ref().and_then(|mail| mail.subject());
    decoded.unwrap_or(value).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn a_body_is_decoded_under_its_header() {
        let cases = [
            ("not encoded", "8bit", "a=3D\n", "a=3D\n"),
            ("base 64", "BASE64", "YQ0KYg==\n", "a\r\nb\n"),
            ("escapes", "quoted-printable", "a=3D=0D\n", "a=\r\n"),
            ("a soft break", "quoted-printable", "a=\nb\n", "ab\n"),
            ("a space at the end", "quoted-printable", "a \n", "a \n"),
        ];
        for (name, encoding, body, expected) in cases {
            let head = format!("Content-Transfer-Encoding: {encoding}\n\n");
            let mail = format!("{head}{body}");
            let message = decode(mail.as_bytes()).expect(name);
            assert_eq!(message.text.as_bstr(), head + expected, "{name}");
        }
    }

    #[test]
    fn html_and_signatures_are_left_out() {
        let head = "Content-Type: multipart/mixed; boundary=B\n\n";
        let part = |kind, body| format!("--B\nContent-Type: {kind}\n\n{body}\n");
        let mail = [
            head,
            &part("text/plain; charset=latin2", "prose"),
            &part("text/html", "<p>prose</p>"),
            &part("text/x-diff", "diff"),
            &part("application/pgp-signature", "signature"),
            "--B--\n",
        ]
        .concat();
        let message = decode(mail.as_bytes()).unwrap();
        assert_eq!(message.text.as_bstr(), format!("{head}prose\ndiff\n"));
        assert_eq!(message.charset.as_deref(), Some("latin2"));
    }
}
