//! Lists of patches: quilt's `series`, dpatch's `00list`, `_patch_order` and `.patches`.

use bstr::{BString, ByteSlice};

use super::Malformed;
use crate::support::text;

#[derive(Debug, PartialEq, Eq)]
pub struct Listed {
    pub name: BString,
    pub strip: Option<usize>,
    pub reverse: bool,
    /// Counted from 1.
    pub line: usize,
}

pub fn is_dpatch_list(file_name: &[u8]) -> bool {
    file_name.starts_with(b"00list")
}

pub fn parse(file_name: &[u8], content: &[u8]) -> Result<Vec<Listed>, Malformed> {
    let text = text::unmark(content).0;
    // Old Macs end lines with a bare CR.
    let text = if text.contains(&b'\n') {
        text
    } else {
        text.replace("\r", "\n").into()
    };
    if is_dpatch_list(file_name) {
        dpatch(&text)
    } else {
        quilt(&text)
    }
}

/// The words of a line, up to one that starts a comment.
fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.fields().take_while(|word| !word.starts_with(b"#"))
}

/// An entry of a list, and the lines that take its place.
pub struct Replaced<'a> {
    pub line: usize,
    pub name: &'a [u8],
    /// `None` stands for the old entry itself, with its options and comment.
    pub by: Vec<Option<BString>>,
}

/// The list with some entries replaced and some added at the end, saved as it was.
pub fn rewrite(content: &[u8], changes: &[Replaced<'_>], appended: &[BString]) -> Vec<u8> {
    let (text, saved) = text::decode(content);
    let mut out = Vec::new();
    for (number, line) in (1..).zip(text.lines_with_terminator()) {
        let mut line = line.to_vec();
        let ended = |line: &[u8]| [line.strip_suffix(b"\n").unwrap_or(line), b"\n"].concat();
        let is_alone = words(&line)
            .take_while(|word| !word.starts_with(b"/"))
            .filter(|word| !word.starts_with(b"-"))
            .count()
            == 1;
        for Replaced { name, by: new, .. } in changes.iter().filter(|change| change.line == number)
        {
            line = match line
                .find(name)
                .filter(|_| !is_alone && !name.contains(&b' '))
            {
                Some(at) => {
                    let names = new.iter().map(|new| {
                        new.as_ref()
                            .map_or(*name, |new| new.fields().next().unwrap_or_default())
                    });
                    [
                        &line[..at],
                        &bstr::join(" ", names),
                        &line[at + name.len()..],
                    ]
                    .concat()
                }
                None => new
                    .iter()
                    .flat_map(|new| ended(new.as_ref().map_or(&line, |new| new)))
                    .collect(),
            };
        }
        out.extend(line);
    }
    for line in appended {
        out.extend(out.last().filter(|&&last| last != b'\n').map(|_| b'\n'));
        out.extend([line.as_slice(), b"\n"].concat());
    }
    saved.encode(&out)
}

fn quilt(text: &[u8]) -> Result<Vec<Listed>, Malformed> {
    let mut patches = Vec::new();
    for (at, line) in text.lines().enumerate() {
        let mut words = words(line);
        let Some(name) = words.next() else { continue };
        let mut listed = Listed {
            name: name.into(),
            strip: None,
            reverse: false,
            line: at + 1,
        };
        let unknown = |word: &[u8]| {
            Malformed::at(
                at,
                format_args!("`{}` is not an option of a patch", word.as_bstr()),
                "a line holds one name, then `-pN` or `-R`",
            )
        };
        while let Some(word) = words.next() {
            match word {
                b"-R" => listed.reverse = true,
                b"-pab" => listed.strip = Some(1),
                [b'-', b'p', digits @ ..] => {
                    let digits = if digits.is_empty() {
                        words.next().unwrap_or_default()
                    } else {
                        digits
                    };
                    listed.strip = Some(
                        digits
                            .to_str()
                            .ok()
                            .and_then(|it| it.parse().ok())
                            .ok_or_else(|| unknown(word))?,
                    );
                }
                [b'-', ..] => return Err(unknown(word)),
                _ => listed.name.extend([b" ", word].concat()),
            }
        }
        patches.push(listed);
    }
    Ok(patches)
}

fn dpatch(text: &[u8]) -> Result<Vec<Listed>, Malformed> {
    const DIRECTIVES: [&str; 8] = [
        "if", "ifdef", "ifndef", "elif", "else", "endif", "define", "include",
    ];
    let mut patches = Vec::new();
    let mut open_comment = None;
    for (at, mut rest) in text.lines().enumerate() {
        let mut line = Vec::new();
        while !rest.is_empty() {
            match (open_comment, rest) {
                (Some(_), [b'*', b'/', after @ ..]) => (open_comment, rest) = (None, after),
                (Some(_), _) => rest = &rest[1..],
                (None, [b'/', b'*', after @ ..]) => {
                    line.push(b' ');
                    open_comment = Some(at);
                    rest = after;
                }
                (None, [b'/', b'/', ..]) => break,
                (None, [b'#', after @ ..]) => {
                    let word = after
                        .split(|byte| !byte.is_ascii_alphanumeric() && !b"_-".contains(byte))
                        .next()
                        .unwrap_or_default();
                    if line.trim().is_empty()
                        && DIRECTIVES
                            .iter()
                            .any(|directive| directive.as_bytes() == word)
                    {
                        let help = "list the patches without conditions, or apply them in a topic with `run`";
                        return Err(Malformed::at(
                            at,
                            "this list needs the C preprocessor",
                            help,
                        ));
                    }
                    break;
                }
                (None, _) => line.extend(rest.split_off_first()),
            }
        }
        patches.extend(words(&line).map(|name| Listed {
            name: name.into(),
            strip: None,
            reverse: false,
            line: at + 1,
        }));
    }
    match open_comment {
        Some(at) => Err(Malformed::at(
            at,
            "this comment never ends",
            "close it with `*/`",
        )),
        None => Ok(patches),
    }
}
