//! What the commits of a repository do to each path. A folder of a commit is compared once, however
//! many searches and runs ask about it, and only if one does.

use std::sync::{Arc, Mutex};

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::facts::OldAndNew;
use crate::error::Result;
use crate::git::{Entry, Oid, Store, TreeScanner};
use crate::support::cores::Cores;
use crate::support::{HashMap, HashSet, locked};

/// Neighbours in history are deltas of each other, so each core takes many in a row.
const TREES_IN_A_ROW: usize = 128;
const MOST_ROWS: usize = 32;

/// Stands for a commit, in less room than its id.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CommitNumber(u32);

#[derive(Default)]
pub struct PathIndex {
    numbers: Mutex<HashMap<Oid, CommitNumber>>,
    /// By path. The top one has none.
    folders: Mutex<HashMap<BString, Arc<SharedFolder>>>,
    /// Those that no thread is using.
    scanners: Mutex<Vec<TreeScanner>>,
}

#[derive(Default)]
struct SharedFolder {
    known: Mutex<FolderIndex>,
    /// Held while trees are compared, so that none is twice. What is known can be read meanwhile.
    turn: Mutex<()>,
}

#[derive(Default)]
struct FolderIndex {
    compared: HashSet<CommitNumber>,
    by_name: HashMap<BString, Vec<Alteration>>,
}

/// What a commit has made of one name of its first parent.
#[derive(Clone, Copy)]
pub struct Alteration {
    pub commit: CommitNumber,
    pub old: Option<Entry>,
    pub new: Option<Entry>,
}

/// A folder before and after a commit.
pub struct Pair {
    pub commit: CommitNumber,
    pub trees: [Oid; 2],
}

impl PathIndex {
    pub fn numbers_of(&self, commits: impl Iterator<Item = Oid>) -> Vec<CommitNumber> {
        let mut numbers = locked(&self.numbers);
        let number_of = |commit| {
            let next = CommitNumber(numbers.len() as u32);
            *numbers.entry(commit).or_insert(next)
        };
        commits.map(number_of).collect()
    }

    fn folder(&self, path: &[u8]) -> Arc<SharedFolder> {
        let mut folders = locked(&self.folders);
        match folders.get(path) {
            Some(folder) => folder.clone(),
            None => folders.entry(path.into()).or_default().clone(),
        }
    }

    /// Takes in those of the `pairs` of the folder at `path` that are new.
    pub fn add(
        &self,
        store: &Store,
        cores: &Cores,
        path: &[u8],
        mut pairs: Vec<Pair>,
    ) -> Result<()> {
        let folder = self.folder(path);
        folder.keep_new(&mut pairs);
        if pairs.is_empty() {
            return Ok(());
        }
        let _turn = cores.lock(&folder.turn);
        folder.keep_new(&mut pairs);
        let in_a_row = TREES_IN_A_ROW.max(pairs.len() / MOST_ROWS);
        let rows: Vec<_> = pairs.chunks(in_a_row).collect();
        let compared = cores.map(&rows, |row| {
            let idle = locked(&self.scanners).pop();
            let mut scanner = idle.unwrap_or_else(|| TreeScanner::new(store.format()));
            let part = FolderIndex::of(store, &mut scanner, row);
            locked(&self.scanners).push(scanner);
            part
        });
        for part in compared {
            match part {
                Ok(part) => locked(&folder.known).extend(part),
                Err(error) => {
                    // A clone without trees fetches them all at once.
                    store.require(pairs.iter().flat_map(|pair| pair.trees))?;
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// What `select` makes of each alteration of a name that has been taken in, in no order.
    pub fn select<T>(
        &self,
        path: &[u8],
        name: &[u8],
        select: impl FnMut(&Alteration) -> Option<T>,
    ) -> Vec<T> {
        let folder = self.folder(path);
        let known = locked(&folder.known);
        let alterations = known.by_name.get(name).into_iter().flatten();
        alterations.filter_map(select).collect()
    }
}

/// What the index has of one folder for some commits, each by its place among them.
#[derive(Serialize, Deserialize)]
pub struct FolderNotes {
    path: BString,
    compared: Vec<usize>,
    by_name: Vec<(BString, Vec<(usize, OldAndNew)>)>,
}

impl PathIndex {
    pub fn notes(&self, path: &BString, places: &HashMap<CommitNumber, usize>) -> FolderNotes {
        let folder = self.folder(path);
        let known = locked(&folder.known);
        let note = |it: &Alteration| Some((*places.get(&it.commit)?, [it.old, it.new]));
        let names = known.by_name.iter();
        let by_name =
            names.map(|(name, all)| (name.clone(), all.iter().filter_map(note).collect()));
        let compared = known.compared.iter().filter_map(|it| places.get(it));
        FolderNotes {
            path: path.clone(),
            compared: compared.copied().collect(),
            by_name: by_name.collect(),
        }
    }

    /// Returns the folder's path.
    pub fn take_in(&self, notes: FolderNotes, numbers: &[CommitNumber]) -> BString {
        let folder = self.folder(&notes.path);
        let mut known = locked(&folder.known);
        let is_new = |at: usize| {
            numbers
                .get(at)
                .copied()
                .filter(|it| !known.compared.contains(it))
        };
        let alteration = |(at, [old, new]): (usize, OldAndNew)| {
            Some(Alteration {
                commit: is_new(at)?,
                old,
                new,
            })
        };
        let names = notes.by_name.into_iter();
        let by_name =
            names.map(|(name, all)| (name, all.into_iter().filter_map(alteration).collect()));
        let part = FolderIndex {
            by_name: by_name.collect(),
            compared: notes.compared.into_iter().filter_map(is_new).collect(),
        };
        known.extend(part);
        notes.path
    }
}

impl SharedFolder {
    fn keep_new(&self, pairs: &mut Vec<Pair>) {
        let known = locked(&self.known);
        pairs.retain(|pair| !known.compared.contains(&pair.commit));
    }
}

impl FolderIndex {
    fn of(store: &Store, scanner: &mut TreeScanner, pairs: &[Pair]) -> Result<Self> {
        let mut folder = Self::default();
        for &Pair { commit, trees } in pairs {
            scanner.compare(store, trees, |(name, old, new)| {
                let alteration = Alteration { commit, old, new };
                // The name is copied only the first time.
                if let Some(alterations) = folder.by_name.get_mut(name) {
                    alterations.push(alteration);
                } else {
                    folder.by_name.insert(name.into(), vec![alteration]);
                }
            })?;
            folder.compared.insert(commit);
        }
        Ok(folder)
    }

    fn extend(&mut self, other: Self) {
        self.compared.extend(other.compared);
        for (name, alterations) in other.by_name {
            self.by_name.entry(name).or_default().extend(alterations);
        }
    }
}
