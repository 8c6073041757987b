//! Follows lines back through a sequence of trees, to find the changes that wrote them.

use std::collections::BTreeSet;
use std::ops::Range;

use bstr::ByteSlice;

use super::conflict::{Conflict, original_name};
use super::conflicted_file::ConflictedFile;
use super::diffing::content;
use super::text::{self, Dispute};
use crate::diff::{Differ, Edit, Lines};
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::support::HashSet;

/// A line, or the gap in front of one, where a removal may have left its mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Spot {
    Line(usize),
    Gap(usize),
    /// A gap that only a removal can account for. It outlasts new lines around it.
    Cut(usize),
}

impl Spot {
    /// Where this was before `edits`, or `None` if it is their work.
    pub fn before(self, edits: &[Edit]) -> Option<Self> {
        let (Self::Line(at) | Self::Gap(at) | Self::Cut(at)) = self;
        let above = edits.partition_point(|edit| edit.new.start <= at);
        let Some(edit) = edits[..above].last() else {
            return Some(self);
        };
        let moved = || at - edit.new.end + edit.old.end;
        match self {
            Self::Line(_) => (at >= edit.new.end).then(|| Self::Line(moved())),
            Self::Gap(_) if edit.new.is_empty() => (at > edit.new.end).then(|| Self::Gap(moved())),
            Self::Gap(_) if at == edit.new.start => Some(Self::Gap(edit.old.start)),
            Self::Gap(_) => (at >= edit.new.end).then(|| Self::Gap(moved())),
            Self::Cut(_) if edit.new.is_empty() && at == edit.new.end => None,
            Self::Cut(_) if at >= edit.new.end => Some(Self::Cut(moved())),
            Self::Cut(_) => {
                let inside = (at - edit.new.start).min(edit.old.len());
                Some(Self::Cut(edit.old.start + inside))
            }
        }
    }
}

/// The lines, or the gap where there are none.
pub fn spots_of(lines: &Range<usize>) -> Vec<Spot> {
    if lines.is_empty() {
        return vec![Spot::Gap(lines.start)];
    }
    lines.clone().map(Spot::Line).collect()
}

/// The same, and where `lines` stand for more lines, each place at which some may have been removed.
/// A diff joins a removal to the edit next to it, whoever made that.
pub fn spots_in_place_of(lines: &Range<usize>, others: &Range<usize>) -> Vec<Spot> {
    let mut spots = spots_of(lines);
    if !lines.is_empty() && lines.len() < others.len() {
        spots.extend((lines.start..=lines.end).map(Spot::Cut));
    }
    spots
}

/// The edits that lead from the common ancestor to our side, as far as they are in the way.
pub fn edits_in_the_way(store: &Store, file: &ConflictedFile) -> Result<Vec<Edit>> {
    let [base, ours, theirs] = file.stages;
    let base = content(store, base)?;
    let ours = content(store, ours)?;
    let theirs = content(store, theirs)?;
    let mut edits = Vec::new();
    text::settled_pieces(&base, [&ours, &theirs], |meeting| {
        edits.extend_from_slice(meeting.region.ours.edits);
        None
    });
    // For a hunk of which only the context differs, the ancestor was made up from our side.
    if edits.is_empty() {
        edits = Differ::new(&base).diff(&ours).edits;
    }
    Ok(edits)
}

/// Who wrote some spots of a file.
#[derive(Default)]
pub struct Blame {
    /// Each is an index into the trees: the change that led to that tree.
    pub changes: BTreeSet<usize>,
    /// Some were written after the last tree.
    is_recent: bool,
    /// The lines that the first tree had already.
    pub inherited: Vec<Vec<u8>>,
}

/// Traces `spots` of `file`, which is or derives from what the last of `trees` has at `path`.
pub fn trace(
    store: &Store,
    trees: &[Oid],
    path: &[u8],
    file: Option<Entry>,
    spots: Vec<Spot>,
) -> Result<Blame> {
    let mut blames = trace_each(store, trees, path, file, vec![spots])?;
    Ok(blames.pop().unwrap_or_default())
}

