//! Text as editors save it.

use std::borrow::Cow;

use bstr::ByteSlice;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use mail_parser::decoders::charsets::map::charset_decoder;

/// How a text file was saved, so that an edit can save it the same way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Saved {
    /// What its byte-order mark says.
    marked: Option<&'static Encoding>,
    crlf: bool,
}

/// Undoes a byte-order mark, and the UTF-16 that it may announce. All other bytes stay as they are.
pub fn unmark(bytes: &[u8]) -> (Cow<'_, [u8]>, Saved) {
    let unmarked = Encoding::for_bom(bytes).and_then(|(encoding, length)| {
        let rest = &bytes[length..];
        if encoding == UTF_8 {
            return Some((rest.into(), encoding));
        }
        let text = encoding.decode_without_bom_handling_and_without_replacement(rest)?;
        Some((text.into_owned().into_bytes().into(), encoding))
    });
    let (text, marked) = unmarked.unzip();
    let saved = Saved {
        marked,
        crlf: false,
    };
    (text.unwrap_or(bytes.into()), saved)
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
        let mut bytes = match self.marked {
            Some(_) => "\u{feff}".into(),
            None => Vec::new(),
        };
        if self.crlf {
            bytes.extend(text.replace("\n", "\r\n"));
        } else {
            bytes.extend_from_slice(text);
        }
        // The library has no encoder for UTF-16.
        let unit_bytes = match self.marked {
            Some(it) if it == UTF_16LE => u16::to_le_bytes,
            Some(it) if it == UTF_16BE => u16::to_be_bytes,
            _ => return bytes,
        };
        let text = bytes.to_str_lossy();
        text.encode_utf16().flat_map(unit_bytes).collect()
    }
}

/// Reads prose of unknown origin. The header of a patch may have UTF-8 from one author and
/// Windows-1252 from the next.
pub fn prose(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in <[u8]>::utf8_chunks(bytes) {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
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

/// How many bytes at the end are the same.
pub fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    const BLOCK: usize = 256;
    let blocks = a.rchunks_exact(BLOCK).zip(b.rchunks_exact(BLOCK));
    let done = blocks.take_while(|(a, b)| a == b).count() * BLOCK;
    let rest = a[..a.len() - done]
        .iter()
        .rev()
        .zip(b[..b.len() - done].iter().rev());
    done + rest.take_while(|(a, b)| a == b).count()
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

/// The one that is least likely to be somewhere by chance, without its indentation.
pub fn longest_line<'a>(lines: impl Iterator<Item = &'a [u8]>) -> &'a [u8] {
    let lines = lines
        .filter(|it| is_significant(it))
        .map(<[u8]>::trim_ascii);
    lines.max_by_key(|it| it.len()).unwrap_or_default()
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
            ("UTF-16 without a mark", b"a\0b\0", b"a\0b\0"),
            ("a mark before Latin-1", b"\xef\xbb\xbf\xe9", b"\xe9"),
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
            ("a Windows quote", b"it\x92s", None, "it’s"),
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
