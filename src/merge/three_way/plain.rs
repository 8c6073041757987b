//! The merges that need no git: no rename or attribute can have a part in them, and all that
//! conflicts is lines of a file which both sides have. They visit only what their side changed.

use std::sync::Mutex;

use bstr::BString;

use super::attributes::Attributes;
use super::text::{self, Unmerged};
use crate::error::Result;
use crate::git::{Entry, GitMerge, Mode, Oid, Store};
use crate::limits;
use crate::support::text::is_binary;
use crate::support::{HashMap, locked};

/// The versions of one thing that are to be merged.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Three<T> {
    pub base: T,
    pub ours: T,
    pub theirs: T,
}

impl<T: PartialEq> Three<T> {
    pub fn map<U>(self, convert: impl Fn(T) -> U) -> Three<U> {
        Three {
            base: convert(self.base),
            ours: convert(self.ours),
            theirs: convert(self.theirs),
        }
    }

    /// The result, unless the sides have changed it in different ways.
    pub fn trivial(self) -> Option<T> {
        if self.base == self.ours {
            Some(self.theirs)
        } else if self.base == self.theirs || self.ours == self.theirs {
            Some(self.ours)
        } else {
            None
        }
    }
}

impl Three<Entry> {
    pub fn are_regular(self) -> bool {
        self.base.mode.is_regular() && self.ours.mode.is_regular() && self.theirs.mode.is_regular()
    }
}

type GitSides = (Vec<Oid>, Oid, Oid);

/// What all merges of a run share.
#[derive(Default)]
pub struct MergeMemo {
    pub(super) attributes: Attributes,
    /// By the merge bases and the two sides. A conflict is met again when a run looks beyond it.
    pub(super) by_git: Mutex<HashMap<GitSides, GitMerge>>,
    /// Merges of three blobs, which may have been done ahead of time on another core.
    files: Mutex<HashMap<Three<Oid>, FileMerge<MergedBlob>>>,
}

#[derive(Clone, Copy)]
pub struct MergedBlob {
    id: Oid,
    pub is_astray: bool,
    pub may_double: bool,
}

#[derive(Clone, Copy)]
enum FileMerge<T> {
    Clean(T),
    Not(Unmerged),
}

/// A merge of trees.
pub struct PlainMerge {
    /// A file in conflict has our content here.
    pub tree: Oid,
    pub conflicts: Conflicts,
}

type Conflicts = Vec<(BString, Three<Entry>)>;

/// What one name of a folder comes to.
enum NameOutcome {
    Merged(Option<Entry>),
    NeedsGit,
}

/// Each method gives `None` for a merge that is not plain.
#[derive(Clone, Copy)]
pub struct Plain<'a> {
    pub store: &'a Store,
    pub memo: &'a MergeMemo,
}

