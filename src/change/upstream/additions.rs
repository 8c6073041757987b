//! Which files of a large commit gain which lines. A commit that reworks many changes is asked that
//! for each of them.

use std::collections::BTreeSet;

use crate::diff::Differ;
use crate::error::Result;
use crate::git::{Bytes, Entry, Oid, Store, TreeChange};
use crate::merge::diffing::content;
use crate::support::HashMap;
use crate::support::text::is_binary;

pub struct Additions {
    /// In the order of their paths.
    pub files: Vec<TreeChange>,
    /// By the text without the blanks around it: indexes into `files`.
    by_line: HashMap<Box<[u8]>, Vec<usize>>,
}

impl Additions {
    pub fn of(store: &Store, [before, after]: [Oid; 2]) -> Result<Self> {
        let files = store.changes(before, after)?;
        store.require(files.iter().flat_map(TreeChange::blobs))?;
        let mut by_line: HashMap<Box<[u8]>, Vec<usize>> = HashMap::default();
        for (index, file) in files.iter().enumerate() {
            let old = text_of(store, file.old)?.unwrap_or_default();
            let new = text_of(store, file.new)?.unwrap_or_default();
            let diff = Differ::new(&old).diff(&new);
            for line in diff
                .edits
                .iter()
                .flat_map(|edit| diff.new.iter(edit.new.clone()))
            {
                let indexes = by_line.entry(line.trim_ascii().into()).or_default();
                if indexes.last() != Some(&index) {
                    indexes.push(index);
                }
            }
        }
        Ok(Self { files, by_line })
    }

    /// The indexes of the files that gain any of `lines`.
    pub fn files_gaining<'a>(&self, lines: impl Iterator<Item = &'a [u8]>) -> BTreeSet<usize> {
        lines
            .filter_map(|line| self.by_line.get(line))
            .flatten()
            .copied()
            .collect()
    }
}

/// Empty for no file, and `None` for one that does not consist of lines.
pub fn text_of(store: &Store, entry: Option<Entry>) -> Result<Option<Bytes>> {
    if entry.is_some_and(|entry| !entry.mode.is_regular()) {
        return Ok(None);
    }
    let text = content(store, entry)?;
    Ok((!is_binary(&text)).then_some(text))
}
