//! Tells which patch each commit came from, after any amount of amending and rebasing.

use bstr::BString;

use crate::error::Result;
use crate::git::{Oid, Signature, Store};
use crate::workflows::matching::{Item, pair_up};

struct Traits {
    item: Item,
    author: Signature,
    paths: Vec<BString>,
}

impl Traits {
    fn of(store: &Store, id: Oid) -> Result<Self> {
        let commit = store.commit(id)?;
        let changes = store.changes(store.tree_of(commit.parent())?, commit.tree)?;
        Ok(Self {
            item: Item::of(store, "", id)?,
            author: commit.author,
            paths: changes.into_iter().map(|change| change.path).collect(),
        })
    }
}

/// From the surest sign to the weakest. Amending keeps the author and the date.
const SIGNS: [fn(&Traits, &Traits) -> bool; 6] = [
    |a, b| a.item.commit == b.item.commit,
    |a, b| a.item.message == b.item.message && a.item.lines == b.item.lines,
    |a, b| a.item.message == b.item.message && a.paths == b.paths,
    |a, b| a.item.subject == b.item.subject,
    |a, b| a.item.lines == b.item.lines,
    |a, b| a.author == b.author && a.paths.iter().any(|path| b.paths.contains(path)),
];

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
            old.push(Traits::of(store, id)?);
            indices.push(index);
        }
    }
    let new = commits.iter().map(|&id| Traits::of(store, id));
    let origins = pair_up(&old, &new.collect::<Result<Vec<_>>>()?, &SIGNS);
    Ok(origins.into_iter().map(|at| Some(indices[at?])).collect())
}
