//! Tells which patch each commit came from, after any amount of amending and rebasing.

use crate::error::Result;
use crate::git::{Oid, Store};
use crate::workflows::compare::Item;

struct Traits {
    id: Oid,
    item: Item,
    author: Vec<u8>,
    paths: Vec<Vec<u8>>,
}

/// For each of `commits`, its index in `originals`, if it has one.
pub fn origins(
    store: &Store,
    originals: &[Option<Oid>],
    commits: &[Oid],
) -> Result<Vec<Option<usize>>> {
    let traits = |id: Oid| -> Result<Traits> {
        let commit = store.commit(id)?;
        let paths = store
            .changes(store.tree_of(commit.parent())?, commit.tree)?
            .into_iter()
            .map(|change| change.path.into())
            .collect();
        Ok(Traits {
            id,
            item: Item::of(store, "", id)?,
            author: commit.author.0.into(),
            paths,
        })
    };
    let mut old = originals
        .iter()
        .map(|id| id.map(traits).transpose())
        .collect::<Result<Vec<_>>>()?;
    let new = commits
        .iter()
        .copied()
        .map(traits)
        .collect::<Result<Vec<_>>>()?;
    // From the surest sign to the weakest. Amending keeps the author and the date.
    let signs: [fn(&Traits, &Traits) -> bool; 6] = [
        |a, b| a.id == b.id,
        |a, b| a.item.message == b.item.message && a.item.lines == b.item.lines,
        |a, b| a.item.message == b.item.message && a.paths == b.paths,
        |a, b| a.item.subject == b.item.subject,
        |a, b| a.item.lines == b.item.lines,
        |a, b| a.author == b.author && a.paths.iter().any(|path| b.paths.contains(path)),
    ];
    let mut origins = vec![None; new.len()];
    for sign in signs {
        for (commit, origin) in new
            .iter()
            .zip(&mut origins)
            .filter(|(_, origin)| origin.is_none())
        {
            *origin = old
                .iter()
                .position(|it| it.as_ref().is_some_and(|it| sign(it, commit)));
            origin.iter().for_each(|&index| old[index] = None);
        }
    }
    Ok(origins)
}
