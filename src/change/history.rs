//! A stretch of a base's history, indexed by path. Only the folders that are asked about are read.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock};

use bstr::{BString, ByteSlice};

use super::additions::Additions;
use super::model::{Origin, REACH};
use super::older::Archive;
use crate::error::Result;
use crate::git::{Entry, Oid, Repo, Revision, Store};
use crate::support::cores::Cores;
use crate::support::{HashMap, locked};

/// The recipes that run at one time use few stretches, and each can take megabytes.
const STRETCHES_KEPT: usize = 16;
/// Neighbours in history are deltas of each other, so each core takes many in a row.
const TREES_IN_A_ROW: usize = 128;

/// To index what a commit adds costs about as much as to look through it this many times.
const LOOKS_WORTH_AN_INDEX: usize = 8;

/// What to do about history that a clone lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Fail, so that it can be fetched.
    Whole,
    AsFarAsKnown,
}

/// What the searches in one repository share.
#[derive(Default)]
pub struct Upstream {
    differences: Mutex<HashMap<[Oid; 2], Arc<[Difference]>>>,
    stretches: Mutex<VecDeque<(Bounds, Arc<Slot>)>>,
    /// By base.
    archives: Mutex<HashMap<Oid, Archive>>,
    /// By the two trees: how often a commit was asked about, and its index once that pays.
    additions: Mutex<HashMap<[Oid; 2], Asked>>,
    messages: Mutex<HashMap<Oid, Arc<BString>>>,
}

#[derive(Default)]
struct Asked {
    times: usize,
    index: Option<Arc<Additions>>,
}

type Slot = Mutex<Option<Arc<Stretch>>>;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Bounds {
    pub base: Oid,
    pub fork: Option<Oid>,
    pub depth: Depth,
}

struct Difference {
    name: BString,
    old: Option<Entry>,
    new: Option<Entry>,
}

/// What one revision does to one path.
#[derive(Clone, Copy)]
pub(super) struct Touch {
    /// An index into [`Stretch::revisions`].
    pub at: usize,
    pub old: Option<Entry>,
    pub new: Option<Entry>,
}

impl Touch {
    pub fn blobs(&self) -> impl Iterator<Item = Oid> + use<> {
        [self.old, self.new]
            .into_iter()
            .flatten()
            .filter(|entry| entry.mode.is_regular())
            .map(|entry| entry.id)
    }
}

pub(super) struct Message {
    pub subject: String,
    pub text: BString,
}

type Folder = HashMap<BString, Vec<Touch>>;

pub(super) struct Stretch {
    /// The newest first.
    pub revisions: Vec<Revision>,
    /// Whether the clone lacks some of them.
    pub is_cut_off: bool,
    /// For each revision, the child through which it gets to the base.
    next: Vec<usize>,
    /// For each, the revision with which it reached the base's first-parent line.
    arrival: Vec<usize>,
    index_of: HashMap<Oid, usize>,
    folders: Mutex<HashMap<BString, Arc<Folder>>>,
    messages: Vec<OnceLock<Box<Message>>>,
}

/// A stretch, with all that it takes to look into it.
#[derive(Clone)]
pub(super) struct History<'a> {
    pub store: &'a Store,
    pub stretch: Arc<Stretch>,
    upstream: &'a Upstream,
    cores: &'a Cores,
}

