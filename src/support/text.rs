//! Text as editors save it.

use std::borrow::Cow;

use bstr::ByteSlice;
use mail_parser::decoders::charsets::map::charset_decoder;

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

impl Endian {
    fn unit(self, bytes: [u8; 2]) -> u16 {
        match self {
            Self::Little => u16::from_le_bytes(bytes),
            Self::Big => u16::from_be_bytes(bytes),
        }
    }

    fn bytes(self, unit: u16) -> [u8; 2] {
        match self {
            Self::Little => unit.to_le_bytes(),
            Self::Big => unit.to_be_bytes(),
        }
    }
}

/// Undoes a byte-order mark and UTF-16. All other bytes stay as they are.
pub fn unmark(bytes: &[u8]) -> (Cow<'_, [u8]>, Saved) {
    let endian = match bytes {
        [0xff, 0xfe, ..] | [1..0x80, 0, 1..0x80, 0, ..] => Endian::Little,
        [0xfe, 0xff, ..] | [0, 1..0x80, 0, 1..0x80, ..] => Endian::Big,
        _ => return unmark_utf8(bytes),
    };
    let after_bom = bytes.strip_prefix(&endian.bytes(0xfeff));
    let Some(text) = from_utf16(after_bom.unwrap_or(bytes), endian) else {
        return (bytes.into(), Saved::default());
    };
    let saved = Saved {
        bom: after_bom.is_some(),
        utf16: Some(endian),
        crlf: false,
    };
    (text.into_bytes().into(), saved)
}

fn unmark_utf8(bytes: &[u8]) -> (Cow<'_, [u8]>, Saved) {
    let mut rest = bytes;
    let mut saved = Saved::default();
    while let Some(after) = rest.strip_prefix(BOM) {
        rest = after;
        saved.bom = true;
    }
    (rest.into(), saved)
}

fn from_utf16(bytes: &[u8], endian: Endian) -> Option<String> {
    let (pairs, odd_byte) = bytes.as_chunks();
    if !odd_byte.is_empty() {
        return None;
    }
    let units = pairs.iter().map(|&pair| endian.unit(pair));
    char::decode_utf16(units).map(Result::ok).collect()
}

pub fn is_all_crlf(text: &[u8]) -> bool {
    let mut ends = memchr::memchr_iter(b'\n', text).peekable();
    ends.peek().is_some() && ends.all(|end| text[..end].ends_with(b"\r"))
}

/// Like [`unmark`], and turns CRLF into LF if every line ends that way.
pub fn decode(bytes: &[u8]) -> (Cow<'_, [u8]>, Saved) {
    let (mut text, mut saved) = unmark(bytes);
    if is_all_crlf(&text) {
        text = text.replace("\r\n", "\n").into();
        saved.crlf = true;
    }
    (text, saved)
}

