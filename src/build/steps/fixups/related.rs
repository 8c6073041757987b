//! Finds the topics that a fix-up reconciles its own with.

use std::collections::BTreeSet;

use crate::build::steps::conflict::timeline::{Point, trees_of};
use crate::change::{FileHistory, FilePlace, Spot};
use crate::diff::{Differ, changed_lines};
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::merge::diffing::content;

fn words<'a>(lines: &[&'a [u8]]) -> BTreeSet<&'a [u8]> {
    lines
        .iter()
        .flat_map(|line| line.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_'))
        .filter(|word| word.len() > 1)
        .collect()
}

/// The words that a change takes out of use, and those that it brings in.
#[derive(Default)]
struct Renaming {
    gone: BTreeSet<Vec<u8>>,
    come: BTreeSet<Vec<u8>>,
}

impl Renaming {
    fn of(store: &Store, old: Oid, new: Oid) -> Result<Self> {
        let mut net = Self::default();
        for change in store.changes(old, new)? {
            let before = content(store, change.old)?;
            let after = content(store, change.new)?;
            let [removed, added] = changed_lines(&before, &after).map(|lines| words(&lines));
            net.gone
                .extend(removed.difference(&added).map(|word| word.to_vec()));
            net.come
                .extend(added.difference(&removed).map(|word| word.to_vec()));
        }
        Ok(net)
    }

    fn is_part_of(&self, other: &Self) -> bool {
        self.gone.is_subset(&other.gone) && self.come.is_subset(&other.come)
    }
}

/// The lines that a change edits, and the gaps that it inserts into.
fn edited_spots(old: &[u8], new: &[u8]) -> Vec<Spot> {
    let mut spots = Vec::new();
    for edit in Differ::new(old).diff(new).edits {
        if edit.old.is_empty() {
            spots.push(Spot::Gap(edit.old.start));
        }
        spots.extend(edit.old.map(Spot::Line));
    }
    spots
}

/// The earlier topics that a fix-up, from `before` to `after`, is about: those whose lines it
/// edits, and those whose renaming it follows.
pub fn related_topics(
    store: &Store,
    timeline: &[Point],
    before: Oid,
    after: Oid,
) -> Result<Vec<String>> {
    let trees = trees_of(store, timeline)?;
    let history = FileHistory::of_trees(store, &trees);
    let mut found = BTreeSet::new();
    for change in store.changes(before, after)? {
        let spots = edited_spots(&content(store, change.old)?, &content(store, change.new)?);
        let place = FilePlace {
            path: change.path,
            file: change.old,
            spots,
        };
        found.extend(history.blame(place)?.changes.into_keys());
    }
    let renaming = Renaming::of(store, before, after)?;
    if !renaming.gone.is_empty() && !renaming.come.is_empty() {
        for index in 1..trees.len() {
            if renaming.is_part_of(&Renaming::of(store, trees[index - 1], trees[index])?) {
                found.insert(index);
            }
        }
    }
    let names = found.into_iter().map(|index| timeline[index].name.clone());
    Ok(names.collect())
}
