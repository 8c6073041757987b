//! A conflict, in a form that depends neither on which side came first nor on the lines around it.

use std::collections::BTreeMap;

use bstr::BString;
use serde::{Deserialize, Serialize};

use super::conflicted_file::{ConflictedFile, Markers, edited_part, text_of};
use super::renames;
use super::three_way::plain::{PlainMerge, Three};
use crate::error::Result;
use crate::git::{Entry, GitMerge, Mode, Oid, Store};
use crate::support::cores::Cores;
use crate::support::key::Key;

#[derive(Clone)]
pub struct Conflict {
    /// Has all that did go in. What it has at the paths of `files` is only a starting point.
    pub tree: Oid,
    pub files: Vec<ConflictedFile>,
    /// The files that seem to have the lines which the change edits in a file that is not there.
    /// They are among `files`, so that it takes a resolution which has seen them.
    holders: Vec<BString>,
    /// The files whose attributes forbid a merge of their lines, though they may be text.
    pub(super) indivisible: Vec<BString>,
    /// The tree that the change was made on. For a patch, nothing of that is known.
    base: Oid,
}

/// One point of a conflict: some lines, or a whole file. Equal sides at one path give equal ids.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Clash {
    pub path: String,
    pub id: String,
}

/// Git moves a file that is in a folder's way to a name that tells which side it is from. If `path`
/// is such a name, this gives one that does not tell, and the file.
fn neutral_name(
    store: &Store,
    merged: Oid,
    trees: Three<Oid>,
    path: &[u8],
) -> Result<Option<(BString, Entry)>> {
    let stem = path
        .strip_suffix(b"~ours")
        .or(path.strip_suffix(b"~theirs"));
    let (Some(stem), Some(entry)) = (stem, store.entry_at(merged, path)?) else {
        return Ok(None);
    };
    let ours = store.entry_at(trees.ours, path)?;
    let theirs = store.entry_at(trees.theirs, path)?;
    if ours.is_some() || theirs.is_some() {
        return Ok(None);
    }
    let kind: &[u8] = match entry.mode {
        Mode::Link => b"~link",
        Mode::Submodule => b"~submodule",
        _ => b"~file",
    };
    Ok(Some(([stem, kind].concat().into(), entry)))
}

/// For a file with a neutral name, the folder whose way it was in. Any other path stays as it is.
pub fn original_name(path: &[u8]) -> &[u8] {
    let kinds: [&[u8]; 3] = [b"~file", b"~link", b"~submodule"];
    kinds
        .iter()
        .find_map(|kind| path.strip_suffix(*kind))
        .unwrap_or(path)
}

impl Conflict {
    pub(super) fn of_merge(store: &Store, merge: GitMerge, trees: Three<Oid>) -> Result<Self> {
        let mut files = Vec::new();
        let mut moves = Vec::new();
        for (mut path, stages) in merge.stages {
            if let Some((neutral, entry)) = neutral_name(store, merge.tree, trees, &path)? {
                moves.push((path, None));
                moves.push((neutral.clone(), Some(entry)));
                path = neutral;
            }
            files.push(ConflictedFile::new(store, path, stages)?);
        }
        if files.is_empty() {
            files.extend(merge.mentioned.into_iter().map(ConflictedFile::involved));
        }
        let tree = store.edit(merge.tree, &moves)?;
        Ok(Self {
            base: trees.base,
            ..Self::new(tree, files)
        })
    }

    pub(super) fn of_plain(store: &Store, merge: PlainMerge, base: Oid) -> Result<Self> {
        let mut files = Vec::new();
        for (path, Three { base, ours, theirs }) in merge.conflicts {
            files.push(ConflictedFile::new(
                store,
                path,
                [base, ours, theirs].map(Some),
            )?);
        }
        Ok(Self {
            base,
            ..Self::new(merge.tree, files)
        })
    }

    pub(super) fn new(tree: Oid, mut files: Vec<ConflictedFile>) -> Self {
        files.sort_by(|a, b| a.path.cmp(&b.path));
        Self {
            tree,
            files,
            holders: Vec::new(),
            indivisible: Vec::new(),
            base: tree.format().empty_tree(),
        }
    }

