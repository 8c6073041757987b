//! Keeps the list of the commits between the old bases and the new ones, so that each stop
//! need not walk them again. It is only a cache.

use std::path::PathBuf;

use crate::build::Project;
use crate::change::RangeNotes;
use crate::error::Result;
use crate::git::Oid;
use crate::rewrite::Rewrite;
use crate::state::notes;
use crate::workflows::open::BaseMove;

pub struct HistoryNotes<'a> {
    rewrite: &'a Rewrite<'a>,
    /// Each as its tip and its fork.
    ranges: Vec<[Oid; 2]>,
    /// How many of them the file has.
    known: usize,
}

fn path(project: &Project) -> PathBuf {
    project.state.cache().join("history")
}

pub fn read(project: &Project) -> Option<Vec<RangeNotes>> {
    notes::read(&path(project))
}

impl<'a> HistoryNotes<'a> {
    pub fn take_in(rewrite: &'a Rewrite<'a>, moves: &[BaseMove], read: Vec<RangeNotes>) -> Self {
        let both_ways = |it: &BaseMove| {
            [
                [it.new.commit, it.old.commit],
                [it.old.commit, it.new.commit],
            ]
        };
        let here = moves
            .iter()
            .filter(|it| it.scope(rewrite.original) == rewrite.scope);
        let ranges: Vec<_> = here.flat_map(both_ways).collect();
        // They may have been taken in another repository.
        let mut known = 0;
        for range in read
            .into_iter()
            .filter(|it| ranges.contains(&[it.base, it.fork]) && ranges.len() == 2 * moves.len())
        {
            rewrite.upstream().take_in(range);
            known += 1;
        }
        Self {
            rewrite,
            ranges,
            known,
        }
    }

    pub fn save(&self) -> Result<()> {
        self.rewrite.caches().save_index(self.rewrite.original)?;
        let upstream = self.rewrite.upstream();
        let ranges = self.ranges.iter();
        let all: Vec<_> = ranges
            .filter_map(|&[base, fork]| upstream.notes(base, fork))
            .collect();
        if all.len() <= self.known {
            return Ok(());
        }
        notes::write(&path(self.rewrite.original), &all)
    }
}
