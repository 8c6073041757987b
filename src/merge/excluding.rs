//! `exclude`, for a change from one tree to another.

use crate::error::Result;
use crate::git::{Oid, Store};
use crate::support::glob;

/// `new`, with the excluded paths as they are in `old`.
pub fn without_excluded(store: &Store, old: Oid, new: Oid, exclude: &[String]) -> Result<Oid> {
    if exclude.is_empty() {
        return Ok(new);
    }
    let mut edits = Vec::new();
    for change in store.changes(old, new)? {
        if glob::excludes(exclude, &change.path) {
            edits.push((change.path, change.old));
        }
    }
    store.edit(new, &edits)
}
