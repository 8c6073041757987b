//! Quilt's `series`, and lists like it: `_patch_order`, `.patches`.

use bstr::ByteSlice;

use super::arguments;
use super::lines::words;
use super::model::{ListPlace, ListSource, Listed, Listing, Mistake, Overrides};
use crate::error::PackageError;

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let mut listing = Listing::default();
    for (number, line) in (1..).zip(source.bytes().lines()) {
        let words: Vec<_> = words(line).collect();
        let Some((first, rest)) = words.split_first() else {
            continue;
        };
        let more = rest
            .iter()
            .take_while(|word| !word.starts_with(b"-"))
            .count();
        let (more, options) = rest.split_at(more);
        let mut listed = Listed::new(
            bstr::join(" ", [&[*first], more].concat()),
            source.place(number),
        );
        let operands;
        (listed.options, operands) = options_of(options, &listed.place)?;
        // A name may have blanks, also after an option.
        for word in operands {
            listed.name.extend(format!(" {word}").bytes());
        }
        listed.spelling = listed.name.clone();
        listing.patches.push(listed);
    }
    Ok(listing)
}

/// The options, and the words among them that are none.
pub fn options_of(words: &[&[u8]], place: &ListPlace) -> Result<(Overrides, Vec<String>), Mistake> {
    let words: Vec<_> = words
        .iter()
        .map(|it| it.to_str_lossy().into_owned())
        .collect();
    let refuse = |word: &str| {
        place.mistake(PackageError::NoPatchOption {
            word: word.to_owned(),
        })
    };
    let arguments = arguments::parse(&words).map_err(refuse)?;
    match arguments.input {
        Some(_) => Err(refuse("-i")),
        None => Ok((arguments.options, arguments.operands)),
    }
}