impl Upstream {
    pub(super) fn history<'a>(
        &'a self,
        repo: &'a Repo,
        cores: &'a Cores,
        bounds: Bounds,
    ) -> Result<History<'a>> {
        let slot = self.slot(bounds);
        let mut slot = locked(&slot);
        let stretch = match &*slot {
            Some(stretch) => stretch.clone(),
            None => slot.insert(Arc::new(Stretch::read(repo, bounds)?)).clone(),
        };
        Ok(History {
            store: &repo.store,
            stretch,
            upstream: self,
            cores,
        })
    }

    /// See [`Archive::lookalikes`].
    pub(super) fn older_lookalikes(
        &self,
        repo: &Repo,
        cores: &Cores,
        base: Oid,
        origin: Origin<'_>,
    ) -> Result<Vec<Oid>> {
        locked(&self.archives)
            .entry(base)
            .or_default()
            .lookalikes(repo, cores, base, origin)
    }

    /// Each conflict looks through the messages of the same commits.
    pub fn message_of(&self, store: &Store, commit: Oid) -> Result<Arc<BString>> {
        if let Some(known) = locked(&self.messages).get(&commit) {
            return Ok(known.clone());
        }
        let message = Arc::new(store.commit(commit)?.message);
        locked(&self.messages).insert(commit, message.clone());
        Ok(message)
    }

    fn slot(&self, bounds: Bounds) -> Arc<Slot> {
        let mut stretches = locked(&self.stretches);
        let slot = match stretches.iter().position(|(other, _)| *other == bounds) {
            Some(at) => stretches
                .remove(at)
                .map(|(_, slot)| slot)
                .unwrap_or_default(),
            None => Arc::default(),
        };
        stretches.push_front((bounds, slot.clone()));
        stretches.truncate(STRETCHES_KEPT);
        slot
    }

    fn differences(&self, store: &Store, trees: [Oid; 2]) -> Result<Arc<[Difference]>> {
        if let Some(known) = locked(&self.differences).get(&trees) {
            return Ok(known.clone());
        }
        let [old, new] = trees;
        let [new, old] = store.tree_pair(new, old)?;
        let differences: Arc<[_]> = old
            .differences(&new)
            .into_iter()
            .map(|(name, old, new)| Difference {
                name: name.into(),
                old,
                new,
            })
            .collect();
        locked(&self.differences).insert(trees, differences.clone());
        Ok(differences)
    }
}

impl Stretch {
    fn read(repo: &Repo, Bounds { base, fork, depth }: Bounds) -> Result<Self> {
        if let Some(fork) = fork {
            match repo.revisions(base, &[fork]) {
                Err(error) if error.wants_fetch() && depth == Depth::AsFarAsKnown => {}
                revisions => return Ok(Self::new(revisions?)),
            }
        }
        let recent = repo.recent(base, REACH)?;
        match recent.cut_off {
            Some(error) if depth == Depth::Whole => Err(error),
            cut_off => Ok(Self {
                is_cut_off: cut_off.is_some(),
                ..Self::new(recent.revisions)
            }),
        }
    }

    fn new(revisions: Vec<Revision>) -> Self {
        let index_of: HashMap<_, _> = revisions
            .iter()
            .enumerate()
            .map(|(at, it)| (it.commit, at))
            .collect();
        let mut next = vec![0; revisions.len()];
        let mut arrival = vec![0; revisions.len()];
        let mut is_on_line = vec![false; revisions.len()];
        for (at, revision) in revisions.iter().enumerate() {
            is_on_line[at] |= at == 0;
            arrival[at] = if is_on_line[at] {
                at
            } else {
                arrival[next[at]]
            };
            for (number, parent) in revision.parents.iter().enumerate() {
                if let Some(&parent) = index_of.get(parent)
                    && parent > at
                    && !is_on_line[parent]
                {
                    next[parent] = at;
                    is_on_line[parent] = is_on_line[at] && number == 0;
                }
            }
        }
        let messages = revisions.iter().map(|_| OnceLock::new()).collect();
        Self {
            revisions,
            is_cut_off: false,
            next,
            arrival,
            index_of,
            folders: Mutex::default(),
            messages,
        }
    }

    pub fn position(&self, commit: Oid) -> Option<usize> {
        self.index_of.get(&commit).copied()
    }

    pub fn is_merge(&self, at: usize) -> bool {
        self.revisions[at].parents.len() > 1
    }

    pub fn is_on_line(&self, at: usize) -> bool {
        self.arrival[at] == at
    }

    pub fn arrival(&self, at: usize) -> usize {
        self.arrival[at]
    }

    pub fn next(&self, at: usize) -> usize {
        self.next[at]
    }
}

