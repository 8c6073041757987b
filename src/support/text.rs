//! Text as editors save it.

use std::borrow::Cow;
use std::ops::Range;

use bstr::ByteSlice;

const BOM: &[u8] = b"\xef\xbb\xbf";

/// How a text file was saved, so that an edit can save it the same way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Saved {
    bom: bool,
    utf16: Option<Endian>,
    crlf: bool,
}

#[derive(Clone, Copy, Debug)]
enum Endian {
    Little,
    Big,
}

/// Undoes a byte-order mark and UTF-16. All other bytes stay as they are.
pub fn unmark(bytes: &[u8]) -> (Cow<'_, [u8]>, Saved) {
    let (utf16, bom) = match bytes {
        [0xff, 0xfe, ..] => (Endian::Little, true),
        [0xfe, 0xff, ..] => (Endian::Big, true),
        [1..0x80, 0, 1..0x80, 0, ..] => (Endian::Little, false),
        [0, 1..0x80, 0, 1..0x80, ..] => (Endian::Big, false),
        _ => {
            let mut rest = bytes;
            while let Some(after) = rest.strip_prefix(BOM) {
                rest = after;
            }
            return (
                rest.into(),
                Saved {
                    bom: rest.len() < bytes.len(),
                    ..Saved::default()
                },
            );
        }
    };
    let units = bytes
        .as_chunks()
        .0
        .iter()
        .skip(usize::from(bom))
        .map(|pair| match utf16 {
            Endian::Little => u16::from_le_bytes(*pair),
            Endian::Big => u16::from_be_bytes(*pair),
        });
    match char::decode_utf16(units).collect::<Result<String, _>>() {
        Ok(text) if bytes.len().is_multiple_of(2) => (
            text.into_bytes().into(),
            Saved {
                bom,
                utf16: Some(utf16),
                crlf: false,
            },
        ),
        _ => (bytes.into(), Saved::default()),
    }
}

pub fn is_all_crlf(text: &[u8]) -> bool {
    let mut ends = memchr::memchr_iter(b'\n', text).peekable();
    ends.peek().is_some() && ends.all(|end| text[..end].ends_with(b"\r"))
}

/// Like [`unmark`], and turns CRLF into LF if every line ends that way.
pub fn decode(bytes: &[u8]) -> (Cow<'_, [u8]>, Saved) {
    let (text, saved) = unmark(bytes);
    if is_all_crlf(&text) {
        (
            text.replace("\r\n", "\n").into(),
            Saved {
                crlf: true,
                ..saved
            },
        )
    } else {
        (text, saved)
    }
}

impl Saved {
    pub fn encode(self, text: &[u8]) -> Vec<u8> {
        let text = if self.crlf {
            text.replace("\n", "\r\n")
        } else {
            text.to_vec()
        };
        let text = if self.bom {
            [BOM, &text].concat()
        } else {
            text
        };
        match self.utf16 {
            None => text,
            Some(Endian::Little) => text
                .to_str_lossy()
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            Some(Endian::Big) => text
                .to_str_lossy()
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect(),
        }
    }
}

/// Reads prose of unknown origin: UTF-8 where it is valid, Latin-1 where it is not.
pub fn prose(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in <[u8]>::utf8_chunks(bytes) {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    text
}

/// Reads prose whose character set may have been declared.
pub fn in_charset(bytes: &[u8], charset: Option<&[u8]>) -> String {
    charset
        .and_then(mail_parser::decoders::charsets::map::charset_decoder)
        .map_or_else(|| prose(bytes), |decode| decode(bytes))
}

/// `1 patch`, `2 patches`.
pub fn count(number: usize, noun: &str) -> String {
    let ending = match number {
        1 => "",
        _ if noun.ends_with("ch") => "es",
        _ => "s",
    };
    format!("{number} {noun}{ending}")
}

/// The first few of `names`, and how many more there are.
pub fn some_of<S: AsRef<str>>(names: &[S]) -> String {
    let shown: Vec<_> = names.iter().take(4).map(AsRef::as_ref).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Where the `user:password@` of each URL in `text` is.
pub fn credentials(text: &str) -> impl Iterator<Item = Range<usize>> {
    text.match_indices("://").filter_map(|(at, separator)| {
        let start = at + separator.len();
        let authority = text[start..]
            .split(|c: char| c == '/' || c.is_whitespace())
            .next()?;
        Some(start..start + authority.rfind('@')? + 1)
    })
}

pub fn without_credentials(text: &str) -> String {
    let mut clean = String::new();
    let mut done = 0;
    for range in credentials(text) {
        clean += &text[done..range.start];
        done = range.end;
    }
    clean + &text[done..]
}

pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let blocks = a
        .as_chunks::<32>()
        .0
        .iter()
        .zip(b.as_chunks::<32>().0)
        .take_while(|(a, b)| a == b)
        .count()
        * 32;
    blocks
        + a[blocks..]
            .iter()
            .zip(&b[blocks..])
            .take_while(|(a, b)| a == b)
            .count()
}

/// Git's test: a NUL byte near the start.
pub fn is_binary(content: &[u8]) -> bool {
    memchr::memchr(0, &content[..content.len().min(8000)]).is_some()
}

/// Whether a line says enough to be known again. Blank lines and lone brackets do not.
pub fn is_significant(line: &[u8]) -> bool {
    line.iter()
        .any(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii())
}
