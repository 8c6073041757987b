//! Notices a change that goes in cleanly beside upstream's own, adapted form of it.

use bstr::{BString, ByteSlice};

use super::facts::Message;
use super::history::Touch;
use super::judge::{Finding, Judge};
use super::model::Change;
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Entry, Oid, Store};
use crate::merge::diffing::content;
use crate::support::HashSet;
use crate::support::key::Key;
use crate::support::text::is_significant;

/// A shorter subject is part of many others.
const WORDS_THAT_TELL: usize = 4;

/// What a backport keeps of the change that it was made from.
pub struct Label {
    subject: String,
    short_id: Option<String>,
}

impl Label {
    pub fn new(subject: String, commit: Option<Oid>) -> Self {
        Self {
            subject,
            short_id: commit.map(Oid::short),
        }
    }

    fn is_on(&self, Message { subject, text }: &Message) -> bool {
        let is_telling = || self.subject.split(' ').count() >= WORDS_THAT_TELL;
        let has_id = |id: &String| text.contains_str(id);
        *subject == self.subject
            || subject.contains(&self.subject) && is_telling()
            || self.short_id.as_ref().is_some_and(has_id)
    }
}

/// What a commit with a change's label did to one of the change's files.
struct Labelled {
    commit: Oid,
    path: BString,
    touch: Touch,
}

impl Judge<'_> {
    /// For a change that made `after` of `before`: a commit of the base that has one of its
    /// `labels`, and gave a file most of the lines that the change has now added to it again.
    pub fn backport_of(
        &self,
        change: &Change<'_>,
        labels: &[Label],
        [before, after]: [Oid; 2],
    ) -> Result<Option<Oid>> {
        let store = &self.merger.repo.store;
        for found in self.labelled(change, labels)? {
            let old = store.entry_at(before, &found.path)?;
            let new = store.entry_at(after, &found.path)?;
            if adds_the_same(store, old, new, found.touch)? {
                return Ok(Some(found.commit));
            }
        }
        Ok(None)
    }

    /// Does the searches for a change that do not depend on what it is put into, and keeps the
    /// answers.
    pub fn prepare(&self, change: &Change<'_>, labels: &[Label]) -> Result<()> {
        if self.is_taken(change)? == Some(false) {
            self.labelled(change, labels)?;
        }
        Ok(())
    }

    fn labelled(&self, change: &Change<'_>, labels: &[Label]) -> Result<Vec<Labelled>> {
        let search = self.search_key("backport", std::slice::from_ref(change));
        let mut key = Key::build("labelled").with(search);
        for label in labels {
            key = key.with(&label.subject).with_all(&label.short_id);
        }
        let key = key.finish();
        let mut found = Vec::new();
        if self.memory.recall(key) == Some(Finding::Nothing) || !self.is_touched(change)? {
            return Ok(found);
        }
        let history = self.history_since(change.fork())?;
        for path in change.paths(history.store)? {
            for touch in history.touches(&path)? {
                let message = history.message(touch.at)?;
                if labels.iter().any(|label| label.is_on(&message)) {
                    found.push(Labelled {
                        commit: history.stretch.revisions[touch.at].commit,
                        path: path.clone(),
                        touch,
                    });
                }
            }
        }
        if found.is_empty() && !history.stretch.is_cut_off {
            self.memory.note(key, Finding::Nothing);
        }
        Ok(found)
    }
}

/// Whether most lines that `new` adds to `old` are ones that `touch` added, and still there.
fn adds_the_same(
    store: &Store,
    old: Option<Entry>,
    new: Option<Entry>,
    touch: Touch,
) -> Result<bool> {
    let old = content(store, old)?;
    let new = content(store, new)?;
    let [removed, added] = changed_lines(&old, &new);
    let removed: HashSet<_> = removed.iter().map(|line| line.trim_ascii()).collect();
    let mut added: Vec<_> = added.iter().map(|line| line.trim_ascii()).collect();
    added.retain(|line| is_significant(line) && !removed.contains(line));
    let theirs_old = content(store, touch.old)?;
    let theirs_new = content(store, touch.new)?;
    Ok(has_most(&added, |line| {
        old.contains_str(line)
            && theirs_new.find_iter(line).count() > theirs_old.find_iter(line).count()
    }))
}

