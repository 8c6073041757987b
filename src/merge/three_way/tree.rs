//! Three-way merge of trees.
//!
//! The plain cases are merged in memory. Whatever could involve a rename, an attribute or a
//! conflict about a whole file goes to `git merge-tree`, which is exact by definition.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bstr::BString;

use super::bases::{Joined, Joiner};
use super::plain::{MergeMemo, Plain, Three};
use crate::error::Result;
use crate::git::{Commit, Entry, Oid, Repo, TreeChange};
use crate::merge::conflict::Conflict;
use crate::merge::patching::job::Fit;
use crate::patch::place::PlaceGuess;
use crate::support::cores::Cores;
use crate::support::locked;

#[derive(Clone, Copy)]
pub enum MergeBase<'a> {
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

impl Merger<'_> {
    pub fn merge(&self, base: MergeBase<'_>, ours: Oid, theirs: Oid) -> Result<Merged> {
        let base = match base {
            MergeBase::Tree(tree) => tree,
            MergeBase::Commits(commits) => return self.merge_on_commits(commits, ours, theirs),
        };
        match self.plain().tree(ours, Three { base, ours, theirs })? {
            Some(merge) if merge.conflicts.is_empty() => return Ok(Merged::Clean(merge.tree)),
            Some(merge) => {
                let conflict = Conflict::of_plain(&self.repo.store, merge, base)?;
                // A file without conflict hunks would need git's markers.
                if conflict
                    .files
                    .iter()
                    .all(|it| it.conflict_hunks().next().is_some())
                {
                    return Ok(Merged::Conflict(conflict));
                }
            }
            None => {}
        }
        let commit = Commit::anonymous(base, Vec::new(), "base");
        self.merge_by_git(&[self.repo.store.write_commit(&commit)?], ours, theirs)
    }

    fn merge_on_commits(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<Merged> {
        let joiner = Joiner {
            repo: self.repo,
            plain: self.plain(),
            ours,
            theirs,
        };
        match joiner.join(bases)? {
            Joined::Clean(base) => return self.merge(MergeBase::Tree(base), ours, theirs),
            Joined::Marked(base) => {
                if let Some(merge) = self.plain().tree(ours, Three { base, ours, theirs })?
                    && merge.conflicts.is_empty()
                {
                    return Ok(Merged::Clean(merge.tree));
                }
            }
            Joined::NeedsGit => {}
        }
        self.merge_by_git(bases, ours, theirs)
    }

    fn plain(&self) -> Plain<'_> {
        Plain {
            store: &self.repo.store,
            memo: self.memo,
        }
    }

    /// `bases` are commits, and the sides are trees.
    fn merge_by_git(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<Merged> {
        let store = &self.repo.store;
        let mut base_trees = Vec::new();
        for &commit in bases {
            base_trees.push(store.tree_of(commit)?);
        }
        if self.repo.is_partial() {
            self.require_blobs(&base_trees, ours, theirs)?;
        }
        let key = (bases.to_vec(), ours, theirs);
        let known = locked(&self.memo.by_git).get(&key).cloned();
        let merge = match known {
            Some(merge) => merge,
            None => self.repo.merge_tree(bases, ours, theirs)?,
        };
        locked(&self.memo.by_git).insert(key, merge.clone());
        if merge.clean {
            return Ok(Merged::Clean(merge.tree));
        }
        let base = base_trees.first().copied().unwrap_or(store.empty_tree());
        let mut conflict = Conflict::of_merge(store, merge, Three { base, ours, theirs })?;
        conflict.indivisible = self.indivisible(&conflict, ours)?;
        Ok(Merged::Conflict(conflict))
    }

    /// Where an attribute makes a file binary, git keeps ours as it is, though both sides changed it.
    fn indivisible(&self, conflict: &Conflict, our_tree: Oid) -> Result<Vec<BString>> {
        let mut paths = Vec::new();
        for file in &conflict.files {
            let [base, ours @ Some(_), theirs @ Some(_)] = file.stages.map(|it| Some(it?.id))
            else {
                continue;
            };
            let found = self.repo.store.entry_at(conflict.tree, &file.path)?;
            let have_both_changed = ours != base && theirs != base && ours != theirs;
            if have_both_changed
                && found.map(|it| it.id) == ours
                && self.has_attributes(our_tree, &file.path)?
            {
                paths.push(file.path.clone());
            }
        }
        Ok(paths)
    }

    /// Git cannot fetch from where it runs, so all that it may read has to be here.
    fn require_blobs(&self, bases: &[Oid], ours: Oid, theirs: Oid) -> Result<()> {
        let store = &self.repo.store;
        let mut blobs = Vec::new();
        for &base in bases {
            let their_changes = store.changes(base, theirs)?;
            for change in store.changes(base, ours)? {
                let may_be_rename = change.old.is_none() || change.new.is_none();
                let theirs_too = their_changes.binary_search_by(|it| it.path.cmp(&change.path));
                if bases.len() > 1 || may_be_rename || theirs_too.is_ok() {
                    blobs.extend(change.blobs());
                }
            }
            blobs.extend(their_changes.iter().flat_map(TreeChange::blobs));
        }
        store.require(blobs.iter().copied())?;
        // One that is only promised may have been made in memory meanwhile, where git does not look.
        self.repo.export(&blobs).map(drop)
    }

    /// Whether the attributes in `tree` may have a say in how `path` is merged.
    pub(in crate::merge) fn has_attributes(&self, tree: Oid, path: &[u8]) -> Result<bool> {
        self.memo
            .attributes
            .affect_merge(&self.repo.store, tree, path)
    }

    /// Merges three versions of a regular file, if that is plain.
    pub fn file(&self, [base, ours, theirs]: [Entry; 3]) -> Result<Option<Entry>> {
        self.plain().file(Three { base, ours, theirs })
    }

    /// How their edits went in, for a merge that is clean.
    pub fn fit(&self, base: Oid, ours: Oid, theirs: Oid) -> Result<Fit> {
        let store = &self.repo.store;
        let mut fit = Fit::default();
        if base == ours {
            return Ok(fit);
        }
        for file in store.changes(base, theirs)? {
            let found = store.entry_at(ours, &file.path)?;
            let Some(entries) = versions(&file, found) else {
                fit.is_suspect |= file.old.is_some() && found.is_none();
                continue;
            };
            let ids = entries.map(|entry| entry.id);
            if ids.trivial().is_none() && entries.are_regular() {
                let merged = self.plain().blob(ids)?;
                fit.is_suspect |= merged.is_none_or(|it| it.may_double);
                if merged.is_some_and(|it| it.is_astray) {
                    fit.doubt = Some(PlaceGuess::OtherFunction);
                }
            }
        }
        Ok(fit)
    }

    /// Merges files ahead of time, for changes from one tree to another that go into `tree` in
    /// turn. Those follow each other, but files do not, so each file goes through all its changes
    /// on whichever core is free. A wrong guess costs only time.
    pub fn prepare(&self, tree: Oid, changes: &[[Oid; 2]], cores: &Cores) {
        let store = &self.repo.store;
        if changes.first().is_none_or(|[before, _]| *before == tree) {
            return;
        }
        let files = cores.map(changes, |&[before, after]| {
            store.changes(before, after).unwrap_or_default()
        });
        let mut by_path: BTreeMap<&BString, Vec<&TreeChange>> = BTreeMap::new();
        for file in files.iter().flatten() {
            by_path.entry(&file.path).or_default().push(file);
        }
        let mut chains = Vec::new();
        for (path, chain) in by_path {
            if let Some(ours) = store.entry_at(tree, path).ok().and_then(Entry::leaf)
                && chain[0].old != Some(ours)
            {
                chains.push((ours, chain));
            }
        }
        chains.sort_by_key(|(_, chain)| Reverse(chain.len()));
        cores.map(&chains, |(ours, chain)| self.merge_chain(*ours, chain));
    }

    /// Stops at the first change that is not plain, or that fails.
    fn merge_chain(&self, mut ours: Entry, chain: &[&TreeChange]) {
        for change in chain {
            let Ok(Some(merged)) = self.merge_change(change, Some(ours)) else {
                return;
            };
            ours = merged;
        }
    }

    /// Merges the edit of a file into `ours`, if that is plain.
    fn merge_change(&self, change: &TreeChange, ours: Option<Entry>) -> Result<Option<Entry>> {
        match versions(change, ours) {
            Some(entries) => self.plain().file(entries),
            None => Ok(None),
        }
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
            match self.merge(MergeBase::Commits(&bases), tree, store.tree_of(next)?)? {
                Merged::Clean(merged) => tree = merged,
                conflict => return Ok(conflict),
            }
        }
        Ok(Merged::Clean(tree))
    }

    /// Whether a merge is clean and leaves our tree as it is.
    pub fn adds_nothing(&self, base: Oid, ours: Oid, theirs: Oid) -> Result<bool> {
        // Nearly always, one file shows that it does not.
        for change in self.repo.store.changes(base, theirs)? {
            let found = Entry::leaf(self.repo.store.entry_at(ours, &change.path)?);
            let may_be_renamed = found.is_none() && change.old.is_some();
            if !may_be_renamed && !self.has_file_change(&change, found)? {
                return Ok(false);
            }
        }
        let merged = self.merge(MergeBase::Tree(base), ours, theirs)?;
        Ok(matches!(merged, Merged::Clean(tree) if tree == ours))
    }

    /// Whether the version `ours` of a file has `change` already.
    pub fn has_file_change(&self, change: &TreeChange, ours: Option<Entry>) -> Result<bool> {
        if ours == change.new {
            return Ok(true);
        }
        let Some(entries) = versions(change, ours) else {
            return Ok(false);
        };
        let plain = self.plain();
        Ok(!plain.lacks_their_line(entries)? && plain.file(entries)? == ours)
    }
}

/// `None` if any of the three is missing.
fn versions(change: &TreeChange, ours: Option<Entry>) -> Option<Three<Entry>> {
    Some(Three {
        base: change.old?,
        ours: ours?,
        theirs: change.new?,
    })
}
