//! Notices code that a change removes, and that upstream has only moved within its file. To a
//! merge, both sides have removed it, so the change looks as if it were there.

use bstr::{BString, ByteSlice};

use super::{Change, Form};
use crate::diff::Differ;
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::merge::diffing::content;
use crate::patch::{Hunk, Line, Role, names};
use crate::support::HashSet;
use crate::support::text::is_significant;

/// Fewer lines in a row may well stand elsewhere in the file for other reasons.
const LINES_THAT_TELL: usize = 3;

/// The present changes whose removed lines `tree` still has, by index, each with the file. Only the last
/// change to a file counts, since a later one may put them back.
pub fn leftovers(
    store: &Store,
    changes: &[Change<'_>],
    is_present: impl Fn(usize) -> bool,
    tree: Oid,
) -> Result<Vec<(usize, BString)>> {
    let mut seen = HashSet::default();
    let mut found = Vec::new();
    let first = (0..changes.len())
        .position(&is_present)
        .unwrap_or(changes.len());
    for (index, change) in changes.iter().enumerate().skip(first).rev() {
        for path in change.paths(store)? {
            if !seen.insert(path.clone()) || !is_present(index) {
                continue;
            }
            let mut blocks = removed_blocks(store, change, &path)?;
            blocks.retain(|block| {
                block.lines().filter(|line| is_significant(line)).count() >= LINES_THAT_TELL
            });
            if blocks.is_empty() {
                continue;
            }
            let text = content(store, store.entry_at(tree, &path)?)?;
            if blocks.iter().any(|block| text.contains_str(block)) {
                found.push((index, path));
            }
        }
    }
    found.reverse();
    Ok(found)
}

/// The runs of lines that `change` takes out of a file, and is not known to leave or put elsewhere in it.
fn removed_blocks(store: &Store, change: &Change<'_>, path: &BString) -> Result<Vec<Vec<u8>>> {
    let mut blocks = Vec::new();
    let mut kept = Vec::new();
    match change.form {
        Form::Trees(delta) => {
            let old = content(store, store.entry_at(delta.before, path)?)?;
            kept.extend_from_slice(&content(store, store.entry_at(delta.after, path)?)?);
            let differ = Differ::new(&old);
            for edit in differ.diff(&kept).edits {
                if edit.new.is_empty() {
                    blocks.push(differ.old.text(edit.old).to_vec());
                }
            }
        }
        Form::Patch(job) => {
            let diffs = job
                .included()
                .filter(|diff| names::candidates(diff, job.options).contains(path));
            for hunk in diffs.flat_map(|diff| &diff.hunks) {
                kept.extend(text_of(
                    hunk.lines.iter().filter(|line| line.role != Role::Removed),
                ));
                blocks.extend(removed_by(hunk));
            }
        }
    }
    // A diff can start a block at any of several equal lines, such as those between two functions.
    let mut blocks: Vec<_> = blocks.iter().map(|block| core_of(block)).collect();
    blocks.retain(|block| !kept.contains_str(block));
    Ok(blocks)
}

fn removed_by(hunk: &Hunk<'_>) -> Vec<Vec<u8>> {
    let runs = hunk.lines.split(|line| line.role == Role::Context);
    let removals = runs.filter(|run| run.iter().all(|line| line.role == Role::Removed));
    removals.map(text_of).collect()
}

fn text_of<'a>(lines: impl IntoIterator<Item = &'a Line<'a>>) -> Vec<u8> {
    lines
        .into_iter()
        .flat_map(|line| [line.text, b"\n"])
        .flatten()
        .copied()
        .collect()
}

/// From the first significant line to the last.
fn core_of(block: &[u8]) -> Vec<u8> {
    let mut lines: Vec<_> = block
        .lines_with_terminator()
        .skip_while(|line| !is_significant(line))
        .collect();
    while lines.pop_if(|line| !is_significant(line)).is_some() {}
    lines.concat()
}