/// Judges by a sample, so that a large change costs no more than a small one.
fn has_most(lines: &[&[u8]], has: impl Fn(&[u8]) -> bool) -> bool {
    const SAMPLE: usize = 8;
    let sample = lines.iter().step_by(lines.len().div_ceil(SAMPLE).max(1));
    sample.clone().filter(|line| has(line)).count() * 2 > sample.count()
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use crate::change::history::{Depth, Upstream};
    use crate::change::judge::Memory;
    use crate::change::model::Delta;
    use crate::diff::fixture::text;
    use crate::git::{Commit, Mode, Repo};
    use crate::merge::{MergeMemo, Merger};
    use crate::support::HashMap;
    use crate::support::cores::Cores;

    #[derive(Default)]
    struct Remembered(RefCell<HashMap<Key, Finding>>);

    impl Memory for Remembered {
        fn recall(&self, search: Key) -> Option<Finding> {
            self.0.borrow().get(&search).copied()
        }

        fn note(&self, search: Key, found: Finding) {
            self.0.borrow_mut().insert(search, found);
        }
    }

    fn tree(store: &Store, words: &str) -> Oid {
        let id = store.write_blob(text(words)).unwrap();
        let file = Some(Entry {
            mode: Mode::File,
            id,
        });
        store
            .edit(store.empty_tree(), &[("f".into(), file)])
            .unwrap()
    }

    #[test]
    fn a_search_in_vain_says_nothing_of_an_earlier_fork() {
        let folder = tempfile::tempdir().unwrap();
        let repo = Repo::open_or_init(&folder.path().join("repo"), crate::git::ObjectFormat::Sha1)
            .unwrap();
        let store = &repo.store;
        let commit = |words, parents, subject| {
            store
                .write_commit(&Commit::anonymous(tree(store, words), parents, subject))
                .unwrap()
        };
        let root = commit("a b", vec![], "Start");
        let backport = commit("check a b", vec![root], "Check it");
        let judge = Judge {
            merger: Merger {
                repo: &repo,
                memo: &MergeMemo::default(),
            },
            upstream: &Upstream::default(),
            memory: &Remembered::default(),
            cores: &Cores::new(1),
            base: commit("check a b c", vec![backport], "Go on"),
            depth: Depth::Whole,
        };
        let before = tree(store, "check a b c");
        let after = tree(store, "check a b c check");
        let labels = [Label::new("Check it".to_owned(), None)];
        let cases = [
            ("forked after it", backport, None),
            ("forked before it", root, Some(backport)),
        ];
        for (name, fork, expected) in cases {
            let change = Change::of_trees(Delta {
                before,
                after,
                fork: Some(fork),
                ancestor: None,
            });
            let found = judge.backport_of(&change, &labels, [before, after]);
            assert_eq!(found.expect(name), expected, "{name}");
        }
    }
    #[test]
    fn a_label_is_a_subject_or_an_id() {
        let long = "Bound the read size";
        let cases = [
            ("the same subject", "Fix", "Fix", "", true),
            (
                "a long one inside",
                long,
                "[2.4] Bound the read size",
                "",
                true,
            ),
            ("a short one inside", "Fix", "Fix the read", "", false),
            ("the id", long, "Other", "From 1111111111.", true),
            ("neither", long, "Other", "From 2222222.", false),
        ];
        for (name, own, subject, text, expected) in cases {
            let label = Label::new(own.to_owned(), Some(Oid::sha1([0x11; 20])));
            let message = Message {
                subject: subject.to_owned(),
                text: text.into(),
            };
            assert_eq!(label.is_on(&message), expected, "{name}");
        }
    }
}
