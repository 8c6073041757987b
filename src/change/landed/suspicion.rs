//! Looks at the result of a change that went in cleanly, for what neither a merge nor a patch notices.
//! It needs no history.

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use crate::change::model::{Change, Delta, Form};
use crate::diff::Differ;
use crate::error::Result;
use crate::git::{Oid, Store, TreeChange};
use crate::merge::diffing::content;
use crate::merge::renames;
use crate::support::key::Key;
use crate::support::text::is_significant;

/// How many lines above and below an insertion count as beside it, for each of its own: the longer it
/// is, the less it is there by chance.
const BESIDE: usize = 40;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Suspicion {
    /// Most of what it inserts was there already. With `is_whole`, all was, and it does nothing else.
    AlreadyThere {
        is_whole: bool,
        /// A hash of those lines, with their neighbours.
        copies: Key,
    },
    /// It has followed its file to `path`, and `other` is as much like that file.
    TwinFile { path: String, other: String },
}

/// The significant lines that a change has added to the result.
#[derive(Default)]
struct Insertions {
    all: usize,
    doubled: usize,
    does_more: bool,
    copies: Key,
}

impl Change<'_> {
    /// For a change that has made `after` of `before`.
    pub fn suspicion(&self, store: &Store, [before, after]: [Oid; 2]) -> Result<Option<Suspicion>> {
        let files = store.changes(before, after)?;
        let mut insertions = Insertions::default();
        match self.form {
            Form::Patch(job) => {
                let hunks = job.included().flat_map(|diff| &diff.hunks);
                let context = hunks.flat_map(|hunk| hunk.old()).map(|line| line.text);
                let context = significant(context);
                for file in &files {
                    insertions.add(store, file, |block, near, _| {
                        count(block, near) > count(block, &context)
                    })?;
                }
            }
            Form::Trees(delta) => {
                let mut followed = Vec::new();
                for file in &files {
                    let own = store.entry_at(delta.before, &file.path)?;
                    if own.is_none() && file.old.is_some() {
                        followed.push(file.path.clone());
                    }
                    if own == file.old || own.is_none_or(|it| it.is_tree()) {
                        insertions.does_more = true;
                        continue;
                    }
                    let own = content(store, own)?;
                    insertions.add(store, file, |block, _, old| {
                        count(block, &significant(old.lines()))
                            > count(block, &significant(own.lines()))
                    })?;
                }
                if let Some(twin) = twin_file(store, delta, before, &followed)? {
                    return Ok(Some(twin));
                }
            }
        }
        let Insertions {
            all,
            doubled,
            does_more,
            copies,
        } = insertions;
        let is_whole = doubled == all && !does_more;
        Ok((doubled * 2 > all).then_some(Suspicion::AlreadyThere { is_whole, copies }))
    }
}

impl Insertions {
    /// `is_gained` gets a block, the lines beside it and the old file. It says whether the block is
    /// there more often than the change's author saw it.
    fn add(
        &mut self,
        store: &Store,
        file: &TreeChange,
        is_gained: impl Fn(&[&[u8]], &[&[u8]], &[u8]) -> bool,
    ) -> Result<()> {
        let (old, new) = (content(store, file.old)?, content(store, file.new)?);
        self.does_more |= file.old.map(|it| it.mode) != file.new.map(|it| it.mode);
        let differ = Differ::new(&old);
        let diff = differ.diff(&new);
        let removed = significant(
            diff.edits
                .iter()
                .flat_map(|it| differ.old.iter(it.old.clone())),
        );
        self.does_more |= !removed.is_empty();
        for edit in &diff.edits {
            let block = significant(diff.new.iter(edit.new.clone()));
            self.all += block.len();
            let is_replacement = differ.old.iter(edit.old.clone()).any(is_significant);
            let is_new = block.first().is_none_or(|it| !old.contains_str(it));
            if is_new || is_replacement || count(&block, &removed) > 0 {
                continue;
            }
            let reach = BESIDE * block.len();
            let end = differ.old.len().min(edit.old.end + reach);
            let near = significant(differ.old.iter(edit.old.start.saturating_sub(reach)..end));
            if count(&block, &near) > 0 && is_gained(&block, &near, &old) {
                self.doubled += block.len();
                for at in (0..near.len()).filter(|&at| near[at..].starts_with(&block)) {
                    let copy = &near[at.saturating_sub(1)..near.len().min(at + block.len() + 1)];
                    self.copies = Key::build("copy").with(self.copies).with_all(copy).finish();
                }
            }
        }
        Ok(())
    }
}

fn significant<'a>(lines: impl Iterator<Item = &'a [u8]>) -> Vec<&'a [u8]> {
    lines
        .filter(|it| is_significant(it))
        .map(<[u8]>::trim_ascii)
        .collect()
}

fn count(block: &[&[u8]], lines: &[&[u8]]) -> usize {
    lines.windows(block.len()).filter(|it| *it == block).count()
}

/// `followed` are the files of `tree` that a merge has taken for renamed files of the change.
fn twin_file(
    store: &Store,
    delta: Delta,
    tree: Oid,
    followed: &[BString],
) -> Result<Option<Suspicion>> {
    if followed.is_empty() {
        return Ok(None);
    }
    let since = store.changes(delta.before, tree)?;
    for file in store.changes(delta.before, delta.after)? {
        if let (Some(old), None) = (file.old, store.entry_at(tree, &file.path)?)
            && let Some([path, other]) = renames::rival(store, &since, (&file.path, old), followed)?
        {
            let [path, other] = [path, other].map(|it| it.to_string());
            return Ok(Some(Suspicion::TwinFile { path, other }));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::change::fixture::Bench;
    use crate::change::{Attempted, outcome_of};

    #[test]
    fn an_insertion_is_doubled_if_the_file_has_gained_its_lines() {
        let bench = Bench::new();
        let whole = Some(true);
        let cases = [
            ("new", "a b c d e", "a b free c d e", "a b c d e more", None),
            (
                "gained lower down",
                "a b c d e",
                "a b free c d e",
                "a b c d free e",
                whole,
            ),
            (
                "the author saw it",
                "a b c d free e",
                "a b free c d free e",
                "a b c d free e more",
                None,
            ),
            (
                "a replacement",
                "a b c d e",
                "a free c d e",
                "a b c d free e",
                None,
            ),
        ];
        for (name, before, after, target, expected) in cases {
            let [before, after, target] =
                [before, after, target].map(|it| bench.tree(&format!("f: {it}")));
            let change = Change::between(before, after);
            let Attempted::Clean(result, _) =
                outcome_of(bench.merger(), &[change], target).unwrap()
            else {
                panic!("{name} is not clean");
            };
            let found = change.suspicion(bench.store(), [target, result]).unwrap();
            let found =
                found.map(|it| matches!(it, Suspicion::AlreadyThere { is_whole: true, .. }));
            assert_eq!(found, expected, "{name}");
        }
    }
}
