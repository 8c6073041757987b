//! What the commits of a repository do to each path. A folder of a commit is compared once, however
//! many searches and runs ask about it, and only if one does. Later commands can take that in.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use bstr::BString;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::git::{Entry, Oid, Store, TreeScanner};
use crate::support::cores::Cores;
use crate::support::{HashMap, HashSet, locked};

/// Neighbours in history are deltas of each other, so each core takes many in a row.
const TREES_IN_A_ROW: usize = 128;
const MOST_ROWS: usize = 32;

/// Stands for a commit, in less room than its id.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CommitNumber(u32);

#[derive(Default)]
pub struct PathIndex {
    numbers: Mutex<HashMap<Oid, CommitNumber>>,
    /// By path. The top one has none.
    folders: Mutex<HashMap<BString, Arc<SharedFolder>>>,
    /// Those that no thread is using.
    scanners: Mutex<Vec<TreeScanner>>,
    /// Gives what an earlier command has found. It is called when the first commit gets its number.
    recall: Mutex<Option<Recall>>,
    /// The folders that are as they were last encoded.
    encoded: Mutex<HashMap<BString, BString>>,
    has_news: AtomicBool,
}

type Recall = Box<dyn FnOnce() -> Option<IndexNotes> + Send>;

/// The whole index, for a later command. That reads only the folders which it needs.
#[derive(Serialize, Deserialize)]
pub struct IndexNotes {
    numbers: HashMap<Oid, CommitNumber>,
    folders: HashMap<BString, BString>,
}

#[derive(Default)]
struct SharedFolder {
    known: Mutex<FolderIndex>,
    /// Held while trees are compared, so that none is twice. What is known can be read meanwhile.
    turn: Mutex<()>,
}

#[derive(Default, Serialize, Deserialize)]
struct FolderIndex {
    compared: HashSet<CommitNumber>,
    by_name: HashMap<BString, Vec<Alteration>>,
}

/// What a commit has made of one name of its first parent.
#[derive(Clone, Copy, Serialize, Deserialize)]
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
        let recall = locked(&self.recall).take().filter(|_| numbers.is_empty());
        if let Some(notes) = recall.and_then(|recall| recall()) {
            *numbers = notes.numbers;
            *locked(&self.encoded) = notes.folders;
        }
        let number_of = |commit| {
            let next = CommitNumber(numbers.len() as u32);
            *numbers.entry(commit).or_insert(next)
        };
        commits.map(number_of).collect()
    }

    fn folder(&self, path: &[u8]) -> Arc<SharedFolder> {
        let mut folders = locked(&self.folders);
        if let Some(folder) = folders.get(path) {
            return folder.clone();
        }
        let known = locked(&self.encoded)
            .get(path)
            .and_then(|it| postcard::from_bytes(it).ok());
        let folder = SharedFolder {
            known: Mutex::new(known.unwrap_or_default()),
            turn: Mutex::default(),
        };
        folders
            .entry(path.into())
            .or_insert(Arc::new(folder))
            .clone()
    }

    pub fn start_from(&self, recall: impl FnOnce() -> Option<IndexNotes> + Send + 'static) {
        *locked(&self.recall) = Some(Box::new(recall));
    }

    /// `None` if nothing has been added since this was last asked.
    pub fn news(&self) -> Option<IndexNotes> {
        self.has_news.swap(false, Relaxed).then_some(())?;
        let numbers = locked(&self.numbers);
        let folders = locked(&self.folders);
        let mut encoded = locked(&self.encoded);
        for (path, folder) in &*folders {
            if !encoded.contains_key(path) {
                let bytes = postcard::to_allocvec(&*locked(&folder.known)).ok()?;
                encoded.insert(path.clone(), bytes.into());
            }
        }
        Some(IndexNotes {
            numbers: numbers.clone(),
            folders: encoded.clone(),
        })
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
        locked(&self.encoded).remove(path);
        self.has_news.store(true, Relaxed);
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
