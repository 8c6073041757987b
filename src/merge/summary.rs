//! What a change does, apart from where it does it.

use super::diffing::content;
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Commit, Store};
use crate::support::key::Key;

/// A hash of the lines that a commit changes, wherever they are.
pub fn hash_of_lines(store: &Store, commit: &Commit) -> Result<Key> {
    let mut key = Key::build("lines");
    for change in store.changes(store.tree_of(commit.parent())?, commit.tree)? {
        key = key.with(&change.path);
        let modes = [change.old, change.new].map(|it| it.map_or(0, |entry| entry.mode.bits()));
        if modes[0] != modes[1] {
            key = key.with_all(modes.map(u32::to_le_bytes));
        }
        let old = content(store, change.old)?;
        let new = content(store, change.new)?;
        let [removed, added] = changed_lines(&old, &new);
        key = key.with_all(removed).with_all(added);
    }
    Ok(key.finish())
}
