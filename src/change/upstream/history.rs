//! A range of a base's history, and which of its commits change a path.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use super::additions::Additions;
use super::facts::{CommitMessage, Facts};
use super::index::{Alteration, CommitNumber, Pair, PathIndex};
use super::older::Archive;
use crate::change::model::{Authorship, REACH, TakenAs};
use crate::error::Result;
use crate::git::{Entry, Oid, Repo, Revision, Store};
use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::{HashMap, HashSet, locked};

/// The recipes that run at one time use few ranges, and each can take megabytes.
const RANGES_KEPT: usize = 16;

/// To index what a commit adds costs about as much as to look through it this many times.
const LOOKS_WORTH_AN_INDEX: usize = 8;

/// What to do about history that a clone lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Fail, so that it can be fetched.
    Whole,
    AsFarAsKnown,
}

/// What the searches of one run share, in one repository.
#[derive(Default)]
pub struct Upstream {
    pub facts: Arc<Facts>,
    ranges: Mutex<VecDeque<(Bounds, Arc<RangeSlot>)>>,
    /// What searches have found, by their keys.
    pub(in crate::change) taken: Mutex<HashMap<Key, TakenAs>>,
    /// By base.
    archives: Mutex<HashMap<Oid, Archive>>,
    /// By the two trees: how often a commit was asked about, and its index once that pays.
    additions: Mutex<HashMap<[Oid; 2], Asked>>,
}

#[derive(Default)]
struct Asked {
    times: usize,
    index: Option<Arc<Additions>>,
}

type RangeSlot = Mutex<Option<Arc<RevRange>>>;

#[derive(Clone, Copy, PartialEq)]
pub struct Bounds {
    pub base: Oid,
    pub fork: Option<Oid>,
    pub depth: Depth,
}

/// What one revision does to one path.
#[derive(Clone, Copy)]
pub struct Touch {
    /// An index into [`RevRange::revisions`].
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

pub struct RevRange {
    /// The newest first.
    pub revisions: Vec<Revision>,
    /// Whether the clone lacks some of them.
    pub is_cut_off: bool,
    /// For each revision, the child through which it gets to the base.
    next: Vec<usize>,
    /// For each, the revision with which it reached the base's first-parent line.
    arrival: Vec<usize>,
    index_of: HashMap<Oid, usize>,
    /// For each, what the index of paths calls it.
    numbers: Vec<CommitNumber>,
    /// Where the revisions are whose touches count.
    counted: HashMap<CommitNumber, usize>,
    /// The folders that the index has for all of those.
    indexed: Mutex<HashSet<BString>>,
}

/// A range, with all that it takes to look into it.
#[derive(Clone)]
pub struct RangeHistory<'a> {
    pub store: &'a Store,
    pub range: Arc<RevRange>,
    upstream: &'a Upstream,
    pub cores: &'a Cores,
}

impl Upstream {
    pub fn knowing(facts: Arc<Facts>) -> Self {
        Self {
            facts,
            ..Self::default()
        }
    }

    /// Whether the run has had to read any history yet.
    pub fn is_in_use(&self) -> bool {
        !locked(&self.ranges).is_empty()
    }

    pub(in crate::change) fn history<'a>(
        &'a self,
        repo: &'a Repo,
        cores: &'a Cores,
        bounds: Bounds,
    ) -> Result<RangeHistory<'a>> {
        let slot = self.slot(bounds);
        let mut slot = cores.lock(&slot);
        let range = match &*slot {
            Some(range) => range.clone(),
            None => {
                let range = RevRange::read(repo, &self.facts.paths, bounds)?;
                slot.insert(Arc::new(range)).clone()
            }
        };
        Ok(RangeHistory {
            store: &repo.store,
            range,
            upstream: self,
            cores,
        })
    }

    /// See [`Archive::lookalikes`].
    pub(in crate::change) fn older_lookalikes(
        &self,
        repo: &Repo,
        cores: &Cores,
        base: Oid,
        origin: Authorship<'_>,
    ) -> Result<Vec<Oid>> {
        cores
            .lock(&self.archives)
            .entry(base)
            .or_default()
            .lookalikes(repo, cores, base, origin)
    }

    fn slot(&self, bounds: Bounds) -> Arc<RangeSlot> {
        let mut ranges = locked(&self.ranges);
        let slot = match ranges.iter().position(|(other, _)| *other == bounds) {
            Some(at) => ranges.remove(at).map(|(_, slot)| slot).unwrap_or_default(),
            None => Arc::default(),
        };
        ranges.push_front((bounds, slot.clone()));
        ranges.truncate(RANGES_KEPT);
        slot
    }
}

