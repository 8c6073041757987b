//! Finds a file again under another name.

use std::cmp::Reverse;

use bstr::{BString, ByteSlice};

use super::diffing::content;
use crate::error::Result;
use crate::git::{Entry, ObjectKind, Oid, Store, TreeChange};
use crate::support::HashSet;
use crate::support::cores::Cores;
use crate::support::text::{common_prefix, is_significant};

/// How many files are read in search of one, the likeliest first.
const MOST_READ: usize = 1000;

/// A file, by its path.
pub type FoundFile = (BString, Entry);

fn lines_of(text: &[u8]) -> HashSet<&[u8]> {
    text.lines()
        .filter(|line| is_significant(line))
        .map(<[u8]>::trim_ascii)
        .collect()
}

fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit_str("/").next().unwrap_or_default()
}

fn extension(path: &[u8]) -> Option<&[u8]> {
    file_name(path)
        .rsplit_once_str(".")
        .map(|(_, extension)| extension)
}

fn added(changes: &[TreeChange]) -> Vec<FoundFile> {
    let additions = changes.iter().filter(|change| change.old.is_none());
    additions
        .filter_map(|change| Some((change.path.clone(), change.new?)))
        .collect()
}

/// The file with the highest `score`, of those that have one.
fn best(
    store: &Store,
    cores: &Cores,
    mut files: Vec<FoundFile>,
    path: &[u8],
    score: impl Fn(&[u8]) -> Option<usize> + Sync,
) -> Result<Option<FoundFile>> {
    files.retain(|(_, entry)| entry.mode.is_regular());
    files.sort_by_key(|(other, _)| {
        (
            file_name(other) != file_name(path),
            extension(other) != extension(path),
            Reverse(common_prefix(other, path)),
        )
    });
    files.truncate(MOST_READ);
    store.require(files.iter().map(|(_, entry)| entry.id))?;
    let mut best = None;
    let mut highest = None;
    let scores = cores.map(&files, |(_, entry)| {
        store.blob(entry.id).map(|it| score(&it))
    });
    for ((path, entry), score) in files.into_iter().zip(scores) {
        let score = score?;
        if score > highest {
            highest = score;
            best = Some((path, entry));
        }
    }
    Ok(best)
}

/// The file that shares the most lines with `text`, if those are half the lines of each.
fn most_alike(
    store: &Store,
    files: Vec<FoundFile>,
    path: &[u8],
    text: &[u8],
) -> Result<Option<FoundFile>> {
    let lines = lines_of(text);
    if lines.is_empty() {
        return Ok(None);
    }
    best(store, &Cores::new(1), files, path, |other| {
        // This turns most files away, and is much faster than to collect their lines.
        let found = other
            .lines()
            .filter(|line| lines.contains(line.trim_ascii()));
        if found.count() * 2 < lines.len() {
            return None;
        }
        let other = lines_of(other);
        let shared = lines.intersection(&other).count();
        (shared * 2 >= lines.len().max(other.len())).then_some(shared)
    })
}

/// What the file `old`, which `changes` remove from `path`, has become.
pub fn new_name(
    store: &Store,
    changes: &[TreeChange],
    path: &[u8],
    old: Entry,
) -> Result<Option<FoundFile>> {
    let files = added(changes);
    let same = files.iter().filter(|(_, entry)| entry.id == old.id);
    if let Some(same) = same.min_by_key(|(other, _)| file_name(other) != file_name(path)) {
        return Ok(Some(same.clone()));
    }
    if files.is_empty() || !old.mode.is_regular() {
        return Ok(None);
    }
    most_alike(store, files, path, &store.blob(old.id)?)
}

