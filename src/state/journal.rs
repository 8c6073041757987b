//! The undo journal. Each build that moves a branch adds `refs/recipe/undo/NUMBER`: a commit whose
//! one file says what moved, and whose parents keep the old tips alive.

use serde::{Deserialize, Serialize};

use super::Stamp;
use crate::error::{Error, Result};
use crate::git::{Commit, Entry, Mode, Oid, RefUpdate, Repo, Store};

const REFS: &str = "refs/recipe/undo/";
const FILE: &str = "journal.json";
const VERSION: u32 = 1;
const BUILDS_KEPT: usize = 50;

#[derive(Serialize, Deserialize)]
pub struct Record {
    version: u32,
    /// Microseconds since 1970. A build that spans repositories has the same in each.
    pub time: u64,
    pub moves: Vec<Move>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Move {
    pub recipe: String,
    pub branch: String,
    pub old: Option<Oid>,
    pub new: Oid,
    /// What the record of the last build said before.
    pub built: Option<Oid>,
    pub stamp: Option<Stamp>,
}

/// A record's ref, and the commit that it points at.
pub type Page = (String, Oid);

/// The newest first.
pub fn pages(repo: &Repo) -> Result<Vec<Page>> {
    let oldest_first = repo.refs_under(REFS)?.into_iter();
    let pages = oldest_first.map(|(number, id)| (format!("{REFS}{number}"), id));
    Ok(pages.rev().collect())
}

pub fn read(repo: &Repo, (name, commit): &Page) -> Result<Record> {
    let json = read_json(&repo.store, *commit)?.unwrap_or_default();
    let version = json["version"].as_u64();
    if version.is_some_and(|version| version > VERSION.into()) {
        return Err(Error::usage(format_args!("{name} is from a newer recipe"))
            .help("upgrade recipe to undo that build"));
    }
    serde_json::from_value(json).map_err(|_| {
        Error::failed(format_args!("{name} is damaged"))
            .help(format_args!("remove it with `git update-ref -d {name}`"))
    })
}

/// `None` if the commit's file is missing or is not JSON.
fn read_json(store: &Store, commit: Oid) -> Result<Option<serde_json::Value>> {
    let tree = store.tree_of(commit)?;
    if let Some(file) = store.entry_at(tree, FILE.as_bytes())?
        && let Ok(bytes) = store.blob(file.id)
    {
        return Ok(serde_json::from_slice(&bytes).ok());
    }
    Ok(None)
}

/// The ref updates that add a record and drop the oldest, and the objects that they need.
pub fn append(repo: &Repo, time: u64, moves: Vec<Move>) -> Result<(Vec<RefUpdate>, [Oid; 3])> {
    let store = &repo.store;
    let parents = old_tips(store, &moves);
    let record = Record {
        version: VERSION,
        time,
        moves,
    };
    let blob = store.write_blob(serde_json::to_vec(&record).unwrap_or_default())?;
    let file = Entry {
        mode: Mode::File,
        id: blob,
    };
    let tree = store.edit(Oid::EMPTY_TREE, &[(FILE.into(), Some(file))])?;
    let message = "What `recipe undo` puts back\n";
    let commit = store.write_commit(&Commit::anonymous(tree, parents, message))?;
    Ok((ref_updates(pages(repo)?, commit), [blob, tree, commit]))
}

/// The commits that an undo would go back to, as far as they still exist.
fn old_tips(store: &Store, moves: &[Move]) -> Vec<Oid> {
    let mut tips: Vec<_> = moves
        .iter()
        .flat_map(|it| [it.old, it.built])
        .flatten()
        .collect();
    tips.sort();
    tips.dedup();
    tips.retain(|&id| store.commit(id).is_ok());
    tips
}

fn ref_updates(pages: Vec<Page>, new: Oid) -> Vec<RefUpdate> {
    let number_of = |(name, _): &Page| name[REFS.len()..].parse::<u32>().ok();
    let last = pages.iter().find_map(number_of).unwrap_or(0);
    let mut updates = vec![RefUpdate {
        name: format!("{REFS}{:010}", u64::from(last) + 1),
        old: None,
        new: Some(new),
    }];
    for (name, id) in pages.into_iter().skip(BUILDS_KEPT - 1) {
        updates.push(RefUpdate {
            name,
            old: Some(id),
            new: None,
        });
    }
    updates
}
