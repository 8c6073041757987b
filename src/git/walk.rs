//! Whole trees by path: look up, compare, edit. Each costs what the changes cost.

use bstr::{BString, ByteSlice};

use super::{Entry, Mode, Oid, Store};
use crate::error::{Error, Result};
use crate::limits;

/// A path that two trees disagree on. Neither side is a folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    pub path: BString,
    pub old: Option<Entry>,
    pub new: Option<Entry>,
}

impl Change {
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
pub type Edit = (BString, Option<Entry>);

impl Store {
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

    pub fn changes(&self, old: Oid, new: Oid) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        self.compare(old, new, &mut |path, old, new| {
            let old = Entry::leaf(old);
            let new = Entry::leaf(new);
            if old != new {
                changes.push(Change {
                    path: path.into(),
                    old,
                    new,
                });
            }
            Ok(true)
        })?;
        changes.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(changes)
    }

    /// Visits every path that differs, folders included, and enters those for which `visit` says so.
    pub fn compare(&self, old: Oid, new: Oid, visit: &mut Visit<'_>) -> Result<()> {
        let mut pending = vec![(Vec::new(), old, new, 0)];
        while let Some((folder, old, new, depth)) = pending.pop() {
            if old == new {
                continue;
            }
            check_depth(depth)?;
            let old = self.tree(old)?;
            let new = self.tree(new)?;
            for (name, old, new) in old.differences(&new) {
                let mut path = [&folder, name].concat();
                if visit(&path, old, new)? && Entry::subtree(old) != Entry::subtree(new) {
                    path.push(b'/');
                    pending.push((path, Entry::subtree(old), Entry::subtree(new), depth + 1));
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
        let mut added = Vec::new();
        if old != new && wanted(new) {
            added.push(new);
            self.compare(old, new, &mut |_, _, new| {
                let entry = new.filter(|new| new.mode != Mode::Submodule && wanted(new.id));
                added.extend(entry.map(|entry| entry.id));
                Ok(entry.is_some())
            })?;
        }
        Ok(added)
    }

    /// Applies `edits`, of which the last for a path counts. Folders come and go as needed, and
    /// only those on an edited path are rewritten.
    pub fn edit(&self, tree: Oid, edits: &[Edit]) -> Result<Oid> {
        let mut edits: Vec<_> = edits
            .iter()
            .map(|(path, entry)| (path.as_slice(), *entry))
            .collect();
        edits.sort_by(|a, b| {
            a.0.split(|&byte| byte == b'/')
                .cmp(b.0.split(|&byte| byte == b'/'))
        });
        self.edit_sorted(tree, &edits)
    }

    fn edit_sorted(&self, id: Oid, edits: &[(&[u8], Option<Entry>)]) -> Result<Oid> {
        fn first(path: &[u8]) -> &[u8] {
            &path[..path.find_byte(b'/').unwrap_or(path.len())]
        }
        let tree = self.tree(id)?;
        let mut replacements = Vec::new();
        for group in edits.chunk_by(|a, b| first(a.0) == first(b.0)) {
            let name = first(group[0].0);
            let (own, below) =
                group.split_at(group.partition_point(|(path, _)| path.len() == name.len()));
            let mut entry = own
                .last()
                .map_or_else(|| tree.get(name), |(_, entry)| *entry);
            // A file that takes a folder's place makes the removals inside that folder moot.
            if !below.is_empty()
                && (Entry::leaf(entry).is_none() || below.iter().any(|(_, new)| new.is_some()))
            {
                let below: Vec<_> = below
                    .iter()
                    .map(|(path, entry)| (&path[name.len() + 1..], *entry))
                    .collect();
                let id = self.edit_sorted(Entry::subtree(entry), &below)?;
                entry = (id != Oid::EMPTY_TREE).then_some(Entry {
                    mode: Mode::Tree,
                    id,
                });
            }
            if entry != tree.get(name) {
                replacements.push((name, entry));
            }
        }
        self.write_tree(id, &replacements)
    }
}

type Visit<'a> = dyn FnMut(&[u8], Option<Entry>, Option<Entry>) -> Result<bool> + 'a;

fn check_depth(depth: usize) -> Result<()> {
    if depth > limits::PATH_DEPTH {
        return Err(Error::failed(format_args!(
            "a tree nests more than {} folders deep",
            limits::PATH_DEPTH
        )));
    }
    Ok(())
}
