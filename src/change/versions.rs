//! One file on both sides of a step.

use std::ops::Range;

use super::way::Step;
use crate::diff::{Edit, Lines};
use crate::git::Entry;
use crate::support::text::is_significant;

pub(super) struct Versions<'a> {
    pub step: Step,
    /// Where the file was before the step.
    pub path: &'a [u8],
    pub is_renamed: bool,
    pub old_entry: Option<Entry>,
    pub new_entry: Option<Entry>,
    pub old: &'a Lines<'a>,
    pub new: &'a Lines<'a>,
    pub edits: &'a [Edit],
}

impl Versions<'_> {
    /// How many lines the step removes and adds.
    pub fn size(&self) -> usize {
        let count = |text: &Lines<'_>, lines: &Range<usize>| {
            text.iter(lines.clone())
                .filter(|line| is_significant(line))
                .count()
        };
        let size = |edit: &Edit| count(self.old, &edit.old) + count(self.new, &edit.new);
        self.edits.iter().map(size).sum()
    }
}