impl History<'_> {
    /// The revisions that change a path, the newest first. Of merges, only those on the base's
    /// first-parent line count.
    pub fn touches(&self, path: &[u8]) -> Result<Vec<Touch>> {
        let (folder, name) = path.rsplit_once_str("/").unwrap_or((b"", path));
        Ok(self.folder(folder)?.get(name).cloned().unwrap_or_default())
    }

    /// `None` as long as it is cheaper to look through the change between `trees`.
    pub fn additions(&self, trees: [Oid; 2]) -> Result<Option<Arc<Additions>>> {
        let mut all = locked(&self.upstream.additions);
        let asked = all.entry(trees).or_default();
        asked.times += 1;
        if asked.index.is_none() && asked.times > LOOKS_WORTH_AN_INDEX {
            asked.index = Some(Arc::new(Additions::of(self.store, trees)?));
        }
        Ok(asked.index.clone())
    }

    pub fn message(&self, at: usize) -> Result<&Message> {
        let slot = &self.stretch.messages[at];
        if let Some(known) = slot.get() {
            return Ok(known);
        }
        let commit = self.store.commit(self.stretch.revisions[at].commit)?;
        Ok(slot.get_or_init(|| {
            Box::new(Message {
                subject: commit.subject(),
                text: commit.message,
            })
        }))
    }

    fn folder(&self, path: &[u8]) -> Result<Arc<Folder>> {
        if let Some(known) = locked(&self.stretch.folders).get(path) {
            return Ok(known.clone());
        }
        let pairs = self.tree_pairs(path)?;
        let folder = match self.compare(&pairs) {
            Ok(folder) => Arc::new(folder),
            Err(error) => {
                // A clone without trees fetches them all at once.
                self.store
                    .require(pairs.iter().flat_map(|(_, trees)| *trees))?;
                return Err(error);
            }
        };
        locked(&self.stretch.folders).insert(path.into(), folder.clone());
        Ok(folder)
    }

    /// Each revision that changes the folder at `path`, with its old and its new tree.
    fn tree_pairs(&self, path: &[u8]) -> Result<Vec<(usize, [Oid; 2])>> {
        let stretch = &self.stretch;
        let mut pairs = Vec::new();
        if path.is_empty() {
            for (at, revision) in stretch.revisions.iter().enumerate() {
                if stretch.is_on_line(at) || !stretch.is_merge(at) {
                    pairs.push((at, [revision.before, revision.after]));
                }
            }
        } else {
            for touch in self.touches(path)? {
                pairs.push((
                    touch.at,
                    [touch.old, touch.new].map(|it| self.store.subtree(it)),
                ));
            }
        }
        pairs.retain(|(_, [old, new])| old != new);
        Ok(pairs)
    }

    fn compare(&self, pairs: &[(usize, [Oid; 2])]) -> Result<Folder> {
        let rows: Vec<_> = pairs.chunks(TREES_IN_A_ROW).collect();
        let compared = self.cores.map(&rows, |row| {
            row.iter()
                .map(|(_, trees)| self.upstream.differences(self.store, *trees))
                .collect::<Result<Vec<_>>>()
        });
        let mut folder = Folder::default();
        for (row, differences) in rows.into_iter().zip(compared) {
            for (&(at, _), differences) in row.iter().zip(differences?) {
                for Difference { name, old, new } in differences.iter() {
                    let touch = Touch {
                        at,
                        old: *old,
                        new: *new,
                    };
                    // The name is copied only the first time.
                    if let Some(touches) = folder.get_mut(name) {
                        touches.push(touch);
                    } else {
                        folder.insert(name.clone(), vec![touch]);
                    }
                }
            }
        }
        Ok(folder)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    /// Each word is a commit's letter and then those of its parents, the newest first.
    fn stretch(words: &str) -> Stretch {
        let revision = |word: &str| {
            let ids: Vec<_> = word.bytes().map(|letter| Oid::sha1([letter; 20])).collect();
            Revision {
                commit: ids[0],
                parents: ids[1..].to_vec(),
                before: Oid::NONE,
                after: Oid::NONE,
            }
        };
        Stretch::new(words.split(' ').map(revision).collect())
    }

    #[test]
    fn a_commit_arrives_with_the_merge_that_brings_it_to_the_first_parent_line() {
        let cases = [
            ("a line", "cb ba a", vec![0, 1, 2]),
            ("a side branch", "tm mby yx xa ba a", vec![0, 1, 1, 1, 4, 5]),
            (
                "a merge on the side",
                "may yxz za xa a",
                vec![0, 0, 0, 0, 4],
            ),
            ("merged in two goes", "nmy yx max xa a", vec![0, 0, 2, 2, 4]),
        ];
        for (name, commits, expected) in cases {
            assert_eq!(stretch(commits).arrival, expected, "{name}");
        }
    }
}
