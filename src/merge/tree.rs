//! Three-way merge of trees.
//!
//! The plain cases are merged here, visiting only what their side changed. Whatever could involve
//! a rename, an attribute or a conflict goes to `git merge-tree`, which is exact by definition.

use std::collections::BTreeMap;
use std::sync::Mutex;

use bstr::BString;

use super::attributes::Attributes;
use super::{Conflict, text};
use crate::error::Result;
use crate::git::{Change, Commit, Entry, Mode, Oid, Repo};
use crate::limits;
use crate::support::cores::Cores;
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
    files: Mutex<HashMap<[Oid; 3], Option<MergedBlob>>>,
}

#[derive(Clone, Copy)]
struct MergedBlob {
    id: Oid,
    is_astray: bool,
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
                None => (
                    vec![store.write_commit(&Commit::anonymous(tree, Vec::new(), "base"))?],
                    vec![tree],
                ),
            },
            None => (
                commits.to_vec(),
                commits
                    .iter()
                    .map(|&commit| store.tree_of(commit))
                    .collect::<Result<_>>()?,
            ),
        };
        if self.repo.is_partial() {
            self.require_blobs(&trees, ours, theirs)?;
        }
        let merge = self.repo.merge_tree(&bases, ours, theirs)?;
        if merge.clean {
            Ok(Merged::Clean(merge.tree))
        } else {
            let base = trees.first().copied().unwrap_or(Oid::EMPTY_TREE);
            Conflict::of_merge(store, merge, base, [ours, theirs]).map(Merged::Conflict)
        }
    }

    /// Git cannot fetch from where it runs, so all that it may read has to be here.
    fn require_blobs(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<()> {
        let store = &self.repo.store;
        let mut blobs = Vec::new();
        for &base in bases {
            let their = store.changes(base, theirs)?;
            let shared = |change: &Change| {
                their
                    .binary_search_by(|it| it.path.cmp(&change.path))
                    .is_ok()
            };
            let needed = |change: &&Change| {
                bases.len() > 1 || change.old.is_none() || change.new.is_none() || shared(change)
            };
            blobs.extend(
                store
                    .changes(base, ours)?
                    .iter()
                    .filter(needed)
                    .chain(&their)
                    .flat_map(Change::blobs),
            );
        }
        store.require(blobs)
    }

    /// The tree that git would make of several merge bases, if merging them is plain.
    fn joined(&self, bases: &[Oid], attributes: Oid) -> Result<Option<Oid>> {
        let mut tree = self.repo.store.tree_of(bases.last().copied())?;
        for (index, &next) in bases.iter().enumerate().rev().skip(1) {
            let Some(base) = self.joined(
                &self.repo.merge_bases(next, &bases[index + 1..])?,
                attributes,
            )?
            else {
                return Ok(None);
            };
            let Some(merged) =
                self.plain(attributes, [base, tree, self.repo.store.tree_of(next)?])?
            else {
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

    fn folder(
        &self,
        attributes: Oid,
        prefix: &[u8],
        ids: [Oid; 3],
        depth: usize,
    ) -> Result<Option<Oid>> {
        let store = &self.repo.store;
        let base = store.tree(ids[0])?;
        let ours = store.tree(ids[1])?;
        let theirs = store.tree(ids[2])?;
        let mut replacements = Vec::new();
        for (name, old, their) in base.differences(&theirs) {
            let our = ours.get(name);
            let merged = match (old, our, their) {
                _ if old == our => their,
                // Even if both are the same, a file that left it may have gone to different places.
                (
                    None
                    | Some(Entry {
                        mode: Mode::Tree, ..
                    }),
                    Some(our),
                    Some(their),
                ) if our.is_tree() && their.is_tree() && depth < limits::PATH_DEPTH => {
                    let ids = [Entry::subtree(old), our.id, their.id];
                    let Some(id) =
                        self.folder(attributes, &[prefix, name, b"/"].concat(), ids, depth + 1)?
                    else {
                        return Ok(None);
                    };
                    (id != Oid::EMPTY_TREE).then_some(Entry {
                        mode: Mode::Tree,
                        id,
                    })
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
                    if self.memo.attributes.affect_merge(
                        store,
                        attributes,
                        &[prefix, name].concat(),
                    )? {
                        return Ok(None);
                    }
                    let Some(merged) = self.file([old, our, their])? else {
                        return Ok(None);
                    };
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
            if base == ours {
                Some(theirs)
            } else {
                (base == theirs || ours == theirs).then_some(ours)
            }
        }
        let mode = one_sided(entries.map(|it| it.mode))
            .filter(|_| entries.iter().all(|it| it.mode.is_regular()));
        let Some(mode) = mode else { return Ok(None) };
        let ids = entries.map(|entry| entry.id);
        let id = match one_sided(ids) {
            Some(id) => Some(id),
            None => self.content(ids)?.map(|merged| merged.id),
        };
        Ok(id.map(|id| Entry { mode, id }))
    }

    fn content(&self, ids: [Oid; 3]) -> Result<Option<MergedBlob>> {
        if let Some(known) = locked(&self.memo.files).get(&ids) {
            return Ok(*known);
        }
        let store = &self.repo.store;
        let base = store.blob(ids[0])?;
        let ours = store.blob(ids[1])?;
        let theirs = store.blob(ids[2])?;
        let is_text = ![&base, &ours, &theirs].iter().any(|blob| is_binary(blob));
        let mut merged = None;
        if is_text
            && let Some(text::Merged { text, is_astray }) = text::merge(&base, &ours, &theirs)
        {
            merged = Some(MergedBlob {
                id: store.rewrite_blob(Some((ids[1], ours.len())), text)?,
                is_astray,
            });
        }
        locked(&self.memo.files).insert(ids, merged);
        Ok(merged)
    }

    /// Whether a merge that is clean matches one of their edits with a twin of its function.
    pub fn goes_astray(&self, base: Oid, ours: Oid, theirs: Oid) -> Result<bool> {
        let store = &self.repo.store;
        if base == ours {
            return Ok(false);
        }
        for file in store.changes(base, theirs)? {
            let (Some(old), Some(our), Some(new)) =
                (file.old, store.entry_at(ours, &file.path)?, file.new)
            else {
                continue;
            };
            let needs_merge = our.id != old.id && our.id != new.id && old.id != new.id;
            if needs_merge
                && [old, our, new].iter().all(|entry| entry.mode.is_regular())
                && self
                    .content([old.id, our.id, new.id])?
                    .is_some_and(|merged| merged.is_astray)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Merges files ahead of time, for changes from one tree to another that go into `tree` in turn.
    /// Those follow each other, but files do not, so each file goes through all its changes on
    /// whichever core is free. A wrong guess costs only time.
    pub fn prepare(&self, tree: Oid, changes: &[[Oid; 2]], cores: &Cores) {
        let store = &self.repo.store;
        if changes.first().is_none_or(|[before, _]| *before == tree) {
            return;
        }
        let mut by_path: BTreeMap<BString, Vec<_>> = BTreeMap::new();
        let files = cores.map(changes, |&[before, after]| {
            store.changes(before, after).unwrap_or_default()
        });
        for file in files.into_iter().flatten() {
            by_path
                .entry(file.path)
                .or_default()
                .push((file.old, file.new));
        }
        let mut chains = Vec::new();
        for (path, versions) in by_path {
            let ours = store.entry_at(tree, &path).ok().and_then(Entry::leaf);
            if let Some(ours) = ours.filter(|_| versions[0].0 != ours) {
                chains.push((ours, versions));
            }
        }
        chains.sort_by_key(|(_, versions)| std::cmp::Reverse(versions.len()));
        cores.map(&chains, |(entry, versions)| {
            versions.iter().try_fold(*entry, |ours, &(old, new)| {
                self.file([old?, ours, new?]).ok()?
            })
        });
    }

    /// What git makes of two commits or more, up to the first conflict.
    pub fn merge_all(&self, commits: &[Oid]) -> Result<Merged> {
        let store = &self.repo.store;
        let mut tree = store.tree_of(commits.first().copied())?;
        for (index, &next) in commits.iter().enumerate().skip(1) {
            let bases = match commits[..index] {
                [only] => self.repo.merge_bases(only, &[next])?,
                ref earlier => self.repo.merge_bases(next, earlier)?,
            };
            match self.merge(Base::Commits(&bases), tree, store.tree_of(next)?)? {
                Merged::Clean(merged) => tree = merged,
                conflict => return Ok(conflict),
            }
        }
        Ok(Merged::Clean(tree))
    }

    /// Whether a merge is clean and leaves our tree as it is.
    pub fn adds_nothing(&self, base: Oid, ours: Oid, theirs: Oid) -> Result<bool> {
        Ok(
            matches!(self.merge(Base::Tree(base), ours, theirs)?, Merged::Clean(merged) if merged == ours),
        )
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
            let fits = match (
                change.old,
                Entry::leaf(self.repo.store.entry_at(tree, &change.path)?),
                change.new,
            ) {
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
