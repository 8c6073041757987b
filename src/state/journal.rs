//! The undo journal. Each build that moves a branch adds `refs/recipe/undo/NUMBER`: a commit whose
//! one file says what moved, and whose parents keep the old tips alive.

use serde::{Deserialize, Serialize};

use super::Stamp;
use crate::error::{Error, Result};
use crate::git::{Commit, Entry, Mode, Oid, RefUpdate, Repo};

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
    Ok(repo
        .refs_under(REFS)?
        .into_iter()
        .rev()
        .map(|(number, id)| (format!("{REFS}{number}"), id))
        .collect())
}

pub fn read(repo: &Repo, (name, commit): &Page) -> Result<Record> {
    let file = repo
        .store
        .entry_at(repo.store.tree_of(*commit)?, FILE.as_bytes())?;
    let json: Option<serde_json::Value> =
        file.and_then(|file| serde_json::from_slice(&repo.store.blob(file.id).ok()?).ok());
    if json
        .as_ref()
        .and_then(|json| json["version"].as_u64())
        .is_some_and(|version| version > VERSION.into())
    {
        return Err(Error::usage(format_args!("{name} is from a newer recipe"))
            .help("upgrade recipe to undo that build"));
    }
    let record = json.and_then(|json| serde_json::from_value(json).ok());
    record.ok_or_else(|| {
        Error::failed(format_args!("{name} is damaged"))
            .help(format_args!("remove it with `git update-ref -d {name}`"))
    })
}

/// The ref updates that add a record and drop the oldest, and the objects that they need.
pub fn append(repo: &Repo, time: u64, moves: Vec<Move>) -> Result<(Vec<RefUpdate>, [Oid; 3])> {
    let store = &repo.store;
    let mut parents: Vec<_> = moves
        .iter()
        .flat_map(|it| [it.old, it.built])
        .flatten()
        .filter(|&id| store.commit(id).is_ok())
        .collect();
    parents.sort();
    parents.dedup();
    let blob = store.write_blob(
        serde_json::to_vec(&Record {
            version: VERSION,
            time,
            moves,
        })
        .unwrap_or_default(),
    )?;
    let tree = store.edit(
        Oid::EMPTY_TREE,
        &[(
            FILE.into(),
            Some(Entry {
                mode: Mode::File,
                id: blob,
            }),
        )],
    )?;
    let commit = store.write_commit(&Commit::anonymous(
        tree,
        parents,
        "What `recipe undo` puts back\n",
    ))?;

    let pages = pages(repo)?;
    let last = pages
        .iter()
        .find_map(|(name, _)| name[REFS.len()..].parse::<u32>().ok())
        .unwrap_or(0);
    let added = RefUpdate {
        name: format!("{REFS}{:010}", u64::from(last) + 1),
        old: None,
        new: Some(commit),
    };
    let dropped = pages
        .into_iter()
        .skip(BUILDS_KEPT - 1)
        .map(|(name, id)| RefUpdate {
            name,
            old: Some(id),
            new: None,
        });
    Ok((
        std::iter::once(added).chain(dropped).collect(),
        [blob, tree, commit],
    ))
}