/// The one of `chosen` that the file `old` has become in `changes`, and another new file that is as
/// much like it. One that has kept more of the old path is the likelier of two equals.
pub fn rival(
    store: &Store,
    changes: &[TreeChange],
    (path, old): (&[u8], Entry),
    chosen: &[BString],
) -> Result<Option<[BString; 2]>> {
    let text = content(store, Some(old))?;
    let (own, others) = added(changes)
        .into_iter()
        .partition(|(it, _)| chosen.contains(it));
    let Some(own) = most_alike(store, own, path, &text)? else {
        return Ok(None);
    };
    let Some(other) = most_alike(store, others, path, &text)? else {
        return Ok(None);
    };
    let likeness = |(name, entry): &FoundFile| -> Result<_> {
        let shared = lines_of(&store.blob(entry.id)?)
            .intersection(&lines_of(&text))
            .count();
        Ok((
            shared,
            file_name(name) == file_name(path),
            common_prefix(name, path),
        ))
    };
    Ok((likeness(&other)? >= likeness(&own)?).then_some([own.0, other.0]))
}

/// What the tree `other` calls the file that `known` has at `path`, and of which it has about
/// `version`.
pub fn name_in(
    store: &Store,
    [known, other]: [Oid; 2],
    path: &BString,
    version: Option<Entry>,
) -> Result<BString> {
    if let (Some(version), None) = (version, store.entry_at(other, path)?)
        && let Some((name, _)) = new_name(store, &store.changes(known, other)?, path, version)?
    {
        return Ok(name);
    }
    Ok(path.clone())
}

/// `tree`, with each file that a change edits under the name that the change has for it. One that is
/// gone is empty, and so conflicts. A merge into that needs no git, and conflicts about where git's does.
pub fn undo_for(store: &Store, [before, after]: [Oid; 2], tree: Oid) -> Result<Oid> {
    let mut edits = Vec::new();
    for file in store.changes(before, after)? {
        let (Some(old), None) = (file.old, store.entry_at(tree, &file.path)?) else {
            continue;
        };
        let entry = match new_name(store, &store.changes(before, tree)?, &file.path, old)? {
            Some((_, renamed)) => renamed,
            None if file.new.is_none() => old,
            None => Entry {
                id: store.write_blob(Vec::new())?,
                ..old
            },
        };
        edits.push((file.path, Some(entry)));
    }
    store.edit(tree, &edits)
}

/// The file of `tree` that was at `path`, by the digits of its id or by its text.
pub fn namesake(
    store: &Store,
    tree: Oid,
    path: &[u8],
    digits: Option<&str>,
    text: &[u8],
) -> Result<Option<FoundFile>> {
    let files = added(&store.changes(store.empty_tree(), tree)?);
    // One empty file is like any other.
    let empty = store.format().hash(ObjectKind::Blob, b"")?;
    if let Some(digits) = digits
        && !empty.to_string().starts_with(digits)
        && let Some(same) = files
            .iter()
            .find(|(_, entry)| entry.id.to_string().starts_with(digits))
    {
        return Ok(Some(same.clone()));
    }
    most_alike(store, files, path, text)
}

/// The file of `tree` that has two thirds of `excerpt`, which is from a file that was at `path`,
/// and that did not have them in the tree `since`.
pub fn holder(
    store: &Store,
    cores: &Cores,
    since: Oid,
    tree: Oid,
    path: &[u8],
    excerpt: &[u8],
) -> Result<Option<BString>> {
    let lines = lines_of(excerpt);
    if lines.is_empty() {
        return Ok(None);
    }
    let score = |text: &[u8]| {
        let shared: HashSet<_> = text
            .lines()
            .filter_map(|line| lines.get(line.trim_ascii()))
            .collect();
        (shared.len() * 3 >= lines.len() * 2).then_some(shared.len())
    };
    let files = store
        .changes(since, tree)?
        .into_iter()
        .filter_map(|file| Some((file.path, file.new?)));
    let Some((found, _)) = best(store, cores, files.collect(), path, score)? else {
        return Ok(None);
    };
    let earlier = content(store, Entry::leaf(store.entry_at(since, &found)?))?;
    Ok(score(&earlier).is_none().then_some(found))
}
