//! Several merge bases as the one tree that git would make of them.

use super::marked;
use super::plain::{Plain, PlainMerge, Three};
use crate::error::Result;
use crate::git::{Entry, Oid, Repo};

pub enum Joined {
    Clean(Oid),
    /// The bases conflict. The tree serves only for a merge that comes out clean, since its markers
    /// lack git's size and labels.
    Marked(Oid),
    NeedsGit,
}

/// For the merge of the trees `ours` and `theirs`.
pub struct Joiner<'a> {
    pub repo: &'a Repo,
    pub plain: Plain<'a>,
    pub ours: Oid,
    pub theirs: Oid,
}

impl Joiner<'_> {
    /// `bases` are commits, the newest first.
    pub fn join(&self, bases: &[Oid]) -> Result<Joined> {
        let store = &self.repo.store;
        let mut tree = store.tree_of(bases.last().copied())?;
        for (index, &next) in bases.iter().enumerate().rev().skip(1) {
            let their_bases = self.repo.merge_bases(next, &bases[index + 1..])?;
            let Joined::Clean(base) = self.join(&their_bases)? else {
                return Ok(Joined::NeedsGit);
            };
            let trees = Three {
                base,
                ours: tree,
                theirs: store.tree_of(next)?,
            };
            match self.plain.tree(self.ours, trees)? {
                Some(merge) if merge.conflicts.is_empty() => tree = merge.tree,
                Some(merge) if index == 0 => return self.with_markers(merge),
                _ => return Ok(Joined::NeedsGit),
            }
        }
        Ok(Joined::Clean(tree))
    }

    fn with_markers(&self, merge: PlainMerge) -> Result<Joined> {
        let store = &self.repo.store;
        let mut edits = Vec::new();
        for (path, entries) in merge.conflicts {
            let (Some(text), Some(entry)) = (
                self.marked_text(&path, entries)?,
                store.entry_at(merge.tree, &path)?,
            ) else {
                return Ok(Joined::NeedsGit);
            };
            let id = store.write_blob(text)?;
            edits.push((path, Some(Entry { id, ..entry })));
        }
        Ok(Joined::Marked(store.edit(merge.tree, &edits)?))
    }

    fn marked_text(&self, path: &[u8], entries: Three<Entry>) -> Result<Option<Vec<u8>>> {
        let store = &self.repo.store;
        // The markers are to be compared with the lines of the two sides.
        for side in [self.ours, self.theirs] {
            match store.entry_at(side, path)? {
                Some(it) if it.mode.is_regular() && marked::is_plain(&store.blob(it.id)?) => {}
                _ => return Ok(None),
            }
        }
        let base = store.blob(entries.base.id)?;
        let ours = store.blob(entries.ours.id)?;
        let theirs = store.blob(entries.theirs.id)?;
        let are_plain = [&base, &ours, &theirs]
            .iter()
            .all(|it| marked::is_plain(it));
        Ok(are_plain
            .then(|| marked::merge(&base, &ours, &theirs))
            .flatten())
    }
}
