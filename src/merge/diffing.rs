//! Tree entries as the content that patches speak of, and the difference of two trees as a patch.

use std::sync::Arc;

use bstr::ByteSlice;

use crate::error::Result;
use crate::git::{Bytes, Change, Entry, Mode, Oid, Store};
use crate::patch::write::{self, Style, Version};
use crate::support::HashMap;
use crate::support::rewrite::Rewrite;

const SUBMODULE_LINE: &str = "Subproject commit ";

pub fn content(store: &Store, entry: Option<Entry>) -> Result<Bytes> {
    match entry {
        None
        | Some(Entry {
            mode: Mode::Tree, ..
        }) => Ok(Bytes::default()),
        Some(Entry {
            mode: Mode::Submodule,
            id,
        }) => Ok(Arc::new(format!("{SUBMODULE_LINE}{id}\n").into_bytes())),
        Some(entry) => store.blob(entry.id),
    }
}

/// Whether two changes, each from one tree to another, touch as many files and add as many bytes.
/// The same change does so on any base, however its diff is laid out.
pub fn is_same_size(store: &Store, [a, b]: [Oid; 2], [c, d]: [Oid; 2]) -> Result<bool> {
    let size = |entry: Option<Entry>| match entry {
        Some(entry) if entry.mode != Mode::Submodule => store.blob_size(entry.id),
        _ => Ok(0),
    };
    let growth = |files: &[Change]| -> Result<isize> {
        let mut growth = 0;
        for file in files {
            growth += size(file.new)? as isize - size(file.old)? as isize;
        }
        Ok(growth)
    };
    let first = store.changes(a, b)?;
    let second = store.changes(c, d)?;
    Ok(first == second || first.len() == second.len() && growth(&first)? == growth(&second)?)
}

/// The reverse of [`content`]. `None` if a submodule's line names no commit.
pub fn entry(
    store: &Store,
    mode: Mode,
    old: Option<(Oid, usize)>,
    new: Rewrite,
) -> Result<Option<Entry>> {
    let id = match mode {
        Mode::Submodule => new
            .data
            .strip_prefix(SUBMODULE_LINE.as_bytes())
            .and_then(|id| Oid::from_hex(id.trim())),
        _ => Some(store.rewrite_blob(old, new)?),
    };
    Ok(id.map(|id| Entry { mode, id }))
}

#[derive(Clone, Copy)]
pub struct Format {
    pub style: Style,
    /// Write a file that only moved as a rename.
    pub renames: bool,
    /// A tree whose files stand in for the old ones when comparing.
    pub mask: Option<Oid>,
}

impl From<Style> for Format {
    fn from(style: Style) -> Self {
        Self {
            style,
            renames: false,
            mask: None,
        }
    }
}

pub fn patch(store: &Store, old: Oid, new: Oid, format: Format) -> Result<Vec<u8>> {
    let changes = store.changes(old, new)?;
    let mut removed: HashMap<Entry, Vec<&Change>> = HashMap::default();
    for change in changes
        .iter()
        .rev()
        .filter(|change| format.renames && change.new.is_none())
    {
        change
            .old
            .into_iter()
            .for_each(|entry| removed.entry(entry).or_default().push(change));
    }
    let added = changes.iter().filter(|change| change.old.is_none());
    let renames: HashMap<_, _> = added
        .filter_map(|change| Some((&change.path, removed.get_mut(&change.new?)?.pop()?)))
        .collect();
    let sources: crate::support::HashSet<_> = renames.values().map(|source| &source.path).collect();

    let mut out = Vec::new();
    for change in changes
        .iter()
        .filter(|change| !sources.contains(&change.path))
    {
        let source = renames.get(&change.path).copied().unwrap_or(change);
        let contents = [content(store, source.old)?, content(store, change.new)?];
        let ids = [source.old, change.new]
            .map(|entry| entry.map(|entry| entry.id.to_string()).unwrap_or_default());
        let before = source.old.map(|it| Version {
            path: &source.path,
            mode: it.mode.bits(),
            content: &contents[0],
            id: &ids[0],
        });
        let after = change.new.map(|it| Version {
            path: &change.path,
            mode: it.mode.bits(),
            content: &contents[1],
            id: &ids[1],
        });
        if source.old.zip(change.new).is_some_and(|(old, new)| {
            old.mode != new.mode && !(old.mode.is_regular() && new.mode.is_regular())
        }) {
            write::file(&mut out, before, None, format.style, None);
            write::file(&mut out, None, after, format.style, None);
        } else {
            let mask = format
                .mask
                .map(|tree| content(store, Entry::leaf(store.entry_at(tree, &source.path)?)))
                .transpose()?;
            write::file(
                &mut out,
                before,
                after,
                format.style,
                mask.as_ref().map(|it| it.as_slice()),
            );
        }
    }
    Ok(out)
}
