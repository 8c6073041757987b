//! Tree entries as the content that patches speak of, and the difference of two trees as a patch.

use std::iter::zip;
use std::sync::Arc;

use bstr::{BString, ByteSlice};

use crate::error::Result;
use crate::git::{Bytes, Entry, Mode, Oid, Store, TreeChange};
use crate::patch::write::{self, FileVersion, Style};
use crate::patch::{FileDiff, Side};
use crate::support::delta::Rewrite;
use crate::support::{HashMap, HashSet, glob};

const SUBMODULE_LINE: &str = "Subproject commit ";

/// The text that a diff shows for an entry. For a submodule, that is one line.
pub fn content(store: &Store, entry: Option<Entry>) -> Result<Bytes> {
    let Some(Entry { mode, id }) = entry else {
        return Ok(Bytes::default());
    };
    match mode {
        Mode::Tree => Ok(Bytes::default()),
        Mode::Submodule => Ok(Arc::new(format!("{SUBMODULE_LINE}{id}\n").into_bytes())),
        Mode::File | Mode::Executable | Mode::Link => store.blob(id),
    }
}

/// Whether `entry` is the blob that a side's `index` line names.
pub fn is_blob(side: &Side, entry: Option<Entry>) -> bool {
    match (&side.blob, entry) {
        (Some(digits), Some(entry)) => entry.id.to_string().starts_with(digits),
        _ => false,
    }
}

/// The mode that a file has after the diff.
pub fn mode_after(diff: &FileDiff<'_>, current: Option<Entry>) -> Mode {
    let sets_mode = current.is_none() || diff.old.mode != diff.new.mode;
    match diff.new.mode.map(Mode::from_bits) {
        Some(stated) if sets_mode && stated != Mode::Tree => stated,
        _ => current.map_or(Mode::File, |entry| entry.mode),
    }
}

/// Whether two changes, each from one tree to another, touch as many files and add as many bytes.
/// The same change does so on any base, however its diff is laid out.
pub fn is_same_size(store: &Store, first: [Oid; 2], second: [Oid; 2]) -> Result<bool> {
    let files = |[before, after]: [Oid; 2]| store.changes(before, after);
    let first = files(first)?;
    let second = files(second)?;
    if first.len() != second.len() {
        return Ok(false);
    }
    let (first, second): (Vec<_>, Vec<_>) = zip(first, second).filter(|(a, b)| a != b).unzip();
    Ok(growth(store, &first)? == growth(store, &second)?)
}

/// In bytes.
fn growth(store: &Store, files: &[TreeChange]) -> Result<isize> {
    let size = |entry: Option<Entry>| match entry {
        Some(entry) if entry.mode != Mode::Submodule => store.blob_size(entry.id),
        _ => Ok(0),
    };
    let mut growth = 0;
    for file in files {
        growth += size(file.new)? as isize - size(file.old)? as isize;
    }
    Ok(growth)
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
pub struct DiffFormat {
    pub style: Style,
    /// Write a file that only moved as a rename.
    pub renames: bool,
    /// A tree whose files stand in for the old ones when comparing.
    pub mask: Option<Oid>,
}

impl From<Style> for DiffFormat {
    fn from(style: Style) -> Self {
        Self {
            style,
            renames: false,
            mask: None,
        }
    }
}

pub fn patch(store: &Store, old: Oid, new: Oid, format: DiffFormat) -> Result<Vec<u8>> {
    let changes = store.changes(old, new)?;
    let renames = if format.renames {
        exact_renames(&changes)
    } else {
        HashMap::default()
    };
    let sources: HashSet<_> = renames.values().map(|source| &source.path).collect();
    let mut out = Vec::new();
    for change in &changes {
        if !sources.contains(&change.path) {
            let source = renames.get(&change.path).copied().unwrap_or(change);
            write_file(&mut out, store, source, change, format)?;
        }
    }
    Ok(out)
}

/// For each new path whose file only moved, the change that removes it from its old path.
fn exact_renames(changes: &[TreeChange]) -> HashMap<&BString, &TreeChange> {
    let mut removals: HashMap<Entry, Vec<&TreeChange>> = HashMap::default();
    for change in changes.iter().rev() {
        if let (Some(old), None) = (change.old, change.new) {
            removals.entry(old).or_default().push(change);
        }
    }
    let mut renames = HashMap::default();
    for change in changes {
        if let (None, Some(new)) = (change.old, change.new)
            && let Some(removal) = removals.get_mut(&new).and_then(Vec::pop)
        {
            renames.insert(&change.path, removal);
        }
    }
    renames
}

/// Writes the diff from the old side of `source` to the new side of `target`.
fn write_file(
    out: &mut Vec<u8>,
    store: &Store,
    source: &TreeChange,
    target: &TreeChange,
    format: DiffFormat,
) -> Result<()> {
    let old = Loaded::read(store, &source.path, source.old)?;
    let new = Loaded::read(store, &target.path, target.new)?;
    let before = old.as_ref().map(Loaded::version);
    let after = new.as_ref().map(Loaded::version);
    if let (Some(old), Some(new)) = (source.old, target.new)
        && !is_same_kind(old.mode, new.mode)
    {
        write::file(out, before, None, format.style, None);
        write::file(out, None, after, format.style, None);
    } else if let Some(tree) = format.mask {
        let masked = content(store, Entry::leaf(store.entry_at(tree, &source.path)?))?;
        write::file(out, before, after, format.style, Some(&masked));
    } else {
        write::file(out, before, after, format.style, None);
    }
    Ok(())
}

pub(super) fn is_same_kind(a: Mode, b: Mode) -> bool {
    a == b || a.is_regular() && b.is_regular()
}

/// Owns what a [`FileVersion`] borrows.
pub(super) struct Loaded<'a> {
    path: &'a [u8],
    mode: Mode,
    content: Bytes,
    id: String,
}

impl<'a> Loaded<'a> {
    pub fn read(store: &Store, path: &'a [u8], entry: Option<Entry>) -> Result<Option<Self>> {
        let Some(Entry { mode, id }) = entry else {
            return Ok(None);
        };
        Ok(Some(Self {
            path,
            mode,
            content: content(store, entry)?,
            id: id.to_string(),
        }))
    }

    pub fn version(&self) -> FileVersion<'_> {
        FileVersion {
            path: self.path,
            mode: self.mode.bits(),
            content: &self.content,
            id: &self.id,
        }
    }
}

/// `new`, with the excluded paths as they are in `old`.
pub fn without_excluded(store: &Store, old: Oid, new: Oid, exclude: &[String]) -> Result<Oid> {
    if exclude.is_empty() {
        return Ok(new);
    }
    let mut edits = Vec::new();
    for change in store.changes(old, new)? {
        if glob::excludes(exclude, &change.path) {
            edits.push((change.path, change.old));
        }
    }
    store.edit(new, &edits)
}
