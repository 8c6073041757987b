//! Three-way merge of trees.
//!
//! The plain cases are merged here, visiting only what their side changed. Whatever could involve
//! a rename, an attribute or a conflict goes to `git merge-tree`, which is exact by definition.

use std::sync::Mutex;

use super::attributes::Attributes;
use super::{Conflict, text};
use crate::error::Result;
use crate::git::{Change, Commit, Entry, Mode, Oid, Repo};
use crate::limits;
use crate::support::text::is_binary;
use crate::support::{HashMap, locked};

#[derive(Clone, Copy)]
pub enum Base<'a> {
    Tree(Oid),
    /// Merge bases, newest first.
    Commits(&'a [Oid]),
}

pub enum Merged {
    Clean(Oid),
    Conflict(Conflict),
}

#[derive(Clone, Copy)]
pub struct Merger<'a> {
    pub repo: &'a Repo,
    pub memo: &'a MergeMemo,
}

/// What all merges of a run share.
#[derive(Default)]
pub struct MergeMemo {
    attributes: Attributes,
    /// Merges of three blobs, which may have been done ahead of time on another core.
    files: Mutex<HashMap<[Oid; 3], Option<Oid>>>,
}

impl Merger<'_> {
    pub fn merge(&self, base: Base<'_>, ours: Oid, theirs: Oid) -> Result<Merged> {
        let store = &self.repo.store;
        let (tree, commits) = match base {
            Base::Tree(tree) => (Some(tree), &[][..]),
            Base::Commits(commits) => (self.joined(commits, ours)?, commits),
        };
        let (bases, trees) = match tree {
            Some(tree) => match self.plain(ours, [tree, ours, theirs])? {
                Some(merged) => return Ok(Merged::Clean(merged)),
                None => (vec![store.write_commit(&Commit::anonymous(tree, Vec::new(), "base"))?], vec![tree]),
            },
            None => (
                commits.to_vec(),
                commits.iter().map(|&commit| store.tree_of(commit)).collect::<Result<_>>()?,
            ),
        };
        if self.repo.is_partial() {
            self.require_blobs(&trees, ours, theirs)?;
        }
        let merge = self.repo.merge_tree(&bases, ours, theirs)?;
        if merge.clean {
            Ok(Merged::Clean(merge.tree))
        } else {
            Conflict::of_merge(store, merge, [ours, theirs]).map(Merged::Conflict)
        }
    }

    /// Git cannot fetch from where it runs, so all that it may read has to be here.
    fn require_blobs(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<()> {
        let store = &self.repo.store;
        let mut blobs = Vec::new();
        for &base in bases {
            let their = store.changes(base, theirs)?;
            let shared = |change: &Change| their.binary_search_by(|it| it.path.cmp(&change.path)).is_ok();
            let needed = |change: &&Change| {
                bases.len() > 1 || change.old.is_none() || change.new.is_none() || shared(change)
            };
            blobs.extend(
                store.changes(base, ours)?.iter().filter(needed).chain(&their).flat_map(Change::blobs),
            );
        }
        store.require(blobs)
    }

    /// The tree that git would make of several merge bases, if merging them is plain.
    fn joined(&self, bases: &[Oid], attributes: Oid) -> Result<Option<Oid>> {
        let mut tree = self.repo.store.tree_of(bases.last().copied())?;
        for (index, &next) in bases.iter().enumerate().rev().skip(1) {
            let Some(base) = self.joined(&self.repo.merge_bases(next, &bases[index + 1..])?, attributes)?
            else {
                return Ok(None);
            };
            let Some(merged) = self.plain(attributes, [base, tree, self.repo.store.tree_of(next)?])? else {
                return Ok(None);
            };
            tree = merged;
        }
        Ok(Some(tree))
    }

    fn plain(&self, attributes: Oid, [base, ours, theirs]: [Oid; 3]) -> Result<Option<Oid>> {
        if base == ours || ours == theirs {
            return Ok(Some(theirs));
        }
        self.folder(attributes, b"", [base, ours, theirs], 0)
    }

    fn folder(&self, attributes: Oid, prefix: &[u8], ids: [Oid; 3], depth: usize) -> Result<Option<Oid>> {
        let store = &self.repo.store;
        let (base, ours, theirs) = (store.tree(ids[0])?, store.tree(ids[1])?, store.tree(ids[2])?);
        let mut replacements = Vec::new();
        for (name, old, their) in base.differences(&theirs) {
            let our = ours.get(name);
            let merged = match (old, our, their) {
                _ if old == our => their,
                // Even if both are the same, a file that left it may have gone to different places.
                (None | Some(Entry { mode: Mode::Tree, .. }), Some(our), Some(their))
                    if our.is_tree() && their.is_tree() && depth < limits::PATH_DEPTH =>
                {
                    let ids = [Entry::subtree(old), our.id, their.id];
                    let Some(id) = self.folder(attributes, &[prefix, name, b"/"].concat(), ids, depth + 1)?
                    else {
                        return Ok(None);
                    };
                    (id != Oid::EMPTY_TREE).then_some(Entry { mode: Mode::Tree, id })
                }
                (_, Some(same), _)
                    if our == their
                        && !same.is_tree()
                        && old.is_none_or(|old| {
                            old.mode.is_regular() == same.mode.is_regular() && !old.is_tree()
                        }) =>
                {
                    our
                }
                (Some(old), Some(our), Some(their)) => {
                    if self.memo.attributes.affect_merge(store, attributes, &[prefix, name].concat())? {
                        return Ok(None);
                    }
                    let Some(merged) = self.file([old, our, their])? else { return Ok(None) };
                    Some(merged)
                }
                _ => return Ok(None),
            };
            if merged != our {
                replacements.push((name, merged));
            }
        }
        store.write_tree(ids[1], &replacements).map(Some)
    }

    /// Merges the base's, our and their version of a regular file, if that is plain.
    pub fn file(&self, entries: [Entry; 3]) -> Result<Option<Entry>> {
        fn one_sided<T: PartialEq>([base, ours, theirs]: [T; 3]) -> Option<T> {
            if base == ours { Some(theirs) } else { (base == theirs || ours == theirs).then_some(ours) }
        }
        let mode =
            one_sided(entries.map(|it| it.mode)).filter(|_| entries.iter().all(|it| it.mode.is_regular()));
        let Some(mode) = mode else { return Ok(None) };
        let ids = entries.map(|entry| entry.id);
        let id = match one_sided(ids) {
            Some(id) => Some(id),
            None => self.content(ids)?,
        };
        Ok(id.map(|id| Entry { mode, id }))
    }

    fn content(&self, ids: [Oid; 3]) -> Result<Option<Oid>> {
        if let Some(known) = locked(&self.memo.files).get(&ids) {
            return Ok(*known);
        }
        let store = &self.repo.store;
        let (base, ours, theirs) = (store.blob(ids[0])?, store.blob(ids[1])?, store.blob(ids[2])?);
        let is_text = ![&base, &ours, &theirs].iter().any(|blob| is_binary(blob));
        let merged = is_text.then(|| text::merge(&base, &ours, &theirs)).flatten();
        let id = merged.map(|merged| store.rewrite_blob(Some((ids[1], ours.len())), merged)).transpose()?;
        locked(&self.memo.files).insert(ids, id);
        Ok(id)
    }

    /// What git makes of two commits.
    pub fn merge_commits(&self, ours: Oid, theirs: Oid) -> Result<Merged> {
        let (store, bases) = (&self.repo.store, self.repo.merge_bases(ours, &[theirs])?);
        self.merge(Base::Commits(&bases), store.tree_of(ours)?, store.tree_of(theirs)?)
    }

    /// Whether a merge is clean and leaves our tree as it is.
    pub fn adds_nothing(&self, base: Oid, ours: Oid, theirs: Oid) -> Result<bool> {
        Ok(matches!(self.merge(Base::Tree(base), ours, theirs)?, Merged::Clean(merged) if merged == ours))
    }

    /// Whether `tree` has all of `changes` already, going file by file. That takes a file which
    /// was renamed for one which was removed.
    pub fn contains(&self, tree: Oid, changes: &[Change]) -> Result<bool> {
        for change in changes {
            let found = Entry::leaf(self.repo.store.entry_at(tree, &change.path)?);
            let has_it = match (change.old, found, change.new) {
                _ if found == change.new => true,
                (Some(old), Some(our), Some(new)) => self.file([old, our, new])? == found,
                _ => false,
            };
            if !has_it {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether `changes` go into `tree` file by file, without a conflict.
    pub fn accepts(&self, tree: Oid, changes: &[Change]) -> Result<bool> {
        for change in changes {
            let fits =
                match (change.old, Entry::leaf(self.repo.store.entry_at(tree, &change.path)?), change.new) {
                    (old, found, new) if found == old || found == new => true,
                    (Some(old), Some(our), Some(new)) => self.file([old, our, new])?.is_some(),
                    _ => false,
                };
            if !fits {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
