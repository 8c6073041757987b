//! Reads and writes the pages of the journal.

use std::collections::BTreeSet;

use super::record::{JournalRecord, VERSION};
use crate::error::{Error, FileError, Result};
use crate::git::{Commit, Entry, Mode, Oid, RefUpdate, Repo, Store, TreeEdit};

const FILE: &str = "journal.json";
const DIGITS: usize = 10;
const BUILDS_KEPT: usize = 50;
const OTHERS_KEPT: usize = 1000;
/// What the name of a page ends with, if it is no plain build's.
const OTHER_SUFFIX: &str = "-kept";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stack {
    Undo,
    Redo,
}

impl Stack {
    fn folder(self) -> &'static str {
        match self {
            Self::Undo => "refs/recipe/undo/",
            Self::Redo => "refs/recipe/redo/",
        }
    }

    /// Where what is taken back from this one goes.
    pub fn opposite(self) -> Self {
        match self {
            Self::Undo => Self::Redo,
            Self::Redo => Self::Undo,
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct Page {
    /// The full ref.
    pub name: String,
    pub commit: Oid,
}

impl Page {
    pub fn removal(&self) -> RefUpdate {
        RefUpdate {
            name: self.name.clone(),
            old: Some(self.commit),
            new: None,
        }
    }

    fn number(&self) -> Option<u64> {
        let (_, last) = self.name.rsplit_once('/')?;
        last.get(..DIGITS)?.parse().ok()
    }
}

/// A page that exists only in memory so far.
pub struct Appended {
    pub page: Page,
    /// They add it, and drop the oldest.
    pub updates: Vec<RefUpdate>,
    pub objects: Vec<Oid>,
}

/// The newest first.
pub fn pages(repo: &Repo, stack: Stack) -> Result<Vec<Page>> {
    let folder = stack.folder();
    let mut pages = Vec::new();
    for (number, commit) in repo.refs_under(folder)?.into_iter().rev() {
        pages.push(Page {
            name: format!("{folder}{number}"),
            commit,
        });
    }
    Ok(pages)
}

pub fn read(repo: &Repo, Page { name, commit }: &Page) -> Result<JournalRecord> {
    let json = read_json(&repo.store, *commit)?.unwrap_or_default();
    let version = json["version"].as_u64();
    if version.is_some_and(|version| version > VERSION.into()) {
        return Err(Error::new(FileError::NewerJournal {
            page: name.to_string(),
        }));
    }
    serde_json::from_value(json).map_err(|_| {
        Error::new(FileError::DamagedJournal {
            page: name.to_string(),
        })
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

pub fn append(repo: &Repo, stack: Stack, record: &JournalRecord) -> Result<Appended> {
    let store = &repo.store;
    let tree = store.edit(store.empty_tree(), &files_of(store, record)?)?;
    let mut parents = record.old_tips();
    parents.retain(|&id| store.commit(id).is_ok());
    let message = "What `recipe undo` puts back\n";
    let commit = store.write_commit(&Commit::anonymous(tree, parents, message))?;
    let mut objects = store.made_since(store.empty_tree(), tree)?;
    objects.push(commit);

    let mut earlier = pages(repo, stack)?;
    let number = earlier.iter().find_map(Page::number).unwrap_or(0) + 1;
    let (suffix, kept) = if record.is_only_of_build() {
        ("", BUILDS_KEPT)
    } else {
        (OTHER_SUFFIX, OTHERS_KEPT)
    };
    let name = format!("{}{number:0DIGITS$}{suffix}", stack.folder());
    earlier.retain(|page| page.name.ends_with(OTHER_SUFFIX) == name.ends_with(OTHER_SUFFIX));
    let mut updates = vec![RefUpdate {
        name: name.clone(),
        old: None,
        new: Some(commit),
    }];
    updates.extend(earlier.iter().skip(kept - 1).map(Page::removal));
    Ok(Appended {
        page: Page { name, commit },
        updates,
        objects,
    })
}

fn files_of(store: &Store, record: &JournalRecord) -> Result<Vec<TreeEdit>> {
    let file = |id| {
        Some(Entry {
            mode: Mode::File,
            id,
        })
    };
    let json = store.write_blob(serde_json::to_vec(record).unwrap_or_default())?;
    let states = record
        .files
        .iter()
        .flat_map(|it| [it.old, it.new])
        .flatten();
    let blobs: BTreeSet<_> = states.filter_map(|state| state.blob()).collect();
    let mut edits: Vec<TreeEdit> = Vec::new();
    for blob in blobs {
        edits.push((format!("files/{blob}").into(), file(blob)));
    }
    edits.push((FILE.into(), file(json)));
    Ok(edits)
}
