//! Notices a change that goes in cleanly beside upstream's own, adapted form of it.

use bstr::ByteSlice;

use super::{Change, Judge};
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Commit, Oid};
use crate::merge::diffing::content;
use crate::support::HashSet;
use crate::support::key::Key;
use crate::support::text::is_significant;

/// A shorter subject is part of many others.
const WORDS_THAT_TELL: usize = 4;

/// What a backport keeps of the change that it was made from.
#[derive(Clone, Copy)]
pub struct Label<'a> {
    pub subject: &'a str,
    pub commit: Option<Oid>,
}

impl Label<'_> {
    fn is_on(&self, commit: &Commit) -> bool {
        let subject = commit.subject();
        let is_telling = self.subject.split(' ').count() >= WORDS_THAT_TELL;
        subject == self.subject
            || is_telling && subject.contains(self.subject)
            || self.commit.is_some_and(|id| commit.message.contains_str(&id.to_string()[..12]))
    }
}

impl Judge<'_> {
    /// For a change that made `after` of `before`: a commit of the base that has one of its `labels`,
    /// and gave a file most of the lines that the change has now added to it again.
    pub fn backport_of(
        &self,
        change: &Change<'_>,
        labels: &[Label<'_>],
        [before, after]: [Oid; 2],
    ) -> Result<Option<Oid>> {
        let store = &self.merger.repo.store;
        // Whether lines come again depends on the trees alone.
        let key = Key::build("repeats lines").with(before).with(after).finish();
        if self.memory.was_in_vain(key) || !self.is_touched(change)? {
            return Ok(None);
        }
        let mut repeats_lines = false;
        for file in store.changes(before, after)? {
            let old = content(store, file.old)?;
            let new = content(store, file.new)?;
            let [removed, added] = changed_lines(&old, &new);
            let removed: HashSet<_> = removed.iter().map(|line| line.trim_ascii()).collect();
            let mut added: Vec<_> = added.iter().map(|line| line.trim_ascii()).collect();
            added.retain(|line| is_significant(line) && !removed.contains(line));
            if !has_most(&added, |line| old.contains_str(line)) {
                continue;
            }
            repeats_lines = true;
            let history = self.history(change)?;
            for touch in history.touches(&file.path)? {
                let id = history.stretch.revisions[touch.at].commit;
                let commit = store.commit(id)?;
                if !labels.iter().any(|label| label.is_on(&commit)) {
                    continue;
                }
                let old = content(store, touch.old)?;
                let new = content(store, touch.new)?;
                if has_most(&added, |line| new.find_iter(line).count() > old.find_iter(line).count()) {
                    return Ok(Some(id));
                }
            }
        }
        if !repeats_lines {
            self.memory.note_in_vain(key);
        }
        Ok(None)
    }
}

/// Judges by a sample, so that a large change costs no more than a small one.
fn has_most(lines: &[&[u8]], has: impl Fn(&[u8]) -> bool) -> bool {
    const SAMPLE: usize = 8;
    let sample = lines.iter().step_by(lines.len().div_ceil(SAMPLE).max(1));
    sample.clone().filter(|line| has(line)).count() * 2 > sample.count()
}
