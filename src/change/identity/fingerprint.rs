//! Knows a change again in a commit that has picked, squashed, amended or applied it.

use std::collections::{BTreeMap, BTreeSet};

use bstr::{BString, ByteSlice};

use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Commit, Entry, Mode, Store};
use crate::patch::{FileDiff, Role};
use crate::support::text;

#[derive(Default)]
pub struct Fingerprint {
    pub subject: String,
    /// Without their folders, which `strip` and `directory` change.
    pub file_names: BTreeSet<BString>,
    /// The significant lines that it changes, without their indentation. A binary file's is its id.
    lines: BTreeMap<BString, LineCount>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct LineCount {
    removed: usize,
    added: usize,
}

impl LineCount {
    /// Two diffs of one change may differ in which lines they show as moved, but not in this.
    fn net(self) -> isize {
        self.added.cast_signed() - self.removed.cast_signed()
    }
}

/// How much else a commit may do, and still count as having a change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Containment {
    /// It may be a squash.
    Part,
    /// It is one of upstream's many, in which a few lines would turn up by chance.
    Whole,
}

impl Fingerprint {
    pub fn of_commit(store: &Store, commit: &Commit) -> Result<Self> {
        let mut print = Self {
            subject: commit.subject(),
            ..Self::default()
        };
        let changes = store.changes_of(commit)?;
        store.require(changes.iter().flat_map(|it| it.blobs()))?;
        let content = |entry: Option<Entry>| match entry.filter(|it| it.mode != Mode::Submodule) {
            Some(file) => store.blob(file.id),
            None => Ok(Default::default()),
        };
        for change in changes {
            print.note_file(&change.path);
            let (old, new) = (content(change.old)?, content(change.new)?);
            if let Some(file) = change.new.filter(|_| text::is_binary(&new)) {
                print.note(Role::Added, file.id.to_string().as_bytes());
                continue;
            }
            let [removed, added] = changed_lines(&old, &new);
            removed
                .iter()
                .for_each(|line| print.note(Role::Removed, line));
            added.iter().for_each(|line| print.note(Role::Added, line));
        }
        Ok(print)
    }

    pub fn of_patch(message: &str, diffs: &[FileDiff<'_>]) -> Self {
        let mut print = Self {
            subject: Commit::subject_of(message.as_bytes(), None),
            ..Self::default()
        };
        for diff in diffs {
            for side in [&diff.old, &diff.new].into_iter().filter(|it| !it.absent) {
                side.name.iter().for_each(|name| print.note_file(name));
            }
            if let (Some(_), Some(id)) = (&diff.binary, &diff.new.blob) {
                print.note(Role::Added, id.as_bytes());
            }
            for line in diff.hunks.iter().flat_map(|hunk| &hunk.lines) {
                print.note(line.role, line.text);
            }
        }
        print
    }

    fn note_file(&mut self, path: &[u8]) {
        self.file_names
            .extend(path.rsplit_str("/").next().map(BString::from));
    }

    fn note(&mut self, role: Role, line: &[u8]) {
        if role == Role::Context || !text::is_significant(line) {
            return;
        }
        let tally = self.lines.entry(line.trim_ascii().into()).or_default();
        match role {
            Role::Added => tally.added += 1,
            _ => tally.removed += 1,
        }
    }

    fn net(&self) -> Vec<(&BString, isize)> {
        let lines = self.lines.iter().map(|(line, tally)| (line, tally.net()));
        lines.filter(|(_, net)| *net != 0).collect()
    }

    /// Whether the two add the same lines, for more than half of the one that adds fewer.
    pub(super) fn adds_most_of(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|print| {
            let added = print.lines.iter().filter(|(_, tally)| tally.added > 0);
            added.map(|(line, _)| line).collect::<BTreeSet<_>>()
        });
        ours.intersection(&theirs).count() * 2 > ours.len().min(theirs.len())
    }

    /// Whether `other` has the subject and one of the lines, or has all the lines.
    pub fn is_in(&self, other: &Self, extent: Containment) -> bool {
        if !self.lines.keys().any(|line| other.lines.contains_key(line)) {
            return false;
        }
        let net = self.net();
        let has_line = |(line, net): &(&BString, isize)| {
            let theirs = other.lines.get(*line).copied().unwrap_or_default();
            let count = if *net > 0 {
                theirs.added
            } else {
                theirs.removed
            };
            count >= net.unsigned_abs()
        };
        let is_part = if net.is_empty() {
            // It only moves lines.
            self.lines
                .iter()
                .all(|(line, tally)| other.lines.get(line) == Some(tally))
        } else {
            net.iter().all(has_line)
        };
        let shares_a_file = !self.file_names.is_disjoint(&other.file_names);
        // The file may have another name, but a single line says nothing without its file.
        let is_whole = net == other.net() && (shares_a_file || self.lines.len() > 1);
        self.subject == other.subject
            || is_part && (is_whole || extent == Containment::Part && shares_a_file)
    }
}
