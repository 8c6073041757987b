//! Notices code that a change removes, and that upstream has only moved. To a
//! merge, both sides have removed it, so the change looks as if it were there.

use bstr::{BString, ByteSlice};

use crate::change::model::{Change, Delta, Form};
use crate::diff::Differ;
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::merge::PatchJob;
use crate::merge::diffing::content;
use crate::patch::{Hunk, Line, Role, names};
use crate::support::HashSet;
use crate::support::text::is_significant;

/// Fewer lines in a row may well stand elsewhere in the file for other reasons.
const LINES_THAT_TELL: usize = 3;

/// The present changes whose removed lines `tree` still has, by index, each with the file. Only the
/// last change to a file counts, since a later one may put them back.
pub fn leftovers(
    store: &Store,
    changes: &[Change<'_>],
    is_present: impl Fn(usize) -> bool,
    tree: Oid,
) -> Result<Vec<(usize, BString)>> {
    let Some(first) = (0..changes.len()).find(|&index| is_present(index)) else {
        return Ok(Vec::new());
    };
    let mut seen = HashSet::default();
    let mut found = Vec::new();
    for index in (first..changes.len()).rev() {
        let change = &changes[index];
        for path in change.paths(store)? {
            let is_last_change = seen.insert(path.clone());
            if is_last_change && is_present(index) {
                found.extend(holder(store, change, &path, tree)?.map(|it| (index, it)));
            }
        }
    }
    found.reverse();
    Ok(found)
}

/// The file of `tree` that has lines which `change` removes from `path`.
fn holder(
    store: &Store,
    change: &Change<'_>,
    path: &BString,
    tree: Oid,
) -> Result<Option<BString>> {
    let removal = match change.form {
        Form::Trees(delta) => Removal::of_trees(store, delta, path)?,
        Form::Patch(job) => Removal::of_patch(job, path),
    };
    let blocks = removal.telling_blocks();
    if blocks.is_empty() {
        return Ok(None);
    }
    let has_any = |text: &[u8]| blocks.iter().any(|block| text.contains_str(block));
    if has_any(&content(store, store.entry_at(tree, path)?)?) {
        return Ok(Some(path.clone()));
    }
    // Lines that it adds, and that are there, show that upstream made this change and no move.
    let lines = change.lines(store)?;
    if lines
        .iter()
        .flat_map(|(_, [_, added])| added)
        .any(|it| is_significant(it))
    {
        return Ok(None);
    }
    let since = change.delta().map_or(store.empty_tree(), |it| it.after);
    let mut files = store.changes(since, tree)?;
    files.retain(|it| it.new.is_some_and(|it| it.mode.is_regular()));
    store.require(files.iter().filter_map(|it| Some(it.new?.id)))?;
    for file in files {
        if has_any(&content(store, file.new)?) && !has_any(&content(store, file.old)?) {
            return Ok(Some(file.path));
        }
    }
    Ok(None)
}

/// What a change takes out of one file.
#[derive(Default)]
struct Removal {
    /// Runs of lines that nothing replaces.
    blocks: Vec<Vec<u8>>,
    /// As much as is known of the file afterwards.
    kept: Vec<u8>,
}

impl Removal {
    fn of_trees(store: &Store, delta: Delta, path: &BString) -> Result<Self> {
        let old = content(store, store.entry_at(delta.before, path)?)?;
        let kept = content(store, store.entry_at(delta.after, path)?)?.to_vec();
        let differ = Differ::new(&old);
        let mut blocks = Vec::new();
        for edit in differ.diff(&kept).edits {
            if edit.new.is_empty() {
                blocks.push(differ.old.text(edit.old).to_vec());
            }
        }
        Ok(Self { blocks, kept })
    }

    fn of_patch(job: PatchJob<'_>, path: &BString) -> Self {
        let mut removal = Self::default();
        for diff in job.included() {
            if names::candidates(diff, job.options).contains(path) {
                for hunk in &diff.hunks {
                    removal.kept.extend(whole_lines(hunk.new_side()));
                    removal.blocks.extend(removed_by(hunk));
                }
            }
        }
        removal
    }

    /// The blocks that are long enough, and that the change does not leave or put elsewhere.
    fn telling_blocks(&self) -> Vec<Vec<u8>> {
        let is_long = |block: &[u8]| {
            block.lines().filter(|line| is_significant(line)).count() >= LINES_THAT_TELL
        };
        // A diff can start a block at any of several equal lines, such as those between two
        // functions.
        let cores = self.blocks.iter().map(|block| core_of(block));
        cores
            .filter(|block| is_long(block) && !self.kept.contains_str(block))
            .collect()
    }
}

fn removed_by(hunk: &Hunk<'_>) -> Vec<Vec<u8>> {
    let runs = hunk.lines.split(|line| line.role == Role::Context);
    let removals = runs.filter(|run| run.iter().all(|line| line.role == Role::Removed));
    removals.map(whole_lines).collect()
}

/// With a newline even after a file's last line, which needs one wherever else it is put.
fn whole_lines<'a>(lines: impl IntoIterator<Item = &'a Line<'a>>) -> Vec<u8> {
    let mut text = Vec::new();
    for line in lines {
        let whole = Line {
            newline: true,
            ..*line
        };
        whole.write(&mut text);
    }
    text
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diff::fixture::{text, words};
    use crate::patch::fixture::hunk;

    #[test]
    fn a_block_tells_if_it_is_long_and_gone() {
        let cases = [
            ("three lines", "0: x -a -b -c y", vec!["a b c"]),
            (
                "brackets at the ends",
                "0: -} -a -{ -b -c -}",
                vec!["a { b c"],
            ),
            ("two lines", "0: -a -} -b", vec![]),
            ("replaced", "0: -a -b -c +d", vec![]),
            ("moved", "0: -a -b -c x +a +b +c", vec![]),
        ];
        for (name, spelling, expected) in cases {
            let hunk = hunk(spelling);
            let removal = Removal {
                blocks: removed_by(&hunk),
                kept: whole_lines(hunk.new_side()),
            };
            let found: Vec<_> = removal
                .telling_blocks()
                .iter()
                .map(|it| words(it))
                .collect();
            assert_eq!(found, expected, "{name}");
        }
    }

    #[test]
    fn the_last_line_of_a_file_is_made_whole() {
        let mut hunk = hunk("0: -a -b");
        hunk.lines[1].newline = false;
        assert_eq!(removed_by(&hunk), [text("a b")]);
    }
}
