//! Keeps what has been read of the history between the old bases and the new ones, so that each stop
//! need not read it again. It is only a cache.

use std::path::PathBuf;

use crate::build::Project;
use crate::change::RangeNotes;
use crate::error::Result;
use crate::git::Oid;
use crate::rewrite::Rewrite;
use crate::support::files::{self, Keep};
use crate::support::key::Key;
use crate::workflows::open::BaseMove;

pub struct HistoryNotes<'a> {
    rewrite: &'a Rewrite<'a>,
    /// Each as its tip and its fork.
    ranges: Vec<[Oid; 2]>,
    /// How many folders the file has.
    known: usize,
}

fn checksum(notes: &[u8]) -> Key {
    Key::build(env!("CARGO_PKG_VERSION")).with(notes).finish()
}

fn path(project: &Project) -> PathBuf {
    project.state.cache().join("history")
}

pub fn read(project: &Project) -> Option<Vec<RangeNotes>> {
    let file = std::fs::read(path(project)).ok()?;
    let (notes, sum) = file.split_last_chunk()?;
    (checksum(notes) == Key(*sum)).then(|| postcard::from_bytes(notes).ok())?
}

impl<'a> HistoryNotes<'a> {
    pub fn take_in(rewrite: &'a Rewrite<'a>, moves: &[BaseMove], read: Vec<RangeNotes>) -> Self {
        let both_ways = |it: &BaseMove| {
            [
                [it.new.commit, it.old.commit],
                [it.old.commit, it.new.commit],
            ]
        };
        let mut notes = Self {
            rewrite,
            ranges: moves
                .iter()
                .filter(|it| it.scope(rewrite.original) == rewrite.scope)
                .flat_map(both_ways)
                .collect(),
            known: 0,
        };
        // They may have been taken in another repository.
        for range in read
            .into_iter()
            .filter(|_| notes.ranges.len() == 2 * moves.len())
        {
            rewrite.upstream().take_in(range);
        }
        notes.known = notes.folders();
        notes
    }

    fn folders(&self) -> usize {
        let upstream = self.rewrite.upstream();
        let ranges = self.ranges.iter();
        ranges
            .map(|&[base, fork]| upstream.folders_read(base, fork))
            .sum()
    }

    pub fn save(&self) -> Result<()> {
        if self.folders() == self.known {
            return Ok(());
        }
        let upstream = self.rewrite.upstream();
        let ranges = self.ranges.iter();
        let notes: Vec<_> = ranges
            .filter_map(|&[base, fork]| upstream.notes(base, fork))
            .collect();
        let mut file = postcard::to_allocvec(&notes).unwrap_or_default();
        file.extend(checksum(&file).0);
        files::write(&path(self.rewrite.original), &file, Keep::Rebuildable)
    }
}
