//! The merges that need no git: no rename, attribute or conflict can have a part in them. They
//! visit only what their side changed.

use std::sync::Mutex;

use super::attributes::Attributes;
use super::text;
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
    files: Mutex<HashMap<Three<Oid>, Option<MergedBlob>>>,
}

#[derive(Clone, Copy)]
pub struct MergedBlob {
    id: Oid,
    pub is_astray: bool,
}

/// What one name of a folder comes to.
enum Slot {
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
    pub fn tree(&self, attributes: Oid, trees: Three<Oid>) -> Result<Option<Oid>> {
        if trees.base == trees.ours || trees.ours == trees.theirs {
            return Ok(Some(trees.theirs));
        }
        self.folder(
            &Folder {
                attributes,
                prefix: Vec::new(),
                depth: 0,
            },
            trees,
        )
    }

    fn folder(&self, folder: &Folder, trees: Three<Oid>) -> Result<Option<Oid>> {
        let base_tree = self.store.tree(trees.base)?;
        let our_tree = self.store.tree(trees.ours)?;
        let their_tree = self.store.tree(trees.theirs)?;
        let mut replacements = Vec::new();
        for (name, base, theirs) in base_tree.differences(&their_tree) {
            let ours = our_tree.get(name);
            let Slot::Merged(merged) = self.slot(folder, name, Three { base, ours, theirs })?
            else {
                return Ok(None);
            };
            if merged != ours {
                replacements.push((name, merged));
            }
        }
        self.store.write_tree(trees.ours, &replacements).map(Some)
    }

    fn slot(&self, folder: &Folder, name: &[u8], entries: Three<Option<Entry>>) -> Result<Slot> {
        if entries.base == entries.ours {
            return Ok(Slot::Merged(entries.theirs));
        }
        let Three {
            base,
            ours: Some(ours),
            theirs: Some(theirs),
        } = entries
        else {
            return Ok(Slot::NeedsGit);
        };
        // Even if both are the same, a file that left it may have gone to different places.
        let are_folders = ours.is_tree() && theirs.is_tree() && base.is_none_or(|it| it.is_tree());
        if are_folders && folder.depth < limits::PATH_DEPTH {
            return Ok(
                match self.folder(
                    &folder.enter(name),
                    entries.map(|it| self.store.subtree(it)),
                )? {
                    None => Slot::NeedsGit,
                    Some(id) if id.is_empty_tree() => Slot::Merged(None),
                    Some(id) => Slot::Merged(Some(Entry {
                        mode: Mode::Tree,
                        id,
                    })),
                },
            );
        }
        let keeps_kind =
            |base: Entry| !base.is_tree() && base.mode.is_regular() == ours.mode.is_regular();
        if ours == theirs && !ours.is_tree() && base.is_none_or(keeps_kind) {
            return Ok(Slot::Merged(Some(ours)));
        }
        let Some(base) = base else {
            return Ok(Slot::NeedsGit);
        };
        let path = [&folder.prefix, name].concat();
        if self
            .memo
            .attributes
            .affect_merge(self.store, folder.attributes, &path)?
        {
            return Ok(Slot::NeedsGit);
        }
        Ok(match self.file(Three { base, ours, theirs })? {
            None => Slot::NeedsGit,
            merged => Slot::Merged(merged),
        })
    }

    pub fn file(&self, entries: Three<Entry>) -> Result<Option<Entry>> {
        if !entries.are_regular() {
            return Ok(None);
        }
        let Some(mode) = entries.map(|entry| entry.mode).trivial() else {
            return Ok(None);
        };
        let ids = entries.map(|entry| entry.id);
        if let Some(id) = ids.trivial() {
            return Ok(Some(Entry { mode, id }));
        }
        Ok(self.blob(ids)?.map(|merged| Entry {
            mode,
            id: merged.id,
        }))
    }

    pub fn blob(&self, ids: Three<Oid>) -> Result<Option<MergedBlob>> {
        if let Some(known) = locked(&self.memo.files).get(&ids) {
            return Ok(*known);
        }
        let merged = self.merge_lines(ids)?;
        locked(&self.memo.files).insert(ids, merged);
        Ok(merged)
    }

    fn merge_lines(&self, ids: Three<Oid>) -> Result<Option<MergedBlob>> {
        let base = self.store.blob(ids.base)?;
        let ours = self.store.blob(ids.ours)?;
        let theirs = self.store.blob(ids.theirs)?;
        if is_binary(&base) || is_binary(&ours) || is_binary(&theirs) {
            return Ok(None);
        }
        let Some(text::Merged { text, is_astray }) = text::merge(&base, &ours, &theirs) else {
            return Ok(None);
        };
        let id = self
            .store
            .rewrite_blob(Some((ids.ours, ours.len())), text)?;
        Ok(Some(MergedBlob { id, is_astray }))
    }
}

/// Where in a tree a merge is.
struct Folder {
    attributes: Oid,
    /// Empty, or a path and a slash.
    prefix: Vec<u8>,
    depth: usize,
}

impl Folder {
    fn enter(&self, name: &[u8]) -> Self {
        Self {
            attributes: self.attributes,
            prefix: [&self.prefix, name, b"/"].concat(),
            depth: self.depth + 1,
        }
    }
}
