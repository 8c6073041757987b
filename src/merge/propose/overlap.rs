//! Both sides have written at the very same place.

use bstr::ByteSlice;

use super::words::{self, WordEdits};

/// In percent. Two insertions of several lines that are as alike are one thing, added twice.
const SAME_INSERTION: usize = 60;
/// A text that is less like the old one was written anew, so its words do not line up with those.
const STILL_ALIKE: usize = 40;
/// With less left of the old text, the base has new work there, which must not be dropped.
const MERELY_ALTERED: usize = 60;
const MOSTLY_OLD: usize = 50;
/// The lines of a list start alike for this many bytes.
const LIST_PREFIX: usize = 3;

/// `neighbours` are the lines above and below.
pub fn of_insertions(
    ours: &[u8],
    theirs: &[u8],
    neighbours: Option<(&[u8], &[u8])>,
) -> Option<Vec<u8>> {
    let our_lines: Vec<_> = ours.lines_with_terminator().collect();
    let their_lines: Vec<_> = theirs.lines_with_terminator().collect();
    if has_in_order(&their_lines, &our_lines) {
        return Some(theirs.to_vec());
    }
    if has_in_order(&our_lines, &their_lines) {
        return Some(ours.to_vec());
    }
    let are_long = our_lines.len() > 1 && their_lines.len() > 1;
    if !ours.ends_with(b"\n") || are_long && words::likeness(ours, theirs) >= SAME_INSERTION {
        return None;
    }
    let sorted = neighbours.and_then(|it| in_sorted_list(&our_lines, &their_lines, it));
    Some(sorted.unwrap_or_else(|| [ours, theirs].concat()))
}

fn has_in_order(whole: &[&[u8]], part: &[&[u8]]) -> bool {
    let mut rest = whole.iter();
    part.iter().all(|line| rest.any(|other| other == line))
}

fn in_sorted_list(
    ours: &[&[u8]],
    theirs: &[&[u8]],
    (above, below): (&[u8], &[u8]),
) -> Option<Vec<u8>> {
    let mut all = [ours, theirs].concat();
    all.sort();
    all.dedup();
    let (&first, &last) = all.first().zip(all.last())?;
    let is_item = |line: &&[u8]| {
        line.trim_ascii().len() > LIST_PREFIX && first.starts_with(&line[..LIST_PREFIX])
    };
    let is_in_order = above.len() > LIST_PREFIX && above <= first || last <= below;
    let is_list = ours.is_sorted() && theirs.is_sorted() && all.iter().all(is_item);
    (is_list && is_in_order).then(|| all.concat())
}

/// A change to lines that the base lacks is never dropped: it may be half of a fix.
pub fn of_changes(base: &[u8], ours: &[u8], theirs: &[u8]) -> Option<Vec<u8>> {
    if ours.is_empty() {
        return None;
    }
    if theirs.is_empty() {
        return (words::share_from(ours, base) > MOSTLY_OLD).then(Vec::new);
    }
    let our_likeness = words::likeness(base, ours);
    let words = WordEdits::of(base, ours, theirs);
    if our_likeness.min(words::likeness(base, theirs)) >= STILL_ALIKE
        && let Some(merged) = words.merged()
    {
        return Some(merged);
    }
    let is_replaced = our_likeness >= MERELY_ALTERED && words.have_theirs_replaced_ours();
    is_replaced.then(|| theirs.to_vec())
}
