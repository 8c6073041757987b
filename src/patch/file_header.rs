//! The lines that name a file: `---`, `+++`, `***`, and git's extended header.

use bstr::{BString, ByteSlice};

use super::{FileDiff, Move, Side, chomp, date};

/// GNU patch takes any time this close to 1970 for the start of it, in whatever zone.
const EPOCH: std::ops::Range<i64> = -25 * 3600..26 * 3600;

/// Reads what follows `--- `: a name, and perhaps a date. `absent` is only what this line suggests.
pub fn side(text: &[u8]) -> Side {
    let text = chomp(text).trim_start_with(|c| c == ' ' || c == '\t');
    let (name, stamp): (BString, &[u8]) = unquote(text).unwrap_or_else(|| {
        // Without a tab, spaces are part of the name up to where a date or a remark starts.
        let starts_remark = |&space: &usize| {
            let rest = text[space..].trim_start();
            let first = rest.fields().next().unwrap_or_default();
            let dated = first.first().is_some_and(u8::is_ascii_digit)
                && !rest[..first.len()].iter().any(u8::is_ascii_alphabetic);
            let weekday = [b"Mon", b"Tue", b"Wed", b"Thu", b"Fri", b"Sat", b"Sun"]
                .iter()
                .any(|day| *day == first);
            rest.starts_with(b"(") && rest.ends_with(b")")
                || (dated || weekday) && date::parse(&rest.to_str_lossy()).is_some()
        };
        let end = text
            .find_byte(b'\t')
            .or_else(|| text.find_iter(" ").find(starts_remark))
            .unwrap_or(text.len());
        (text[..end].trim_end_with(|c| c == ' ').into(), &text[end..])
    });
    if name == "/dev/null" {
        return Side {
            absent: true,
            ..Side::default()
        };
    }
    let early = stamp.contains_str("19")
        && date::parse(&stamp.to_str_lossy()).is_some_and(|(seconds, _)| EPOCH.contains(&seconds));
    Side {
        name: Some(name),
        absent: early || stamp.trim() == b"(nonexistent)",
        ..Side::default()
    }
}

/// Reads a name in C quotes, and returns the text after it too.
pub fn unquote(text: &[u8]) -> Option<(BString, &[u8])> {
    let mut rest = text.strip_prefix(b"\"")?;
    let mut name = BString::default();
    loop {
        name.push(match *rest.split_off_first()? {
            b'"' => return Some((name, rest)),
            b'\\' => match *rest.split_off_first()? {
                high @ b'0'..=b'3' => {
                    (high - b'0') << 6
                        | u8::from_str_radix(rest.split_off(..2)?.to_str().ok()?, 8).ok()?
                }
                letter => b"\x07\x08\t\n\x0b\x0c\r\"\\"[b"abtnvfr\"\\".find_byte(letter)?],
            },
            byte => byte,
        });
    }
}

pub fn quote(name: &[u8]) -> BString {
    let plain = |byte: &u8| (b' '..0x7f).contains(byte) && !b"\"\\".contains(byte);
    if name.iter().all(plain) && !name.ends_with(b" ") {
        return name.into();
    }
    let escaped = name.iter().map(|byte| match byte {
        b'"' | b'\\' => format!("\\{}", char::from(*byte)),
        _ if plain(byte) => char::from(*byte).to_string(),
        _ => format!("\\{byte:03o}"),
    });
    format!("\"{}\"", escaped.collect::<String>()).into()
}

fn maybe_quoted(text: &[u8]) -> BString {
    unquote(text).map_or_else(|| text.into(), |(name, _)| name)
}

/// Starts a diff from what follows `diff --git `.
pub fn git_names<'a>(text: &[u8]) -> FileDiff<'a> {
    fn unprefixed(name: &[u8]) -> &[u8] {
        name.split_once_str("/").map_or(name, |(_, rest)| rest)
    }
    let names = unquote(text)
        .map(|(old, rest)| (old, maybe_quoted(rest.trim_start())))
        .or_else(|| {
            // Names may hold spaces. They differ only in a rename, which names them again below.
            let splits = || {
                text.find_iter(" ")
                    .take(64)
                    .map(|space| (&text[..space], maybe_quoted(&text[space + 1..])))
            };
            let same = splits().find(|(old, new)| old == new || unprefixed(old) == unprefixed(new));
            same.or_else(|| splits().next())
                .map(|(old, new)| (old.into(), new))
        });
    let (old, new) = names.unzip();
    let side = |name| Side {
        name,
        ..Side::default()
    };
    FileDiff {
        old: side(old),
        new: side(new),
        is_git: true,
        ..FileDiff::default()
    }
}

/// Whether `names`, from the `diff --git` line of a rename or copy, are those of its `from` and
/// `to` lines with nothing in front.
pub fn lacks_prefix(names: &[u8], diff: &FileDiff<'_>) -> bool {
    let (Some(old), Some(new), Some(_)) = (&diff.old.name, &diff.new.name, diff.moved) else {
        return false;
    };
    names == bstr::join(" ", [old, new]) || names == bstr::join(" ", [quote(old), quote(new)])
}

/// Takes in one line of git's extended header, if it is one.
pub fn git_line(diff: &mut FileDiff<'_>, line: &[u8]) -> Option<()> {
    let mode = |text: &[u8]| u32::from_str_radix(text.trim().to_str().ok()?, 8).ok();
    let moves = [
        ("rename from ", "rename to ", Move::Rename),
        ("rename old ", "rename new ", Move::Rename),
        ("copy from ", "copy to ", Move::Copy),
    ];
    for (from, to, moved) in moves {
        for (prefix, side) in [(from, &mut diff.old), (to, &mut diff.new)] {
            if let Some(name) = line.strip_prefix(prefix.as_bytes()) {
                side.name = Some(maybe_quoted(name));
                side.unprefixed = true;
                diff.moved = Some(moved);
                return Some(());
            }
        }
    }
    if let Some(text) = line.strip_prefix(b"old mode ") {
        diff.old.mode = Some(mode(text)?);
    } else if let Some(text) = line.strip_prefix(b"new mode ") {
        diff.new.mode = Some(mode(text)?);
    } else if let Some(text) = line.strip_prefix(b"deleted file mode ") {
        diff.old.mode = Some(mode(text)?);
        diff.new.absent = true;
    } else if let Some(text) = line.strip_prefix(b"new file mode ") {
        diff.new.mode = Some(mode(text)?);
        diff.old.absent = true;
    } else if let Some(text) = line.strip_prefix(b"index ") {
        let (ids, shared_mode) = text.split_once_str(" ").unwrap_or((text, b""));
        let (old, new) = ids.split_once_str("..").unwrap_or_default();
        for (side, id) in [(&mut diff.old, old), (&mut diff.new, new)] {
            let usable = (7..=40).contains(&id.len())
                && id.iter().all(u8::is_ascii_hexdigit)
                && id.iter().any(|&it| it != b'0');
            side.blob = usable.then(|| id.to_str_lossy().to_ascii_lowercase());
            side.mode = side.mode.or(mode(shared_mode));
        }
    } else if !line.starts_with(b"similarity index ") && !line.starts_with(b"dissimilarity index ")
    {
        return None;
    }
    Some(())
}
