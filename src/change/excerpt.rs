//! What a doubt shows of a change, and the hashes by which its answer is found again.

use std::collections::BTreeMap;
use std::fmt::Display;

use bstr::{BString, ByteSlice};

use super::model::{Change, Form};
use crate::diff::{Differ, changed_lines};
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::merge::diffing::content;
use crate::patch::{Role, names};
use crate::support::key::{Key, KeyBuilder};
use crate::support::text::is_significant;

const MOST_LINES: usize = 6;
const MOST_CHARS: usize = 120;
const CONTEXT: usize = 3;

pub struct Excerpt {
    /// The same for a patch and a commit that add and remove the same lines, wherever they do.
    pub content: Key,
    pub lines: Vec<String>,
}

/// The lines that a change removes from one file, and those that it adds.
pub(super) type FileLines = (BString, [Vec<Vec<u8>>; 2]);

impl Change<'_> {
    pub(super) fn lines(&self, store: &Store) -> Result<Vec<FileLines>> {
        let mut files = Vec::new();
        match self.form {
            Form::Trees(delta) => {
                for file in store.changes(delta.before, delta.after)? {
                    let (old, new) = (content(store, file.old)?, content(store, file.new)?);
                    let own = |lines: Vec<&[u8]>| {
                        lines.iter().map(|it| it.trim_ascii().to_vec()).collect()
                    };
                    files.push((file.path, changed_lines(&old, &new).map(own)));
                }
            }
            Form::Patch(job) => {
                for diff in job.included() {
                    let with = |role| {
                        let lines = diff.hunks.iter().flat_map(|it| &it.lines);
                        let lines = lines.filter(|it| it.role == role);
                        lines.map(|it| it.text.trim_ascii().to_vec()).collect()
                    };
                    let path = names::candidates(diff, job.options).into_iter().next();
                    files.push((
                        path.unwrap_or_default(),
                        [Role::Removed, Role::Added].map(with),
                    ));
                }
            }
        }
        Ok(files)
    }

    /// What `commit` did in this change's files: at the change's lines, or else all, if that is little.
    pub fn lines_altered_by(&self, store: &Store, commit: Oid) -> Result<Vec<String>> {
        let commit = store.commit(commit)?;
        let trees = [store.tree_of(commit.parent())?, commit.tree];
        let (mut own, mut others) = (Vec::new(), Vec::new());
        for (path, [removed, added]) in self.lines(store)? {
            let [old, new] =
                trees.map(|it| content(store, Entry::leaf(store.entry_at(it, &path)?)));
            let (old, new) = (old?, new?);
            let differ = Differ::new(&old);
            let diff = differ.diff(&new);
            for edit in &diff.edits {
                let gone = edit
                    .old
                    .clone()
                    .map(|at| ('-', at, differ.old.line(at), &added));
                let come = edit
                    .new
                    .clone()
                    .map(|at| ('+', at, diff.new.line(at), &removed));
                let lines: Vec<_> = gone.chain(come).filter(|it| is_shown(it.2)).collect();
                let is_own = lines
                    .iter()
                    .any(|(.., line, own)| own.iter().any(|it| it == line.trim_ascii()));
                let list = if is_own { &mut own } else { &mut others };
                list.extend(
                    lines.iter().map(|(sign, at, line, _)| {
                        shown(format!("{path}:{}", at + 1), *sign, line)
                    }),
                );
            }
        }
        if own.is_empty() && others.len() <= MOST_LINES {
            own = others;
        }
        own.truncate(2 * MOST_LINES);
        Ok(own)
    }

    /// Shows the lines that `tree` does not have as the change leaves them, or else the first.
    pub fn excerpt(&self, store: &Store, tree: Oid) -> Result<Excerpt> {
        let files = self.lines(store)?;
        let mut balance: BTreeMap<&[u8], i64> = BTreeMap::new();
        let (mut differing, mut others) = (Vec::new(), Vec::new());
        for (path, [removed, added]) in &files {
            let wanted = differing.len() < MOST_LINES;
            let text = content(
                store,
                store
                    .entry_at(tree, path)?
                    .filter(|it| wanted && !it.is_tree()),
            )?;
            for (sign, lines) in [('-', removed), ('+', added)] {
                for line in lines {
                    *balance.entry(line).or_default() += if sign == '+' { 1 } else { -1 };
                    if differing.len() < MOST_LINES && is_shown(line) {
                        let is_as_left = text.contains_str(line) == (sign == '+');
                        let list = if is_as_left {
                            &mut others
                        } else {
                            &mut differing
                        };
                        list.push(shown(path, sign, line));
                    }
                }
            }
        }
        balance.retain(|_, count| *count != 0);
        let add = |key: KeyBuilder, (line, count): (&&[u8], &i64)| {
            key.with(line).with(count.to_le_bytes())
        };
        let mut lines = if differing.is_empty() {
            others
        } else {
            differing
        };
        lines.truncate(MOST_LINES);
        Ok(Excerpt {
            content: if balance.is_empty() {
                self.key
            } else {
                balance.iter().fold(Key::build("lines"), add).finish()
            },
            lines,
        })
    }
}

fn is_shown(line: &[u8]) -> bool {
    is_significant(line) && !line.contains(&0)
}

fn shown(place: impl Display, sign: char, line: &[u8]) -> String {
    format!(
        "{place}  {sign} {:.MOST_CHARS$}",
        line.trim_ascii().to_str_lossy()
    )
}

/// A hash of where the edits are that make one tree of the other: their files and the lines around
/// them, and not their line numbers.
pub fn place_of(store: &Store, [before, after]: [Oid; 2]) -> Result<Key> {
    let mut key = Key::build("place");
    for file in store.changes(before, after)? {
        let (old, new) = (content(store, file.old)?, content(store, file.new)?);
        let differ = Differ::new(&old);
        key = key.with(&file.path);
        for edit in differ.diff(&new).edits {
            let end = differ.old.len().min(edit.old.end + CONTEXT);
            key = key.with(differ.old.text(edit.old.start.saturating_sub(CONTEXT)..end));
        }
    }
    Ok(key.finish())
}