/// A range that is whole, for a later command.
#[derive(Serialize, Deserialize)]
pub struct RangeNotes {
    pub base: Oid,
    pub fork: Oid,
    revisions: Vec<Revision>,
}

impl Upstream {
    /// `None` if the range has not been read.
    pub fn notes(&self, base: Oid, fork: Oid) -> Option<RangeNotes> {
        let slot = self.slot(Bounds::whole(base, fork));
        let revisions = locked(&slot).as_ref()?.revisions.clone();
        Some(RangeNotes {
            base,
            fork,
            revisions,
        })
    }

    pub fn take_in(&self, notes: RangeNotes) {
        let range = RevRange::new(notes.revisions, &self.facts.paths);
        let slot = self.slot(Bounds::whole(notes.base, notes.fork));
        *locked(&slot) = Some(Arc::new(range));
    }
}

impl Bounds {
    fn whole(base: Oid, fork: Oid) -> Self {
        Self {
            base,
            fork: Some(fork),
            depth: Depth::Whole,
        }
    }
}

impl RevRange {
    fn read(repo: &Repo, paths: &PathIndex, Bounds { base, fork, depth }: Bounds) -> Result<Self> {
        if let Some(fork) = fork {
            match repo.revisions(base, &[fork]) {
                Err(error) if error.wants_fetch() && depth == Depth::AsFarAsKnown => {}
                revisions => return Ok(Self::new(revisions?, paths)),
            }
        }
        let recent = repo.recent(base, REACH)?;
        match recent.cut_off {
            Some(error) if depth == Depth::Whole => Err(error),
            cut_off => Ok(Self {
                is_cut_off: cut_off.is_some(),
                ..Self::new(recent.revisions, paths)
            }),
        }
    }

    fn new(revisions: Vec<Revision>, paths: &PathIndex) -> Self {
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
        let numbers = paths.numbers_of(revisions.iter().map(|it| it.commit));
        let counts = |at: usize| arrival[at] == at || revisions[at].parents.len() < 2;
        let counted = (0..revisions.len()).filter(|&at| counts(at));
        let counted = counted.map(|at| (numbers[at], at)).collect();
        Self {
            revisions,
            is_cut_off: false,
            next,
            arrival,
            index_of,
            numbers,
            counted,
            indexed: Mutex::default(),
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

impl RangeHistory<'_> {
    /// The revisions that change a path, the newest first. Of merges, only those on the base's
    /// first-parent line count.
    pub fn touches(&self, path: &[u8]) -> Result<Vec<Touch>> {
        let (folder, name) = path.rsplit_once_str("/").unwrap_or((b"", path));
        let index = &self.facts().paths;
        if !locked(&self.range.indexed).contains(folder) {
            index.add(self.store, self.cores, folder, self.tree_pairs(folder)?)?;
            locked(&self.range.indexed).insert(folder.into());
        }
        let touch_of = |&Alteration { commit, old, new }: &Alteration| {
            let at = *self.range.counted.get(&commit)?;
            Some(Touch { at, old, new })
        };
        let mut touches = index.select(folder, name, touch_of);
        touches.sort_by_key(|touch| touch.at);
        Ok(touches)
    }

    pub fn facts(&self) -> &Facts {
        &self.upstream.facts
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

    pub fn message(&self, at: usize) -> Result<Arc<CommitMessage>> {
        let commit = self.range.revisions[at].commit;
        self.facts().message(self.store, commit)
    }

    /// For each revision that changes the folder at `path`.
    fn tree_pairs(&self, path: &[u8]) -> Result<Vec<Pair>> {
        let range = &self.range;
        let mut pairs = Vec::new();
        if path.is_empty() {
            for (revision, &commit) in range.revisions.iter().zip(&range.numbers) {
                if range.counted.contains_key(&commit) {
                    let trees = [revision.before, revision.after];
                    pairs.push(Pair { commit, trees });
                }
            }
        } else {
            for touch in self.touches(path)? {
                pairs.push(Pair {
                    commit: range.numbers[touch.at],
                    trees: [touch.old, touch.new].map(|it| self.store.subtree(it)),
                });
            }
        }
        pairs.retain(|pair| pair.trees[0] != pair.trees[1]);
        Ok(pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    /// Each word is a commit's letter and then those of its parents, the newest first.
    fn range(words: &str) -> RevRange {
        let revision = |word: &str| {
            let ids: Vec<_> = word.bytes().map(|letter| Oid::sha1([letter; 20])).collect();
            Revision {
                commit: ids[0],
                parents: ids[1..].to_vec(),
                before: Oid::NONE,
                after: Oid::NONE,
            }
        };
        let revisions = words.split(' ').map(revision).collect();
        RevRange::new(revisions, &PathIndex::default())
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
            assert_eq!(range(commits).arrival, expected, "{name}");
        }
    }
}