/// The same for several groups of spots. Each version of the file is compared once for all.
fn trace_each(
    store: &Store,
    trees: &[Oid],
    path: &[u8],
    mut file: Option<Entry>,
    mut groups: Vec<Vec<Spot>>,
) -> Result<Vec<Blame>> {
    let mut blames: Vec<_> = groups.iter().map(|_| Blame::default()).collect();
    for (index, &tree) in trees.iter().enumerate().rev() {
        let older = Entry::leaf(store.entry_at(tree, path)?);
        if older == file || groups.iter().all(Vec::is_empty) {
            continue;
        }
        let old = content(store, older)?;
        let new = content(store, file)?;
        let edits = Differ::new(&old).diff(&new).edits;
        for (spots, blame) in groups.iter_mut().zip(&mut blames) {
            let count = spots.len();
            *spots = spots.iter().filter_map(|it| it.before(&edits)).collect();
            if spots.len() == count {
                continue;
            }
            if index + 1 == trees.len() {
                blame.is_recent = true;
            } else {
                blame.changes.insert(index + 1);
            }
        }
        file = older;
    }
    let first = content(store, file)?;
    let lines = Lines::new(&first);
    for (spots, blame) in groups.into_iter().zip(&mut blames) {
        for spot in spots {
            if let Spot::Line(at) = spot
                && let Some(line) = lines.get(at)
            {
                blame.inherited.push(line.to_vec());
            }
        }
    }
    Ok(blames)
}

/// The changes that touch a file or folder.
pub fn touching(store: &Store, trees: &[Oid], path: &[u8]) -> Result<Vec<usize>> {
    let entries = trees
        .iter()
        .map(|&tree| store.entry_at(tree, path))
        .collect::<Result<Vec<_>>>()?;
    Ok((1..entries.len())
        .filter(|&index| entries[index - 1] != entries[index])
        .collect())
}

/// The changes whose lines a conflict is with. Index 0 stands for the first tree itself.
pub fn collisions(store: &Store, trees: &[Oid], conflict: &Conflict) -> Result<BTreeSet<usize>> {
    let mut all = BTreeSet::new();
    for file in &conflict.files {
        let [base, ours, _] = file.stages;
        let base = content(store, base)?;
        if ours.is_none() || file.disputes().next().is_none() {
            let changes = touching(store, trees, original_name(&file.path))?;
            if changes.is_empty() {
                all.insert(0);
            }
            all.extend(changes);
            continue;
        }
        let blames = blame_disputes(store, trees, file)?;
        let inherited = blames.iter().flat_map(|blame| &blame.inherited);
        let mut upstreams: HashSet<_> = inherited.map(Vec::as_slice).collect();
        for line in base.lines_with_terminator() {
            upstreams.remove(line);
        }
        if !upstreams.is_empty() || blames.iter().any(|blame| blame.changes.is_empty()) {
            all.insert(0);
        }
        all.extend(blames.iter().flat_map(|blame| &blame.changes));
    }
    Ok(all)
}

/// Who wrote our side of each dispute.
fn blame_disputes(store: &Store, trees: &[Oid], file: &ConflictedFile) -> Result<Vec<Blame>> {
    let [_, ours, _] = file.stages;
    let spots_in = |dispute: &Dispute| {
        let lines = dispute.lines.clone().map(Spot::Line);
        let gaps = (dispute.lines.start..=dispute.lines.end).map(Spot::Gap);
        lines.chain(gaps).collect()
    };
    let groups = file.disputes().map(spots_in).collect();
    let mut blames = trace_each(store, trees, &file.path, ours, groups)?;
    for blame in &mut blames {
        // The topic's own earlier commit wrote them, in resolving a conflict with someone.
        if blame.is_recent && blame.changes.is_empty() {
            blame.changes.extend(touching(store, trees, &file.path)?);
        }
    }
    Ok(blames)
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn a_spot_goes_back_unless_an_edit_made_it() {
        use Spot::{Cut, Gap, Line};
        // One line became two, and further down two were removed.
        let edits = [
            Edit {
                old: 1..2,
                new: 1..3,
            },
            Edit {
                old: 4..6,
                new: 5..5,
            },
        ];
        let cases = [
            ("above all", Line(0), Some(Line(0))),
            ("a new line", Line(2), None),
            ("between the edits", Line(3), Some(Line(2))),
            ("below all", Line(5), Some(Line(6))),
            ("in front of new lines", Gap(1), Some(Gap(1))),
            ("among new lines", Gap(2), None),
            ("where lines were removed", Gap(5), None),
            ("a cut among new lines", Cut(2), Some(Cut(2))),
            ("a cut behind new lines", Cut(3), Some(Cut(2))),
            ("a cut that a removal made", Cut(5), None),
        ];
        for (name, spot, expected) in cases {
            assert_eq!(spot.before(&edits), expected, "{name}");
        }
    }
}
