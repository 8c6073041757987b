//! Quilt's `series`, and lists like it: `_patch_order`, `.patches`.

use bstr::{ByteSlice, ByteVec};

use super::lines::words;
use crate::error::PackageError;
use crate::packaging::arguments;
use crate::packaging::model::{ListPlace, ListSource, Listed, Listing, Mistake, Overrides};
use crate::packaging::splice::{Edits, Splice};

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let mut listing = entries(source)?;
    // In this format, dpkg-source only warns of options.
    let format = source.text_of("../source/format");
    if source.file_name.ends_with("series") && format.is_some_and(|it| it.contains("3.0 (quilt)")) {
        for patch in &mut listing.patches {
            patch.options = Overrides::default();
        }
    }
    Ok(listing)
}

/// Adds those of the series at `path` to the patches of a package. It need not be there yet.
pub fn add_to(listing: &mut Listing, source: &ListSource<'_>, path: &str) -> Result<(), Mistake> {
    let series = ListSource {
        file_name: path,
        content: &source.folder.read(path).unwrap_or_default(),
        ..*source
    };
    let folder = &path[..path.rfind('/').map_or(0, |it| it + 1)];
    for mut patch in entries(&series)?.patches {
        patch.name.insert_str(0, folder);
        listing.patches.push(patch);
    }
    listing.includes.push(path.to_owned());
    listing.series = Some(path.to_owned());
    Ok(())
}

/// For such a package. Without a series, the names of the files are all there is to change.
pub fn edits(listing: &Listing, splice: &Splice) -> Edits {
    let mut edits = Edits::default();
    let Some(series) = &listing.series else {
        return edits;
    };
    let place_of =
        |index: usize| Some(&listing.patches[index].place).filter(|it| it.file == *series);
    for place in splice.removed.iter().filter_map(|&index| place_of(index)) {
        edits.replace(place, None);
    }
    let top = ListPlace::new(series, 0);
    for entry in &splice.added {
        edits.add_after(
            entry.after.and_then(place_of).unwrap_or(&top),
            entry.name.clone(),
        );
    }
    edits
}

fn entries(source: &ListSource<'_>) -> Result<Listing, Mistake> {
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