impl Saved {
    pub fn encode(self, text: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        if self.bom {
            bytes.extend_from_slice(BOM);
        }
        if self.crlf {
            bytes.extend(text.replace("\n", "\r\n"));
        } else {
            bytes.extend_from_slice(text);
        }
        let Some(endian) = self.utf16 else {
            return bytes;
        };
        let text = bytes.to_str_lossy();
        text.encode_utf16()
            .flat_map(|unit| endian.bytes(unit))
            .collect()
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
    match charset.and_then(charset_decoder) {
        Some(decode) => decode(bytes),
        None => prose(bytes),
    }
}

/// `None` if the character set is unknown, or is UTF-8.
pub fn recoded(bytes: &[u8], charset: &[u8]) -> Option<String> {
    let is_utf8 = charset.eq_ignore_ascii_case(b"utf-8") || charset.eq_ignore_ascii_case(b"utf8");
    let decode = charset_decoder(charset).filter(|_| !is_utf8)?;
    Some(decode(bytes))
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

pub fn strings(items: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    items.into_iter().map(|item| item.to_string()).collect()
}

/// How many bytes at the start are the same.
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    // A long block goes to the C library, which has the widest instructions of the processor.
    const LONG: usize = 512;
    const SHORT: usize = 32;
    let mut done = equal_bytes::<SHORT>(&a[..a.len().min(LONG)], b);
    if done == LONG {
        done += equal_bytes::<LONG>(&a[done..], &b[done..]);
        done += equal_bytes::<SHORT>(&a[done..], &b[done..]);
    }
    if let (Some(a), Some(b)) = (a[done..].first_chunk::<SHORT>(), b[done..].first_chunk()) {
        return done + first_difference(a, b);
    }
    done + equal_at_start(&a[done..], &b[done..])
}

/// In whole blocks.
fn equal_bytes<const BLOCK: usize>(a: &[u8], b: &[u8]) -> usize {
    equal_at_start(a.as_chunks::<BLOCK>().0, b.as_chunks::<BLOCK>().0) * BLOCK
}

/// Goes by numbers, which spares the processor a guess at each byte.
fn first_difference(a: &[u8; 32], b: &[u8; 32]) -> usize {
    let equal_in = |half: usize| {
        let [a, b] = [a, b].map(|it| u128::from_le_bytes(it.as_chunks().0[half]));
        (a ^ b).trailing_zeros() as usize / 8
    };
    match equal_in(0) {
        16 => 16 + equal_in(1),
        count => count,
    }
}

fn equal_at_start<T: PartialEq>(a: &[T], b: &[T]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_decoded_and_saved_again_as_it_was() {
        let cases = [
            ("empty", &b""[..], &b""[..]),
            ("plain", b"a\n", b"a\n"),
            ("not UTF-8", b"\xe9\n", b"\xe9\n"),
            ("CRLF", b"a\r\nb\r\n", b"a\nb\n"),
            ("mixed line ends stay", b"a\r\nb\n", b"a\r\nb\n"),
            ("a mark", b"\xef\xbb\xbfa\r\n", b"a\n"),
            ("little-endian", b"\xff\xfea\0\r\0\n\0", b"a\n"),
            ("big-endian", b"\xfe\xff\0\xe9", b"\xc3\xa9"),
            ("little-endian without a mark", b"a\0b\0", b"ab"),
            ("big-endian without a mark", b"\0a\0b", b"ab"),
            ("half a unit", b"\xff\xfea", b"\xff\xfea"),
            ("half a pair", b"\xff\xfe\0\xd8", b"\xff\xfe\0\xd8"),
        ];
        for (name, file, expected) in cases {
            let (text, saved) = decode(file);
            assert_eq!(text.as_bstr(), expected.as_bstr(), "{name}");
            assert_eq!(saved.encode(&text).as_bstr(), file.as_bstr(), "{name}");
        }
    }

    #[test]
    fn prose_is_read_in_its_charset_or_guessed() {
        let cases = [
            ("UTF-8", &b"\xc3\xa9"[..], None, "é"),
            ("Latin-1", b"\xe9", None, "é"),
            ("both", b"\xc3\xa9\xe9", None, "éé"),
            ("declared", b"\xb3", Some("iso-8859-2"), "ł"),
            ("an unknown charset", b"\xe9", Some("none"), "é"),
        ];
        for (name, bytes, charset, expected) in cases {
            let text = in_charset(bytes, charset.map(str::as_bytes));
            assert_eq!(text, expected, "{name}");
        }
    }

    #[test]
    fn amounts_are_put_into_words() {
        let cases = [
            ("one", count(1, "patch"), "1 patch"),
            ("none", count(0, "topic"), "0 topics"),
            ("after ch", count(2, "patch"), "2 patches"),
            ("a few", some_of(&["a"; 4]), "a, a, a, a"),
            ("many", some_of(&["a"; 6]), "a, a, a, a and 2 more"),
        ];
        for (name, words, expected) in cases {
            assert_eq!(words, expected, "{name}");
        }
    }

    #[test]
    fn a_common_prefix_ends_at_any_byte() {
        let text = [b'a'; 1700];
        for at in 0..text.len() {
            let mut other = text;
            other[at] = b'b';
            assert_eq!(common_prefix(&text, &other), at, "changed at {at}");
            assert_eq!(common_prefix(&text, &text[..at]), at, "cut at {at}");
        }
    }

    #[test]
    fn only_an_early_nul_makes_content_binary() {
        let mut content = vec![b'a'; 8001];
        content[8000] = 0;
        assert!(!is_binary(&content));
        assert!(is_binary(&content[1..]));
    }

    #[test]
    fn a_significant_line_has_a_letter_or_a_digit() {
        let cases = [
            ("blank", " \t\n", false),
            ("brackets", "});\n", false),
            ("a digit", "0,\n", true),
            ("beyond ASCII", "語\n", true),
        ];
        for (name, line, expected) in cases {
            assert_eq!(is_significant(line.as_bytes()), expected, "{name}");
        }
    }
}
