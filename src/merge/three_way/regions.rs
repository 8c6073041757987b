//! Groups the edits of two sides by the places where they meet.

use std::ops::Range;

use crate::diff::Edit;

/// Edits of both sides that overlap or touch.
pub struct Region<'a> {
    pub base: Range<usize>,
    pub ours: RegionSide<'a>,
    pub theirs: RegionSide<'a>,
}

/// What one side has in a region.
pub struct RegionSide<'a> {
    pub lines: Range<usize>,
    pub edits: &'a [Edit],
}

impl Region<'_> {
    /// Whether each side made one edit, of the same base lines.
    pub fn is_aligned(&self) -> bool {
        matches!((self.ours.edits, self.theirs.edits), ([our], [their]) if our.old == their.old)
    }
}

/// The edits of one side that are in no region yet.
struct PendingEdits<'a> {
    edits: &'a [Edit],
    /// How many lines the edits before them have added.
    shift: isize,
}

impl<'a> PendingEdits<'a> {
    fn start(&self) -> Option<usize> {
        Some(self.edits.first()?.old.start)
    }

    /// Where the next edit after `count` others ends, if it starts by base line `end`.
    fn next_end(&self, count: usize, end: usize) -> Option<usize> {
        let edit = self.edits.get(count)?;
        (edit.old.start <= end).then_some(edit.old.end)
    }

    /// Takes the `count` edits that are within the lines `base`.
    fn take(&mut self, count: usize, base: &Range<usize>) -> RegionSide<'a> {
        let (edits, rest) = self.edits.split_at(count);
        self.edits = rest;
        let start = base.start.wrapping_add_signed(self.shift);
        if let Some(last) = edits.last() {
            self.shift = last.new.end as isize - last.old.end as isize;
        }
        RegionSide {
            lines: start..base.end.wrapping_add_signed(self.shift),
            edits,
        }
    }
}

pub fn regions<'a>(ours: &'a [Edit], theirs: &'a [Edit]) -> Vec<Region<'a>> {
    let mut ours = PendingEdits {
        edits: ours,
        shift: 0,
    };
    let mut theirs = PendingEdits {
        edits: theirs,
        shift: 0,
    };
    let mut regions = Vec::new();
    while let Some(start) = [ours.start(), theirs.start()].into_iter().flatten().min() {
        let mut base = start..start;
        let mut our_count = 0;
        let mut their_count = 0;
        loop {
            if let Some(end) = ours.next_end(our_count, base.end) {
                our_count += 1;
                base.end = base.end.max(end);
            } else if let Some(end) = theirs.next_end(their_count, base.end) {
                their_count += 1;
                base.end = base.end.max(end);
            } else {
                break;
            }
        }
        regions.push(Region {
            ours: ours.take(our_count, &base),
            theirs: theirs.take(their_count, &base),
            base,
        });
    }
    regions
}
