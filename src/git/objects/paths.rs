//! Whole trees by path: look up, compare, edit. Each costs what the changes cost.

use bstr::{BString, ByteSlice};

use crate::error::{Error, GitError, Result};
use crate::git::{Commit, Entry, Mode, Oid, Store};
use crate::limits;

/// A path that two trees disagree on. Neither side is a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TreeChange {
    pub path: BString,
    pub old: Option<Entry>,
    pub new: Option<Entry>,
}

impl TreeChange {
    /// The blobs on both sides.
    pub fn blobs(&self) -> impl Iterator<Item = Oid> + use<> {
        [self.old, self.new]
            .into_iter()
            .flatten()
            .filter(|entry| entry.mode != Mode::Submodule)
            .map(|entry| entry.id)
    }
}

/// A path, and what it is to hold.
pub type TreeEdit = (BString, Option<Entry>);

/// An [`TreeEdit`] whose path starts from the folder in hand.
type InnerEdit<'a> = (&'a [u8], Option<Entry>);

/// Whether a comparison goes on inside a folder.
#[derive(PartialEq)]
pub enum Folder {
    Enter,
    Skip,
}

/// Is given a path, and what the old and the new tree hold there.
type Visitor<'a> = dyn FnMut(&[u8], Option<Entry>, Option<Entry>) -> Result<Folder> + 'a;

/// A folder that is still to be compared.
struct PendingFolder {
    /// Empty, or ends with `/`.
    path: Vec<u8>,
    old: Oid,
    new: Oid,
    depth: usize,
}

impl Store {
    /// What a commit does to its first parent.
    pub fn changes_of(&self, commit: &Commit) -> Result<Vec<TreeChange>> {
        self.changes(self.tree_of(commit.parent())?, commit.tree)
    }

    pub fn entry_at(&self, tree: Oid, path: &[u8]) -> Result<Option<Entry>> {
        let mut entry = Some(Entry {
            mode: Mode::Tree,
            id: tree,
        });
        for name in path.split_str("/") {
            let Some(folder) = entry.filter(Entry::is_tree) else {
                return Ok(None);
            };
            entry = self.tree(folder.id)?.get(name);
        }
        Ok(entry)
    }

    pub fn changes(&self, old: Oid, new: Oid) -> Result<Vec<TreeChange>> {
        let mut changes = Vec::new();
        self.compare(old, new, &mut |path, old, new| {
            let old = Entry::leaf(old);
            let new = Entry::leaf(new);
            if old != new {
                changes.push(TreeChange {
                    path: path.into(),
                    old,
                    new,
                });
            }
            Ok(Folder::Enter)
        })?;
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(changes)
    }

    /// Visits every path that differs, folders included.
    pub(in crate::git) fn compare(
        &self,
        old: Oid,
        new: Oid,
        visit: &mut Visitor<'_>,
    ) -> Result<()> {
        let mut pending = vec![PendingFolder {
            path: Vec::new(),
            old,
            new,
            depth: 0,
        }];
        while let Some(folder) = pending.pop() {
            if folder.old == folder.new {
                continue;
            }
            check_depth(folder.depth)?;
            for &(ref name, old, new) in &*self.differences(folder.old, folder.new)? {
                let mut path = [&folder.path, name.as_slice()].concat();
                let next = visit(&path, old, new)?;
                let old = self.subtree(old);
                let new = self.subtree(new);
                if next == Folder::Enter && old != new {
                    path.push(b'/');
                    pending.push(PendingFolder {
                        path,
                        old,
                        new,
                        depth: folder.depth + 1,
                    });
                }
            }
        }
        Ok(())
    }

    /// The objects made in this run that `new` holds and `old` does not hold at the same path.
    pub fn made_since(&self, old: Oid, new: Oid) -> Result<Vec<Oid>> {
        self.added_since(old, new, |id| self.is_fresh(id))
    }

    /// The same for any objects that are `wanted`. Nothing below an unwanted folder is.
    pub fn added_since(
        &self,
        old: Oid,
        new: Oid,
        wanted: impl Fn(Oid) -> bool,
    ) -> Result<Vec<Oid>> {
        if old == new || !wanted(new) {
            return Ok(Vec::new());
        }
        let mut added = vec![new];
        self.compare(old, new, &mut |_, _, new| match new {
            Some(entry) if entry.mode != Mode::Submodule && wanted(entry.id) => {
                added.push(entry.id);
                Ok(Folder::Enter)
            }
            _ => Ok(Folder::Skip),
        })?;
        Ok(added)
    }

    /// Applies `edits`, of which the last for a path counts. Folders come and go as needed, and
    /// only those on an edited path are rewritten.
    pub fn edit(&self, tree: Oid, edits: &[TreeEdit]) -> Result<Oid> {
        let mut edits: Vec<_> = edits
            .iter()
            .map(|(path, entry)| (path.as_slice(), *entry))
            .collect();
        edits.sort_by(|(a, _), (b, _)| names(a).cmp(names(b)));
        self.edit_sorted(tree, &edits)
    }

    fn edit_sorted(&self, id: Oid, edits: &[InnerEdit<'_>]) -> Result<Oid> {
        let tree = self.tree(id)?;
        let mut replacements = Vec::new();
        for group in edits.chunk_by(|(a, _), (b, _)| first_name(a) == first_name(b)) {
            let name = first_name(group[0].0);
            let old = tree.get(name);
            let new = self.edit_entry(name, old, group)?;
            if new != old {
                replacements.push((name, new));
            }
        }
        self.write_tree(id, &replacements)
    }

    /// What `name` holds after `edits`, whose paths all start with it.
    fn edit_entry(
        &self,
        name: &[u8],
        old: Option<Entry>,
        edits: &[InnerEdit<'_>],
    ) -> Result<Option<Entry>> {
        let own_count = edits.partition_point(|(path, _)| path.len() == name.len());
        let (own, below) = edits.split_at(own_count);
        let entry = own.last().map_or(old, |(_, entry)| *entry);
        // A file that takes a folder's place makes the removals inside that folder moot.
        let is_moot = Entry::leaf(entry).is_some() && below.iter().all(|(_, new)| new.is_none());
        if below.is_empty() || is_moot {
            return Ok(entry);
        }
        let below: Vec<_> = below
            .iter()
            .map(|(path, entry)| (&path[name.len() + 1..], *entry))
            .collect();
        let id = self.edit_sorted(self.subtree(entry), &below)?;
        if id.is_empty_tree() {
            return Ok(None);
        }
        Ok(Some(Entry {
            mode: Mode::Tree,
            id,
        }))
    }
}

fn first_name(path: &[u8]) -> &[u8] {
    &path[..path.find_byte(b'/').unwrap_or(path.len())]
}

fn names(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
}

fn check_depth(depth: usize) -> Result<()> {
    if depth > limits::PATH_DEPTH {
        return Err(Error::new(GitError::TreeTooDeep {
            limit: limits::PATH_DEPTH.to_string(),
        }));
    }
    Ok(())
}