impl Plain<'_> {
    /// The `.gitattributes` files that count are those of the tree `attributes`.
    pub fn tree(&self, attributes: Oid, trees: Three<Oid>) -> Result<Option<PlainMerge>> {
        let mut conflicts = Vec::new();
        let top = MergedFolder {
            attributes,
            prefix: Vec::new(),
            depth: 0,
        };
        let tree = if trees.base == trees.ours || trees.ours == trees.theirs {
            Some(trees.theirs)
        } else {
            self.folder(&top, trees, &mut conflicts)?
        };
        Ok(tree.map(|tree| PlainMerge { tree, conflicts }))
    }

    fn folder(
        &self,
        folder: &MergedFolder,
        trees: Three<Oid>,
        conflicts: &mut Conflicts,
    ) -> Result<Option<Oid>> {
        let our_tree = self.store.tree(trees.ours)?;
        let differences = self.store.differences(trees.base, trees.theirs)?;
        let mut replacements = Vec::new();
        for &(ref name, base, theirs) in &*differences {
            let ours = our_tree.get(name);
            let NameOutcome::Merged(merged) =
                self.slot(folder, name, Three { base, ours, theirs }, conflicts)?
            else {
                return Ok(None);
            };
            if merged != ours {
                replacements.push((name.as_slice(), merged));
            }
        }
        self.store.write_tree(trees.ours, &replacements).map(Some)
    }

    fn slot(
        &self,
        folder: &MergedFolder,
        name: &[u8],
        entries: Three<Option<Entry>>,
        conflicts: &mut Conflicts,
    ) -> Result<NameOutcome> {
        if entries.base == entries.ours {
            return Ok(NameOutcome::Merged(entries.theirs));
        }
        let Three {
            base,
            ours: Some(ours),
            theirs: Some(theirs),
        } = entries
        else {
            return Ok(NameOutcome::NeedsGit);
        };
        // Even if both are the same, a file that left it may have gone to different places.
        let are_folders = ours.is_tree() && theirs.is_tree() && base.is_none_or(|it| it.is_tree());
        if are_folders && folder.depth < limits::PATH_DEPTH {
            let trees = entries.map(|it| self.store.subtree(it));
            let Some(id) = self.folder(&folder.enter(name), trees, conflicts)? else {
                return Ok(NameOutcome::NeedsGit);
            };
            let mode = Mode::Tree;
            return Ok(NameOutcome::Merged(
                (!id.is_empty_tree()).then_some(Entry { mode, id }),
            ));
        }
        let keeps_kind =
            |base: Entry| !base.is_tree() && base.mode.is_regular() == ours.mode.is_regular();
        if ours == theirs && !ours.is_tree() && base.is_none_or(keeps_kind) {
            return Ok(NameOutcome::Merged(Some(ours)));
        }
        match base {
            Some(base) => self.edited_file(folder, name, Three { base, ours, theirs }, conflicts),
            None => Ok(NameOutcome::NeedsGit),
        }
    }

    fn edited_file(
        &self,
        folder: &MergedFolder,
        name: &[u8],
        entries: Three<Entry>,
        conflicts: &mut Conflicts,
    ) -> Result<NameOutcome> {
        let path = [&folder.prefix, name].concat();
        let attributes = &self.memo.attributes;
        if attributes.affect_merge(self.store, folder.attributes, &path)? {
            return Ok(NameOutcome::NeedsGit);
        }
        let mode = entries.map(|entry| entry.mode).trivial();
        Ok(match (self.try_file(entries)?, mode) {
            (FileMerge::Clean(merged), _) => NameOutcome::Merged(Some(merged)),
            (FileMerge::Not(Unmerged::Conflict), Some(mode)) => {
                conflicts.push((path.into(), entries));
                NameOutcome::Merged(Some(Entry {
                    mode,
                    ..entries.ours
                }))
            }
            _ => NameOutcome::NeedsGit,
        })
    }

    pub fn file(&self, entries: Three<Entry>) -> Result<Option<Entry>> {
        Ok(self.try_file(entries)?.clean())
    }

    /// A quick proof that the merge is not our version. It gives false if it has none.
    pub fn lacks_their_line(&self, entries: Three<Entry>) -> Result<bool> {
        let ids = entries.map(|entry| entry.id);
        let is_known = || locked(&self.memo.files).contains_key(&ids);
        if !entries.are_regular() || ids.trivial().is_some() || is_known() {
            return Ok(false);
        }
        let base = self.store.blob(ids.base)?;
        let ours = self.store.blob(ids.ours)?;
        let theirs = self.store.blob(ids.theirs)?;
        Ok(text::lacks_their_line(&base, &ours, &theirs))
    }

    fn try_file(&self, entries: Three<Entry>) -> Result<FileMerge<Entry>> {
        let mode = entries.map(|entry| entry.mode).trivial();
        let Some(mode) = mode.filter(|_| entries.are_regular()) else {
            return Ok(FileMerge::Not(Unmerged::Unsure));
        };
        let ids = entries.map(|entry| entry.id);
        if let Some(id) = ids.trivial() {
            return Ok(FileMerge::Clean(Entry { mode, id }));
        }
        Ok(match self.try_blob(ids)? {
            FileMerge::Clean(MergedBlob { id, .. }) => FileMerge::Clean(Entry { mode, id }),
            FileMerge::Not(why) => FileMerge::Not(why),
        })
    }

    pub fn blob(&self, ids: Three<Oid>) -> Result<Option<MergedBlob>> {
        Ok(self.try_blob(ids)?.clean())
    }

    fn try_blob(&self, ids: Three<Oid>) -> Result<FileMerge<MergedBlob>> {
        if let Some(known) = locked(&self.memo.files).get(&ids) {
            return Ok(*known);
        }
        let merged = self.merge_lines(ids)?;
        locked(&self.memo.files).insert(ids, merged);
        Ok(merged)
    }

    fn merge_lines(&self, ids: Three<Oid>) -> Result<FileMerge<MergedBlob>> {
        let base = self.store.blob(ids.base)?;
        let ours = self.store.blob(ids.ours)?;
        let theirs = self.store.blob(ids.theirs)?;
        if is_binary(&base) || is_binary(&ours) || is_binary(&theirs) {
            return Ok(FileMerge::Not(Unmerged::Unsure));
        }
        match text::try_merge(&base, &ours, &theirs) {
            Ok(text::MergedText {
                text,
                is_astray,
                may_double,
            }) => {
                let id = self
                    .store
                    .rewrite_blob(Some((ids.ours, ours.len())), text)?;
                Ok(FileMerge::Clean(MergedBlob {
                    id,
                    is_astray,
                    may_double,
                }))
            }
            Err(why) => Ok(FileMerge::Not(why)),
        }
    }
}

impl<T> FileMerge<T> {
    fn clean(self) -> Option<T> {
        match self {
            Self::Clean(merged) => Some(merged),
            Self::Not(_) => None,
        }
    }
}

/// Where in a tree a merge is.
struct MergedFolder {
    attributes: Oid,
    /// Empty, or a path and a slash.
    prefix: Vec<u8>,
    depth: usize,
}

impl MergedFolder {
    fn enter(&self, name: &[u8]) -> Self {
        Self {
            attributes: self.attributes,
            prefix: [&self.prefix, name, b"/"].concat(),
            depth: self.depth + 1,
        }
    }
}
