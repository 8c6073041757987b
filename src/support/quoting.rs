//! Names in C quotes, as git writes those with unusual bytes.

use bstr::{BString, ByteSlice};

pub fn quote(name: &[u8]) -> BString {
    let is_plain = |byte: u8| (b' '..0x7f).contains(&byte) && byte != b'"' && byte != b'\\';
    if name.iter().all(|&byte| is_plain(byte)) && !name.ends_with(b" ") {
        return name.into();
    }
    let mut quoted = BString::from("\"");
    for &byte in name {
        match byte {
            b'"' | b'\\' => quoted.extend([b'\\', byte]),
            _ if is_plain(byte) => quoted.push(byte),
            _ => quoted.extend(format!("\\{byte:03o}").bytes()),
        }
    }
    quoted.push(b'"');
    quoted
}

/// Reads a name in quotes, and returns the text after it too.
pub fn unquote(text: &[u8]) -> Option<(BString, &[u8])> {
    let mut rest = text.strip_prefix(b"\"")?;
    let mut name = BString::default();
    loop {
        match *rest.split_off_first()? {
            b'"' => return Some((name, rest)),
            b'\\' => name.push(take_escape(&mut rest)?),
            byte => name.push(byte),
        }
    }
}

/// Reads a name that is in quotes only if it has to be.
pub fn maybe_quoted(text: &[u8]) -> BString {
    match unquote(text) {
        Some((name, _)) => name,
        None => text.into(),
    }
}

/// Takes what follows a backslash off `rest`, and gives the byte that it stands for.
fn take_escape(rest: &mut &[u8]) -> Option<u8> {
    Some(match *rest.split_off_first()? {
        high @ b'0'..=b'3' => {
            let digits = rest.split_off(..2)?.to_str().ok()?;
            (high - b'0') << 6 | u8::from_str_radix(digits, 8).ok()?
        }
        b'a' => 0x07,
        b'b' => 0x08,
        b't' => b'\t',
        b'n' => b'\n',
        b'v' => 0x0b,
        b'f' => 0x0c,
        b'r' => b'\r',
        byte @ (b'"' | b'\\') => byte,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn a_name_is_quoted_only_if_it_has_to_be() {
        let cases = [
            ("a space inside", "a b", "a b"),
            ("a space at the end", "a ", r#""a ""#),
            ("a quote and a backslash", r#"a"\"#, r#""a\"\\""#),
            ("a tab", "a\tb", r#""a\011b""#),
            ("not ASCII", "é", r#""\303\251""#),
        ];
        for (name, plain, quoted) in cases {
            assert_eq!(quote(plain.as_bytes()), quoted, "{name}");
            assert_eq!(maybe_quoted(quoted.as_bytes()), plain, "{name}");
        }
    }

    #[test]
    fn broken_quotes_give_no_name() {
        let cases = [
            ("never closed", r#""a"#),
            ("an unknown escape", r#""\q""#),
            ("too few digits", r#""\1""#),
            ("past a byte", r#""\400""#),
        ];
        for (name, text) in cases {
            assert_eq!(unquote(text.as_bytes()), None, "{name}");
        }
    }
}
