//! Tells which patch each commit came from, after any amount of amending and rebasing.

use crate::change::{Likeness, Version, pair_up};
use crate::error::Result;
use crate::git::{Oid, Store};

/// For each of `commits`, its index in `originals`, if it has one.
pub fn origins(
    store: &Store,
    originals: &[Option<Oid>],
    commits: &[Oid],
) -> Result<Vec<Option<usize>>> {
    let mut old = Vec::new();
    let mut indices = Vec::new();
    for (index, original) in originals.iter().enumerate() {
        if let Some(id) = *original {
            old.push(Version::of(store, "", id)?);
            indices.push(index);
        }
    }
    let new = commits.iter().map(|&id| Version::of(store, "", id));
    let origins = pair_up(
        &old,
        &new.collect::<Result<Vec<_>>>()?,
        Likeness::AuthorAndFile,
    )?;
    Ok(origins.into_iter().map(|at| Some(indices[at?])).collect())
}
