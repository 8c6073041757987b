//! Finds the topics that a fix-up reconciles its own with.

use crate::diff::{Differ, changed_lines};
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::merge::blame::{self, Spot};
use crate::merge::diffing::content;
use std::collections::BTreeSet;

fn words<'a>(lines: &[&'a [u8]]) -> BTreeSet<&'a [u8]> {
    lines
        .iter()
        .flat_map(|line| line.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_'))
        .filter(|word| word.len() > 1)
        .collect()
}

/// The words that a change takes out of use, and those that it brings in.
fn renamed_words(store: &Store, old: Oid, new: Oid) -> Result<[BTreeSet<Vec<u8>>; 2]> {
    let mut net = [BTreeSet::new(), BTreeSet::new()];
    for change in store.changes(old, new)? {
        let before = content(store, change.old)?;
        let after = content(store, change.new)?;
        let [removed, added] = changed_lines(&before, &after).map(|lines| words(&lines));
        net[0].extend(removed.difference(&added).map(|word| word.to_vec()));
        net[1].extend(added.difference(&removed).map(|word| word.to_vec()));
    }
    Ok(net)
}

/// The earlier topics that a fix-up, from `before` to `after`, is about: those whose lines it
/// edits, and those whose renaming it follows.
pub fn partners(
    store: &Store,
    timeline: &[(String, Oid)],
    before: Oid,
    after: Oid,
) -> Result<Vec<String>> {
    let trees = timeline
        .iter()
        .map(|(_, commit)| store.tree_of(*commit))
        .collect::<Result<Vec<_>>>()?;
    let mut found = BTreeSet::new();
    for change in store.changes(before, after)? {
        let old = content(store, change.old)?;
        let new = content(store, change.new)?;
        let edits = Differ::new(&old).diff(&new).edits;
        let spots = edits.iter().flat_map(|edit| {
            edit.old
                .clone()
                .map(Spot::Line)
                .chain(edit.old.is_empty().then_some(Spot::Gap(edit.old.start)))
        });
        found.extend(
            blame::trace(store, &trees, &change.path, change.old, spots.collect())?.changes,
        );
    }
    let [gone, come] = renamed_words(store, before, after)?;
    for index in (1..trees.len()).filter(|_| !gone.is_empty() && !come.is_empty()) {
        let [its_gone, its_come] = renamed_words(store, trees[index - 1], trees[index])?;
        if gone.is_subset(&its_gone) && come.is_subset(&its_come) {
            found.insert(index);
        }
    }
    Ok(found
        .into_iter()
        .map(|index| timeline[index].0.clone())
        .collect())
}
