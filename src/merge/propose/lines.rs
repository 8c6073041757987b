//! Combines the edits of two sides line by line. Git calls it a conflict if they touch; here they
//! have to overlap.

use std::ops::Range;

use bstr::ByteSlice;

use super::{overlap, words};
use crate::merge::three_way::text::Meeting;
use crate::support::HashSet;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum EditedSide {
    Ours,
    Theirs,
}

struct SideEdit<'a> {
    old: Range<usize>,
    new: &'a [u8],
    side: EditedSide,
}

pub fn combine(meeting: &Meeting<'_>) -> Option<Vec<u8>> {
    let edits = edits_of(meeting);
    let mut result = Vec::new();
    let mut done = meeting.region.base.start;
    let mut rest = &edits[..];
    while !rest.is_empty() {
        let (lines, count) = overlapping(rest);
        let (group, later) = rest.split_at(count);
        append(&mut result, meeting.base.text(done..lines.start))?;
        append(&mut result, &settle(meeting, &lines, group)?)?;
        done = lines.end;
        rest = later;
    }
    Some(result)
}

/// An insertion comes before an edit of the line that it is in front of.
fn edits_of<'a>(meeting: &Meeting<'a>) -> Vec<SideEdit<'a>> {
    let mut edits = Vec::new();
    for (side, share, lines) in [
        (EditedSide::Ours, &meeting.region.ours, meeting.ours),
        (EditedSide::Theirs, &meeting.region.theirs, meeting.theirs),
    ] {
        edits.extend(share.edits.iter().map(|edit| SideEdit {
            old: edit.old.clone(),
            new: lines.text(edit.new.clone()),
            side,
        }));
    }
    edits.sort_by_key(|edit| (edit.old.start, edit.old.end, edit.side));
    edits
}

/// The lines of the first edit and of all that overlap with it, and how many edits those are.
fn overlapping(edits: &[SideEdit<'_>]) -> (Range<usize>, usize) {
    let mut lines = edits[0].old.clone();
    let mut count = 1;
    while let Some(next) = edits.get(count)
        && (next.old.start < lines.end || next.old == lines)
    {
        lines.end = lines.end.max(next.old.end);
        count += 1;
    }
    (lines, count)
}

fn settle(meeting: &Meeting<'_>, lines: &Range<usize>, group: &[SideEdit<'_>]) -> Option<Vec<u8>> {
    let text_of = |side| {
        let mut text = Vec::new();
        let mut done = lines.start;
        for edit in group.iter().filter(|edit| edit.side == side) {
            text.extend_from_slice(meeting.base.text(done..edit.old.start));
            text.extend_from_slice(edit.new);
            done = edit.old.end;
        }
        text.extend_from_slice(meeting.base.text(done..lines.end));
        text
    };
    let base = meeting.base.text(lines.clone());
    let ours = text_of(EditedSide::Ours);
    let theirs = text_of(EditedSide::Theirs);
    if ours == theirs || theirs == base {
        Some(ours)
    } else if ours == base {
        Some(theirs)
    } else if base.is_empty() {
        let above = lines.start.checked_sub(1).map(|at| meeting.base.line(at));
        overlap::of_insertions(&ours, &theirs, above.zip(meeting.base.get(lines.end)))
    } else {
        overlap::of_changes(base, &ours, &theirs)
    }
}

/// `None` if it would go on in a last line that has no newline.
fn append(text: &mut Vec<u8>, more: &[u8]) -> Option<()> {
    if !more.is_empty() && text.last().is_some_and(|&last| last != b'\n') {
        return None;
    }
    text.extend_from_slice(more);
    Some(())
}

/// Signs that a merged file would not compile.
pub fn is_plausible(texts: [&[u8]; 3], result: &[u8]) -> bool {
    !uses_dropped_name(texts, result) && !unbalances_brackets(texts, result)
}

/// One side has got rid of a name in the whole file, and the other has a new use for it.
fn uses_dropped_name(texts: [&[u8]; 3], result: &[u8]) -> bool {
    let [base, ours, theirs] = texts.map(names_in);
    let mut names = names_in(result).into_iter();
    names.any(|name| base.contains(name) && !(ours.contains(name) && theirs.contains(name)))
}

fn names_in(text: &[u8]) -> HashSet<&[u8]> {
    let mut names = compound_names(text);
    // The packages and folders in `a.b.Name` and `a/b/name`, which have plain words for names.
    let is_inside = |it: char| it.is_ascii_alphanumeric() || "_-./".contains(it);
    for path in text
        .fields_with(|it| !is_inside(it))
        .filter(|it| it[0].is_ascii_alphabetic())
    {
        let ends: Vec<_> = memchr::memchr2_iter(b'.', b'/', path)
            .filter(|&it| it + 1 < path.len())
            .collect();
        names.extend(ends.iter().skip(1).map(|&end| &path[..end]));
    }
    names
}

/// `like_this` or `likeThis`. A plain word may as well be prose.
fn compound_names(text: &[u8]) -> HashSet<&[u8]> {
    let is_hump = |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
    let is_compound = |word: &&[u8]| word.contains(&b'_') || word.windows(2).any(is_hump);
    let names = words::split(text).filter(|word| !word[0].is_ascii_digit());
    names.filter(is_compound).collect()
}

fn unbalances_brackets(texts: [&[u8]; 3], result: &[u8]) -> bool {
    [b"{}", b"()"].into_iter().any(|&[opening, closing]| {
        // The depth at the end, and the lowest on the way.
        let balance = |text: &[u8]| {
            let mut depth = 0isize;
            let mut lowest = 0;
            for at in memchr::memchr2_iter(opening, closing, text) {
                depth += if text[at] == opening { 1 } else { -1 };
                lowest = lowest.min(depth);
            }
            [depth, lowest]
        };
        let [base, ours, theirs] = texts.map(balance);
        base == ours && base == theirs && balance(result) != base
    })
}
