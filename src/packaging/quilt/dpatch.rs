//! Dpatch's `00list`.

use bstr::ByteSlice;

use super::lines::words;
use crate::error::PackageError;
use crate::packaging::model::{ListPlace, ListSource, Listed, Listing, Mistake};

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let mut listing = Listing::default();
    let mut open_comment = None;
    for (number, line) in (1..).zip(source.bytes().lines()) {
        let place = source.place(number);
        for name in words(&without_comments(line, &place, &mut open_comment)?) {
            let mut listed = Listed::new(name, place.clone());
            let longer = [name, b".dpatch"].concat();
            if !source.folder.has(name) && source.folder.has(&longer) {
                listed.name = longer.into();
            }
            listing.patches.push(listed);
        }
    }
    match open_comment {
        Some(place) => Err(place.mistake(PackageError::OpenComment)),
        None => Ok(listing),
    }
}

/// A line of a `00list`. `open_comment` is the line of a `/*` that has not been closed yet.
fn without_comments(
    mut rest: &[u8],
    place: &ListPlace,
    open_comment: &mut Option<ListPlace>,
) -> Result<Vec<u8>, Mistake> {
    let mut kept = Vec::new();
    loop {
        if open_comment.is_some() {
            let Some((_, after)) = rest.split_once_str("*/") else {
                return Ok(kept);
            };
            *open_comment = None;
            rest = after;
        }
        match rest {
            [b'/', b'*', after @ ..] => {
                kept.push(b' ');
                *open_comment = Some(place.clone());
                rest = after;
            }
            [b'#', after @ ..] if kept.trim().is_empty() && is_directive(after) => {
                return Err(place.mistake(PackageError::NeedsPreprocessor));
            }
            [] | [b'#', ..] | [b'/', b'/', ..] => return Ok(kept),
            [byte, after @ ..] => {
                kept.push(*byte);
                rest = after;
            }
        }
    }
}

/// `text` is what follows a `#`.
fn is_directive(text: &[u8]) -> bool {
    const DIRECTIVES: [&str; 8] = [
        "if", "ifdef", "ifndef", "elif", "else", "endif", "define", "include",
    ];
    let is_gap = |byte: &u8| !byte.is_ascii_alphanumeric() && !b"_-".contains(byte);
    let word = text.split(is_gap).next().unwrap_or_default();
    DIRECTIVES
        .iter()
        .any(|directive| directive.as_bytes() == word)
}
