//! Applies a rename, a copy, or a copy in reverse.

use super::file_patch::{FileOutcome, FilePatch};
use crate::error::Result;
use crate::git::Entry;

/// What is at the path that a file is to go to.
#[derive(Clone, Copy)]
pub struct MoveTarget {
    pub occupant: Option<Entry>,
    /// The patch also removes that file, or moves it away.
    pub is_vacated: bool,
}

pub fn rename_or_copy(
    file: &FilePatch<'_>,
    source: Option<Entry>,
    destination: MoveTarget,
) -> Result<FileOutcome> {
    const IN_THE_WAY: &str = "is in the way of a file that is to be moved there";
    let occupant = destination.occupant;
    if source.is_none() && occupant.is_some() {
        return moved_already(file, occupant);
    }
    let is_taken = occupant.is_some() && !destination.is_vacated;
    match file.apply(source)? {
        FileOutcome::Done(entry, _) if is_taken && entry != occupant => {
            file.reject(occupant, entry, IN_THE_WAY)
        }
        FileOutcome::Present(_) if is_taken => file.reject(occupant, source, IN_THE_WAY),
        FileOutcome::Present(_) => Ok(FileOutcome::exact(source)),
        outcome => Ok(outcome),
    }
}

/// Removes `copy`, if it has the edits that came with it. `occupant` is what its path has by now.
pub fn uncopy(
    file: &FilePatch<'_>,
    copy: Option<Entry>,
    occupant: Option<Entry>,
) -> Result<FileOutcome> {
    if copy.is_none() {
        return match occupant {
            Some(_) => moved_already(file, occupant),
            None => Ok(FileOutcome::exact(None)),
        };
    }
    match file.apply(copy)? {
        FileOutcome::Done(_, fit) => Ok(FileOutcome::Done(None, fit)),
        FileOutcome::Present(_) => {
            file.reject(occupant, None, "is to be removed, and has other content")
        }
        rejected => Ok(rejected),
    }
}

fn moved_already(file: &FilePatch<'_>, occupant: Option<Entry>) -> Result<FileOutcome> {
    match file.apply(occupant)? {
        FileOutcome::Done(entry, _) if entry != occupant => file.reject(
            occupant,
            entry,
            "was moved already, but lacks the patch's edits",
        ),
        outcome => Ok(outcome),
    }
}