    /// Looks in our tree for the lines of each file that the change edits and that the tree lacks.
    /// That reads many files, so it waits until there is a resolution to judge or to make.
    pub fn find_holders(&mut self, store: &Store, cores: &Cores, ours: Oid) -> Result<()> {
        if !self.holders.is_empty() {
            return Ok(());
        }
        let mut found = Vec::new();
        for file in &self.files {
            if let Some(path) = self.holder_of(store, cores, file, ours)? {
                found.push(path);
            }
        }
        for path in found {
            if self.files.iter().all(|file| file.path != path) {
                self.files.push(ConflictedFile::involved(path.clone()));
                self.holders.push(path);
            }
        }
        self.files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(())
    }

    fn holder_of(
        &self,
        store: &Store,
        cores: &Cores,
        file: &ConflictedFile,
        ours: Oid,
    ) -> Result<Option<BString>> {
        let [base @ Some(_), None, theirs @ Some(_)] = file.stages else {
            return Ok(None);
        };
        let (Some(base), Some(theirs)) = (text_of(store, base)?, text_of(store, theirs)?) else {
            return Ok(None);
        };
        if store.entry_at(ours, &file.path)?.is_some() {
            return Ok(None);
        }
        let excerpt = edited_part(&base, &theirs);
        renames::holder(store, cores, self.base, ours, &file.path, &excerpt)
    }

    pub fn holders(&self) -> &[BString] {
        &self.holders
    }

    pub fn paths(&self) -> Vec<String> {
        let mut paths: Vec<_> = self
            .files
            .iter()
            .map(|file| file.path.to_string())
            .collect();
        paths.dedup();
        paths
    }

    /// In order.
    pub fn clashes(&self, store: &Store) -> Result<Vec<Clash>> {
        let mut clashes = Vec::new();
        for file in &self.files {
            for key in self.keys_of(store, file)? {
                clashes.push(Clash {
                    path: file.path.to_string(),
                    id: hex::encode(&key.0[..12]),
                });
            }
        }
        clashes.sort();
        Ok(clashes)
    }

    /// One for each conflict hunk, or else one for the file as a whole.
    fn keys_of(&self, store: &Store, file: &ConflictedFile) -> Result<Vec<Key>> {
        let key = |kind| Key::build(kind).with(&file.path);
        let mut keys = Vec::new();
        for hunk in file.conflict_hunks() {
            keys.push(key("lines").with_all(hunk.sorted_sides()).finish());
        }
        if keys.is_empty() {
            let mut sides = file.side_keys(store)?;
            // A file that was renamed twice is the same conflict whatever it holds.
            if self.is_renamed_twice(file) {
                sides.clear();
            }
            keys.push(key("file").with_all(sides).finish());
        }
        Ok(keys)
    }

    fn is_renamed_twice(&self, file: &ConflictedFile) -> bool {
        let Some(entry) = file.lone_addition() else {
            return false;
        };
        let is_same = |other: &&ConflictedFile| other.lone_addition() == Some(entry);
        self.files.iter().filter(is_same).count() > 1
    }

    /// For each path, how many lines look like markers without being ours.
    pub fn lookalikes(&self, store: &Store) -> Result<BTreeMap<String, usize>> {
        let mut counts = BTreeMap::new();
        for file in &self.files {
            counts.insert(file.path.to_string(), file.lookalikes(store)?);
        }
        Ok(counts)
    }

    /// The tree that a person starts from, with ordinary markers.
    pub fn labelled(&self, store: &Store, labels: [&str; 2]) -> Result<Oid> {
        self.render(store, Markers::Labelled(labels))
    }

    /// The tree that a resolution starts from.
    pub fn neutral(&self, store: &Store) -> Result<Oid> {
        self.render(store, Markers::Neutral)
    }

    /// Like [`Self::neutral`], for telling which of its lines are in conflict.
    pub fn masked(&self, store: &Store) -> Result<Oid> {
        self.render(store, Markers::Masked)
    }

    /// The tree in which the change has its way in every conflict hunk.
    pub fn theirs(&self, store: &Store) -> Result<Oid> {
        self.render(store, Markers::Theirs)
    }

    fn render(&self, store: &Store, markers: Markers<'_>) -> Result<Oid> {
        let mut edits = Vec::new();
        for file in &self.files {
            let found = Entry::leaf(store.entry_at(self.tree, &file.path)?);
            let entry = file.entry(store, found, markers)?;
            if entry != found {
                edits.push((file.path.clone(), entry));
            }
        }
        store.edit(self.tree, &edits)
    }
}
