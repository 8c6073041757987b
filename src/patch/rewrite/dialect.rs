//! The habits of whatever tool wrote a patch.

use bstr::{BString, ByteSlice};

use crate::diff::Lines;
use crate::patch::model::{FileDiff, Numbered, Patch, Side};
use crate::patch::parse::lead_in;

const USUAL_CONTEXT: usize = 3;

pub struct Dialect {
    /// It has `diff --git` lines.
    pub is_git: bool,
    /// How long the ids on `index` lines are, if it has those.
    pub id_digits: Option<usize>,
    /// What the names on `Index:` lines start with, if it has those.
    pub index_prefix: Option<BString>,
    /// What the old and the new names start with.
    pub prefixes: [BString; 2],
    pub context: usize,
    pub has_headings: bool,
    pub numbered: Numbered,
    /// An editor has given it CRLF line endings.
    pub is_crlf: bool,
}

impl Dialect {
    /// For a patch with no model.
    pub fn plain(strip: usize) -> Self {
        Self {
            is_git: true,
            id_digits: None,
            index_prefix: None,
            prefixes: ["a/", "b/"].map(|folder| folder.repeat(strip).into()),
            context: USUAL_CONTEXT,
            has_headings: true,
            numbered: Numbered::Both,
            is_crlf: false,
        }
    }

    pub fn of(sections: &[Section<'_>], strip: usize) -> Self {
        let diffs = || sections.iter().map(|section| section.diff);
        let plain = Self::plain(strip);
        if sections.is_empty() {
            return plain;
        }
        let mut texts = diffs().filter(|diff| diff.binary.is_none());
        let old = diffs().find_map(|diff| prefix_of_side(&diff.old, strip));
        let new = diffs().find_map(|diff| prefix_of_side(&diff.new, strip));
        // A hunk at the top of its file shows neither habit.
        let hunks = || {
            diffs()
                .flat_map(|diff| &diff.hunks)
                .filter(|it| it.old_start > 0)
        };
        let leading = hunks().map(|it| it.lines.iter().take_while(|it| it.is_context()).count());
        let is_git = diffs().any(|diff| diff.is_git);
        Self {
            is_git,
            id_digits: texts.find_map(id_digits),
            index_prefix: diffs().find_map(|diff| prefix_of(diff.index_name.as_ref()?, strip)),
            prefixes: match (old, new) {
                (Some(old), Some(new)) => [old, new],
                (Some(old), None) => [old.clone(), other_side(&old, "a/", "b/")],
                (None, Some(new)) => [other_side(&new, "b/", "a/"), new],
                (None, None) => plain.prefixes,
            },
            context: leading.max().unwrap_or(USUAL_CONTEXT),
            has_headings: match hunks().next() {
                Some(_) => hunks().any(|hunk| !hunk.heading.is_empty()),
                None => is_git,
            },
            numbered: diffs()
                .map(FileDiff::numbered)
                .find(|it| *it != Numbered::Both)
                .unwrap_or(Numbered::Both),
            is_crlf: diffs().all(|diff| diff.converted),
        }
    }
}

fn id_digits(diff: &FileDiff<'_>) -> Option<usize> {
    Some(diff.old.blob.as_ref().or(diff.new.blob.as_ref())?.len())
}

fn prefix_of_side(side: &Side, strip: usize) -> Option<BString> {
    if side.unprefixed {
        return None;
    }
    prefix_of(side.name.as_ref()?, strip)
}

/// The folders that `strip` takes off a name.
fn prefix_of(name: &[u8], strip: usize) -> Option<BString> {
    let mut end = 0;
    for _ in 0..strip {
        end += name[end..].find_byte(b'/')? + 1;
    }
    Some(name[..end].into())
}

fn other_side(prefix: &BString, own: &str, other: &str) -> BString {
    match prefix.strip_prefix(own.as_bytes()) {
        Some(rest) => [other.as_bytes(), rest].concat().into(),
        None => prefix.clone(),
    }
}

/// One file's part of a patch, as it was written.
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
