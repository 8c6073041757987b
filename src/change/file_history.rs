//! The history of one file, across renames: which changes touched it, as `git log --follow` says,
//! and which wrote some of its lines, as `git blame` and `git log -L` do.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;

use bstr::BString;

use super::upstream::facts::OldAndNew;
use super::upstream::history::{RangeHistory, Touch};
use crate::diff::{Differ, Edit, quick_edits};
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::merge::diffing::content;
use crate::merge::renames;
use crate::support::HashMap;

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

/// Some spots in one version of a file.
#[derive(Clone)]
pub struct FilePlace {
    pub path: BString,
    /// `None` where it does not exist.
    pub file: Option<Entry>,
    pub spots: Vec<Spot>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Writers {
    Last,
    /// Also those of the lines that these replaced.
    All,
}

/// Who wrote some spots of a file.
#[derive(Default)]
pub struct Blame {
    /// By the number of each change, what it wrote.
    pub changes: BTreeMap<usize, FilePlace>,
    /// Some were written after the last change.
    pub is_recent: bool,
    /// The spots that were there before the first change.
    pub inherited: PendingSpots,
}

pub struct FileHistory<'a> {
    store: &'a Store,
    source: Changes<'a>,
    edits: RefCell<HashMap<OldAndNew, Rc<[Edit]>>>,
}

enum Changes<'a> {
    /// A change has the number of the tree that it leads to.
    Trees(&'a [Oid]),
    /// A change has the index of its revision. The tree is that of the newest.
    Commits(&'a RangeHistory<'a>, Oid),
}

/// The spots that are still to be explained, by the version of the file that has them.
pub type PendingSpots = HashMap<Option<Entry>, BTreeSet<Spot>>;

impl<'a> FileHistory<'a> {
    /// Each of `trees` is made from the one before.
    pub fn of_trees(store: &'a Store, trees: &'a [Oid]) -> Self {
        Self {
            store,
            source: Changes::Trees(trees),
            edits: RefCell::default(),
        }
    }

    pub(super) fn of_commits(history: &'a RangeHistory<'a>, newest: Oid) -> Result<Self> {
        Ok(Self {
            store: history.store,
            source: Changes::Commits(history, history.store.tree_of(newest)?),
            edits: RefCell::default(),
        })
    }

    /// The changes that touch a file or folder, each with the file as it left it.
    pub fn log(&self, path: &[u8]) -> Result<BTreeMap<usize, FilePlace>> {
        let mut changes = BTreeMap::new();
        self.walk(path.into(), |path, touch| {
            let place = FilePlace {
                path: path.clone(),
                file: touch.new,
                spots: Vec::new(),
            };
            changes.insert(touch.at, place);
            Ok(self.renamed_from(path, touch)?.map(|(path, _)| path))
        })?;
        Ok(changes)
    }

    /// `place` is in the newest version of a file, or in one that was made from that.
    pub fn blame(&self, place: FilePlace) -> Result<Blame> {
        self.trace(place, Writers::Last)
    }

    pub(super) fn trace(&self, place: FilePlace, writers: Writers) -> Result<Blame> {
        let mut pending = PendingSpots::default();
        let newest = Entry::leaf(self.store.entry_at(self.newest_tree(), &place.path)?);
        let recent = self.hand_down(&mut pending, [newest, place.file], place.spots)?;
        let mut blame = Blame {
            is_recent: !recent.is_empty(),
            ..Blame::default()
        };
        self.walk(place.path, |path, touch| {
            let file = Entry::leaf(touch.new);
            let Some(spots) = pending.remove(&file) else {
                return Ok(None);
            };
            let mut parents = self.versions_before(path, touch)?;
            let mut former_path = None;
            if parents.iter().all(Option::is_none)
                && let Some((path, old)) = self.renamed_from(path, touch)?
            {
                former_path = Some(path);
                parents = vec![Some(old)];
            }
            let mut spots: Vec<_> = spots.into_iter().collect();
            for &parent in &parents {
                spots = self.hand_down(&mut pending, [parent, file], spots)?;
            }
            if spots.is_empty() {
                return Ok(former_path);
            }
            if writers == Writers::All && parents[0].is_some() {
                for edit in self.edits([parents[0], file])?.chunks(1) {
                    if spots.iter().any(|spot| spot.before(edit).is_none()) {
                        let replaced = spots_of(&edit[0].old);
                        pending.entry(parents[0]).or_default().extend(replaced);
                    }
                }
            }
            let path = path.clone();
            blame
                .changes
                .insert(touch.at, FilePlace { path, file, spots });
            Ok(former_path)
        })?;
        blame.inherited = pending;
        Ok(blame)
    }

