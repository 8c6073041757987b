//! SUSE's `series.conf`, in which guards such as `+symbol` and `-!symbol` stand before names.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;

use super::lines::words;
use super::series::options_of;
use crate::packaging::model::{ListSource, Listed, Listing, Mistake};
use crate::packaging::sources::Sources;
use crate::packaging::splice::{Edits, Splice};

fn is_guard(word: &[u8]) -> bool {
    word.starts_with(b"+") || word.starts_with(b"-")
}

pub fn read(source: &ListSource<'_>) -> Result<Listing, Mistake> {
    let symbols = source.symbols();
    let bytes = source.bytes();
    let mut listing = Listing::default();
    let mut guards = Vec::new();
    let mut conditions = BTreeSet::new();
    for (number, line) in (1..).zip(bytes.lines()) {
        let mut words: Vec<_> = words(line).collect();
        let goes_on = line.ends_with(b"\\") && words.last().is_some_and(|it| it.ends_with(b"\\"));
        if goes_on && let Some(last) = words.pop() {
            words.extend(last.strip_suffix(b"\\").filter(|it| !it.is_empty()));
        }
        // A guard after the last name would guard nothing, so there it is an option, as in quilt.
        let end = match words.iter().rposition(|it| !is_guard(it)) {
            Some(last) if !goes_on => last + 1,
            _ => words.len(),
        };
        let place = source.place(number);
        let (options, _) = options_of(&words[end..], &place)?;
        for &word in &words[..end] {
            if is_guard(word) {
                guards.push(word);
                conditions.insert(word[1..].trim_start_with(|it| it == '!').to_str_lossy());
            } else if is_selected(&guards, &symbols) {
                let mut listed = Listed::new(word, place.clone());
                listed.options = options.clone();
                listing.patches.push(listed);
            } else {
                listing.unapplied.push(word.into());
            }
        }
        if !goes_on {
            guards.clear();
        }
    }
    for symbol in conditions.iter().filter(|it| !it.is_empty()) {
        let sign = if symbols.contains_key(&**symbol) {
            "-"
        } else {
            "+"
        };
        let switch = source.switch(&format!("{sign}{symbol}"), &[symbol]);
        listing.switches.push(switch);
    }
    listing.upstream = kernel(source);
    Ok(listing)
}

fn kernel(source: &ListSource<'_>) -> Sources {
    let config = source.text_of("rpm/config.sh").unwrap_or_default();
    let version = config.lines().find_map(|it| it.strip_prefix("SRCVERSION="));
    Sources {
        version: version.map(str::to_owned),
        archive: version.map(|it| format!("linux-{it}.tar.xz")),
        ..Sources::default()
    }
}

/// The last guard that matches decides. If none does, it is the opposite of what the first says.
fn is_selected(guards: &[&[u8]], symbols: &BTreeMap<&str, &str>) -> bool {
    let is_set = |symbol: &[u8]| symbols.contains_key(symbol.to_str_lossy().as_ref());
    let matches = |guard: &&&[u8]| match &guard[1..] {
        [] => true,
        [b'!', symbol @ ..] => !is_set(symbol),
        symbol => is_set(symbol),
    };
    match (guards.iter().rfind(matches), guards.first()) {
        (Some(guard), _) => guard.starts_with(b"+"),
        (None, Some(first)) => first.starts_with(b"-"),
        (None, None) => true,
    }
}

pub fn edits(source: &ListSource<'_>, listing: &Listing, splice: &Splice) -> Option<Edits> {
    let mut edits = Edits::default();
    for &index in &splice.removed {
        edits.replace(&listing.patches[index].place, None);
    }
    for entry in &splice.added {
        let line = format!("\t{}", entry.name);
        match (entry.after, listing.patches.first()) {
            (Some(index), _) => edits.add_after(&listing.patches[index].place, line),
            (None, Some(first)) => edits.add_before(&first.place, line),
            (None, None) => edits.add_after(&source.place(source.content.lines().count()), line),
        }
    }
    Some(edits)
}
