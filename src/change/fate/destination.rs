//! Finds where a commit put down lines that it took away from a mark.

use std::ops::Range;

use bstr::{BString, ByteSlice};

use super::mark::{self, Mark, MarkFate};
use super::way::StepVersions;
use crate::change::upstream::additions::text_of;
use crate::change::upstream::history::RangeHistory;
use crate::diff::{Differ, Lines};
use crate::error::Result;
use crate::git::{Entry, Store, TreeChange};
use crate::support::HashSet;

/// Lines of the old text that a step took away, in order.
pub struct Lost {
    /// Those of the mark.
    own: Vec<usize>,
    /// All around them too, since a line is known better with the code that it was in.
    around: Vec<usize>,
    /// From the first of all these to the last.
    span: Range<usize>,
}

impl Lost {
    /// `None` if the mark has lost no lines.
    pub fn of(effect: &MarkFate, versions: &StepVersions<'_>) -> Option<Self> {
        let mut own = [effect.replaced.as_slice(), &effect.deleted].concat();
        own.sort_unstable();
        let mut span = *own.first()?..own.last()? + 1;
        let around = mark::with_lost_neighbours(versions.edits, versions.old, span.clone());
        if let (Some(&first), Some(&last)) = (around.first(), around.last()) {
            span = span.start.min(first)..span.end.max(last + 1);
        }
        Some(Self { own, around, span })
    }
}

pub struct NewHome {
    pub path: BString,
    pub entry: Entry,
    lines: Range<usize>,
}

/// Looks through all that one step adds.
pub struct HomeFinder<'a> {
    store: &'a Store,
    versions: &'a StepVersions<'a>,
    lost: Lost,
    /// The texts of the lost lines, and those of them that the step adds anywhere.
    wanted: HashSet<&'a [u8]>,
    found: HashSet<&'a [u8]>,
}

impl<'a> HomeFinder<'a> {
    pub fn new(store: &'a Store, versions: &'a StepVersions<'a>, lost: Lost) -> Self {
        let lines = lost.own.iter().chain(&lost.around);
        let wanted = lines
            .map(|&at| versions.old.line(at).trim_ascii())
            .collect();
        Self {
            store,
            versions,
            lost,
            wanted,
            found: HashSet::default(),
        }
    }

    /// The place to which the step adds the most lost lines, if it adds more than half of either
    /// the mark's own or those around them. `stayed` are the lines that the mark has now.
    pub fn destination(
        &mut self,
        history: &RangeHistory<'_>,
        stayed: &[usize],
    ) -> Result<Option<NewHome>> {
        let files = self.files_to_look_in(history)?;
        let count = self.lost.own.len().max(self.lost.around.len());
        let mut best = None;
        let mut most = 0;
        for file in files {
            let hits = self.hits_in(&file, stayed)?;
            let cluster = densest(&hits, count);
            if cluster.len() > most {
                most = cluster.len();
                let lines = cluster[0]..cluster[most - 1] + 1;
                best = file.new.map(|entry| NewHome {
                    path: file.path,
                    entry,
                    lines,
                });
            }
        }
        if self.has_found_most(&self.lost.own) || self.has_found_most(&self.lost.around) {
            Ok(best)
        } else {
            Ok(None)
        }
    }

    /// Those of the step that may have gained lost lines, in the order of their paths.
    fn files_to_look_in(&self, history: &RangeHistory<'_>) -> Result<Vec<TreeChange>> {
        let StepVersions {
            step,
            path,
            is_renamed,
            ..
        } = *self.versions;
        // A renamed file is compared with its old self, which the index knows nothing of.
        let index = if is_renamed {
            None
        } else {
            history.additions([step.before, step.after])?
        };
        let Some(additions) = index else {
            let files = self.store.changes(step.before, step.after)?;
            self.store
                .require(files.iter().flat_map(TreeChange::blobs))?;
            return Ok(files);
        };
        let mut indexes = additions.files_gaining(self.wanted.iter().copied());
        indexes.extend(
            additions
                .files
                .binary_search_by(|it| it.path.as_slice().cmp(path)),
        );
        Ok(indexes
            .into_iter()
            .map(|it| additions.files[it].clone())
            .collect())
    }

    /// Where the step adds lost lines to `file`. They count as found from here on.
    fn hits_in(&mut self, file: &TreeChange, stayed: &[usize]) -> Result<Vec<usize>> {
        let versions = self.versions;
        let new = text_of(self.store, file.new)?.unwrap_or_default();
        if !new
            .lines()
            .any(|line| self.wanted.contains(line.trim_ascii()))
        {
            return Ok(Vec::new());
        }
        let is_own_file =
            file.path == versions.path || versions.is_renamed && file.new == versions.new_entry;
        let old = if is_own_file {
            versions.old_entry
        } else {
            file.old
        };
        let old = text_of(self.store, old)?.unwrap_or_default();
        let diff = Differ::new(&old).diff(&new);
        let mut hits = Vec::new();
        for at in diff.edits.iter().flat_map(|edit| edit.new.clone()) {
            if let Some(text) = self.wanted.get(diff.new.line(at).trim_ascii())
                && !(is_own_file && stayed.binary_search(&at).is_ok())
            {
                hits.push(at);
                self.found.insert(text);
            }
        }
        Ok(hits)
    }

    fn is_found(&self, at: usize) -> bool {
        self.found.contains(self.versions.old.line(at).trim_ascii())
    }

    fn has_found_most(&self, lines: &[usize]) -> bool {
        lines.iter().filter(|&&at| self.is_found(at)).count() * 2 > lines.len()
    }

    /// A mark for the lost lines of `mark` at their destination, and what the move did to them.
    pub fn carry(&self, mark: Mark, destination: &NewHome) -> Result<(Mark, MarkFate)> {
        let text = self.store.blob(destination.entry.id)?;
        let new = Lines::new(&text);
        let from = self.lost.span.clone();
        let to = destination.lines.clone();
        let mut moved = Mark {
            lines: self.lost.own.clone(),
            gap: to.start,
            ..mark
        };
        let mut effect = MarkFate::default();
        moved.compare(self.versions.old, from, &new, to, &mut effect);
        moved.lines = std::mem::take(&mut effect.successors);
        moved.lines.sort_unstable();
        effect.deleted.retain(|&at| !self.is_found(at));
        Ok((moved, effect))
    }
}

/// The most of `hits` that are as close together as `count` lines with blank ones between them.
fn densest(hits: &[usize], count: usize) -> &[usize] {
    let mut best: &[usize] = &[];
    for (start, first) in hits.iter().enumerate() {
        let end = hits.partition_point(|&at| at <= first + 3 * count + 3);
        if end - start > best.len() {
            best = &hits[start..end];
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn the_densest_cluster_wins_and_the_first_wins_a_tie() {
        let cases = [
            ("no hits", vec![], vec![]),
            ("close together", vec![1, 5, 10], vec![1, 5, 10]),
            ("a stray one", vec![1, 50, 51], vec![50, 51]),
            ("a tie", vec![1, 2, 50, 51], vec![1, 2]),
        ];
        for (name, hits, expected) in cases {
            assert_eq!(densest(&hits, 2), expected, "{name}");
        }
    }
}
