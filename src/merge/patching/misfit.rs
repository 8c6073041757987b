//! Makes an ordinary conflict of hunks that do not fit.

use bstr::{BStr, ByteSlice};

use crate::error::Result;
use crate::git::{Entry, Store};
use crate::merge::conflicted_file::ConflictedFile;
use crate::merge::three_way::text::{self, TextPiece};
use crate::patch::place::{self, HunkVerdict, Indexed, Placement};
use crate::patch::{self, FileDiff, Hunk};
use crate::support::HashSet;
use crate::support::text::is_significant;

pub struct Misfit<'a> {
    /// Counted from 1.
    pub number: usize,
    pub hunk: &'a Hunk<'a>,
    /// The line around which it was looked for.
    pub guess: usize,
}

pub fn all<'a>(diff: &'a FileDiff<'a>, placement: &Placement<'_>) -> Vec<Misfit<'a>> {
    let mut misfits = Vec::new();
    for (index, hunk) in diff.hunks.iter().enumerate() {
        if let HunkVerdict::Fails { guess } = placement.verdicts[index] {
            misfits.push(Misfit {
                number: index + 1,
                hunk,
                guess,
            });
        }
    }
    misfits
}

/// Puts each hunk at the place of `ours` that is most like it. The base has its old side there,
/// and theirs its new one.
pub fn show_in_place(
    store: &Store,
    path: &BStr,
    ours: Entry,
    misfits: &[Misfit<'_>],
) -> Result<ConflictedFile> {
    let text = store.blob(ours.id)?;
    let file = Indexed::new(&text);
    let mut places: Vec<_> = misfits
        .iter()
        .map(|it| (place::nearest(&file, it.hunk, it.guess), it.hunk))
        .collect();
    places.sort_by_key(|(place, _)| place.start);
    let mut pieces = Vec::new();
    let mut base = Vec::new();
    let mut theirs = Vec::new();
    let mut done = 0;
    let mut is_place_guessed = false;
    for (place, hunk) in places {
        let place = place.start.max(done)..place.end.max(done);
        let between = file.text(done..place.start);
        let old = patch::join(hunk.old());
        let new = patch::join(hunk.new_side());
        // A short file, such as one with just a version, has only one place.
        is_place_guessed |= place.len() < file.len() && !is_alike(&old, file.text(place.clone()));
        pieces.push(text::agreed(between));
        pieces.extend(in_conflict(
            &old,
            file.text(place.clone()),
            &new,
            place.start,
        ));
        base.extend([between, &old].concat());
        theirs.extend([between, &new].concat());
        done = place.end;
    }
    let rest = file.text(done..file.len());
    pieces.push(text::agreed(rest));
    base.extend_from_slice(rest);
    theirs.extend_from_slice(rest);
    let ids = [store.write_blob(base)?, ours.id, store.write_blob(theirs)?];
    Ok(ConflictedFile {
        path: path.into(),
        stages: ids.map(|id| Some(Entry { id, ..ours })),
        pieces: Some(pieces),
        is_place_guessed,
    })
}

/// Whether at least half of the lines by which a hunk could be known are at a place.
fn is_alike(old: &[u8], found: &[u8]) -> bool {
    let found: HashSet<_> = found.lines().map(<[u8]>::trim_ascii).collect();
    let lines: Vec<_> = old.lines().filter(|line| is_significant(line)).collect();
    let there = lines
        .iter()
        .filter(|line| found.contains(line.trim_ascii()));
    there.count() * 2 >= lines.len() && !lines.is_empty()
}

/// Merges a hunk with what is `found` from `first_line` on.
fn in_conflict(old: &[u8], found: &[u8], new: &[u8], first_line: usize) -> Vec<TextPiece> {
    let mut pieces = text::pieces(&old.to_vec().into(), found, new);
    // Where only the context differs, a merge would hide that the hunk did not fit.
    if text::conflict_hunks(&pieces).next().is_none() {
        return text::conflicting([old, found, new], first_line);
    }
    for piece in &mut pieces {
        if let TextPiece::Conflict(hunk) = piece {
            hunk.lines.start += first_line;
            hunk.lines.end += first_line;
        }
    }
    pieces
}
