//! One file's part of a patch, as it was written.

use crate::diff::Lines;
use crate::patch::model::{FileDiff, Patch};
use crate::patch::parse::lead_in;

pub struct Section<'a> {
    /// What stands between the previous diff and this one, and belongs to neither.
    pub prose: &'a [u8],
    /// With the lines that tools print above the names.
    pub text: &'a [u8],
    pub diff: &'a FileDiff<'a>,
}

impl<'a> Section<'a> {
    /// Together they are the patch's body. The diffs must not have been reversed.
    pub fn all(patch: &'a Patch<'a>) -> Vec<Self> {
        let body = patch.body;
        let mut sections = Vec::new();
        let mut done = 0;
        for diff in &patch.diffs {
            let start = diff.text.as_ptr().addr() - body.as_ptr().addr();
            let between = Lines::new(&body[done..start]);
            let prose = between.text(0..lead_in(&between, between.len()));
            let end = start + diff.text.len();
            sections.push(Self {
                prose,
                text: &body[done + prose.len()..end],
                diff,
            });
            done = end;
        }
        sections
    }

    /// The lines above the hunks, and the text of each hunk. `None` unless it has unified ones.
    pub(super) fn split(&self) -> Option<(&'a [u8], Vec<&'a [u8]>)> {
        let lines = Lines::new(self.text);
        let mut starts: Vec<_> = (0..lines.len())
            .filter(|&at| lines.line(at).starts_with(b"@@ -"))
            .collect();
        if starts.is_empty() || starts.len() != self.diff.hunks.len() {
            return None;
        }
        let head = lines.text(0..starts[0]);
        starts.push(lines.len());
        let hunks = starts.windows(2).map(|it| lines.text(it[0]..it[1]));
        Some((head, hunks.collect()))
    }
}
