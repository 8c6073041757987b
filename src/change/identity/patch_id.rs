//! A patch-id: a hash of a diff without its line numbers and context.

use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Commit, Store};
use crate::merge::diffing::content;
use crate::support::key::Key;

pub fn patch_id(store: &Store, commit: &Commit) -> Result<Key> {
    let mut key = Key::build("lines");
    for change in store.changes_of(commit)? {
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