    /// Visits the changes of a file, the newest first. `visit` returns the file's former path, if the
    /// change has renamed it.
    fn walk(
        &self,
        path: BString,
        mut visit: impl FnMut(&BString, &Touch) -> Result<Option<BString>>,
    ) -> Result<()> {
        let mut next = Some((path, None));
        while let Some((path, rename)) = next.take() {
            for touch in self.touches(&path, rename)? {
                if let Some(former_path) = visit(&path, &touch)? {
                    next = Some((former_path, Some(touch.at)));
                    // Only on a parallel line of commits can the file go on under this name.
                    if let Changes::Trees(_) = self.source {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn newest_tree(&self) -> Oid {
        match self.source {
            Changes::Trees(trees) => trees.last().copied().unwrap_or(self.store.empty_tree()),
            Changes::Commits(_, tree) => tree,
        }
    }

    /// The newest first, and only those before the change `rename`.
    fn touches(&self, path: &[u8], rename: Option<usize>) -> Result<Vec<Touch>> {
        let trees = match self.source {
            Changes::Trees(trees) => &trees[..rename.unwrap_or(trees.len())],
            Changes::Commits(history, _) => {
                let mut touches = history.touches(path)?;
                touches.retain(|touch| Some(touch.at) > rename);
                return Ok(touches);
            }
        };
        let entries = trees.iter().map(|&tree| self.store.entry_at(tree, path));
        let entries = entries.collect::<Result<Vec<_>>>()?;
        let touch = |at: usize| Touch {
            at,
            old: entries[at - 1],
            new: entries[at],
        };
        let touches = (1..entries.len()).rev().map(touch);
        Ok(touches.filter(|it| it.old != it.new).collect())
    }

    /// One for each parent.
    fn versions_before(&self, path: &[u8], touch: &Touch) -> Result<Vec<Option<Entry>>> {
        let mut versions = vec![Entry::leaf(touch.old)];
        if let Changes::Commits(history, _) = self.source {
            for &side in history.range.revisions[touch.at].parents.iter().skip(1) {
                let entry = self.store.entry_at(self.store.tree_of(side)?, path)?;
                versions.push(Entry::leaf(entry));
            }
        }
        Ok(versions)
    }

    fn renamed_from(&self, path: &[u8], touch: &Touch) -> Result<Option<renames::FoundFile>> {
        let (None, Some(file)) = (touch.old, Entry::leaf(touch.new)) else {
            return Ok(None);
        };
        let [before, after] = match self.source {
            Changes::Trees(trees) => [trees[touch.at - 1], trees[touch.at]],
            Changes::Commits(history, _) => {
                let revision = &history.range.revisions[touch.at];
                [revision.before, revision.after]
            }
        };
        let backwards = self.store.changes(after, before)?;
        renames::new_name(self.store, &backwards, path, file)
    }

    /// Passes the spots that the old version has too on to it, and returns the others.
    fn hand_down(
        &self,
        pending: &mut PendingSpots,
        [old, new]: OldAndNew,
        spots: Vec<Spot>,
    ) -> Result<Vec<Spot>> {
        if spots.is_empty() || old.is_none() && new.is_some() {
            return Ok(spots);
        }
        let edits = self.edits([old, new])?;
        let mut own = Vec::new();
        for spot in spots {
            match spot.before(&edits) {
                Some(older) => pending.entry(old).or_default().extend([older]),
                None => own.push(spot),
            }
        }
        Ok(own)
    }

    fn edits(&self, versions: OldAndNew) -> Result<Rc<[Edit]>> {
        let [old, new] = versions;
        if old == new {
            return Ok(Rc::default());
        }
        if let Some(known) = self.edits.borrow().get(&versions) {
            return Ok(known.clone());
        }
        let old = content(self.store, old)?;
        let new = content(self.store, new)?;
        let edits: Rc<[_]> = match self.source {
            // Which topics a fix-up is for depends on these, and with that a result.
            Changes::Trees(_) => Differ::new(&old).diff(&new).edits.into(),
            Changes::Commits(..) => quick_edits(&old, &new).into(),
        };
        self.edits.borrow_mut().insert(versions, edits.clone());
        Ok(edits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::change::fixture::Bench;

    #[test]
    fn blame_and_log_follow_a_rename() {
        let bench = Bench::new();
        let trees = [
            "old: one two three; other: x",
            "old: one two three four; other: x",
            "old: one two three four; other: y",
            "new: zero one two three four; other: y",
        ]
        .map(|files| bench.tree(files));
        let history = FileHistory::of_trees(bench.store(), &trees);
        let log = history.log(b"new").unwrap();
        assert_eq!(log.into_keys().collect::<Vec<_>>(), [1, 3]);

        let writers = |line| {
            let place = FilePlace {
                path: "new".into(),
                file: bench.store().entry_at(trees[3], b"new").unwrap(),
                spots: vec![Spot::Line(line)],
            };
            let changes = history.blame(place).unwrap().changes;
            changes.into_keys().collect::<Vec<_>>()
        };
        assert_eq!([0, 1, 4].map(writers), [vec![3], vec![], vec![1]]);
    }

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
