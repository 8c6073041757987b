//! Finds the commit of the base that names a change, and so may be an adapted form of it.

use std::collections::BTreeSet;

use bstr::{BString, ByteSlice};

use super::judge::{Finding, Judge};
use crate::change::identity::Label;
use crate::change::model::Change;
use crate::change::upstream::history::Touch;
use crate::diff::changed_lines;
use crate::error::{Link, Lookalike, Result};
use crate::git::{Entry, Oid, Store};
use crate::merge::diffing::content;
use crate::support::HashSet;
use crate::support::key::Key;
use crate::support::text::is_significant;

/// So many changes of a merge are looked for.
const MOST_LABELS: usize = 100;

/// What a commit with a change's label did to one of the change's files.
struct Labelled {
    commit: Oid,
    link: Link,
    /// The name is one that no other change is likely to have.
    is_telling: bool,
    path: BString,
    touch: Touch,
}

impl Judge<'_> {
    /// The commit of the base that changes a file of `change`, and most surely has one of its
    /// `labels`. A short subject counts only if the change, in making the second of `trees` of the
    /// first, adds that commit's lines again.
    pub fn backport_of(
        &self,
        change: &Change<'_>,
        labels: &[Label],
        trees: Option<[Oid; 2]>,
    ) -> Result<Option<(Oid, Link)>> {
        if labels.is_empty() {
            return Ok(None);
        }
        let store = &self.merger.repo.store;
        let mut all = self.labelled(change, labels)?;
        all.sort_by_key(|it| it.link);
        for found in all {
            let is_doubled = || match trees {
                Some([before, after]) => {
                    let old = store.entry_at(before, &found.path)?;
                    adds_the_same(store, old, store.entry_at(after, &found.path)?, found.touch)
                }
                None => Ok(false),
            };
            if found.is_telling || is_doubled()? {
                return Ok(Some((found.commit, found.link)));
            }
        }
        Ok(None)
    }

    /// The commit of the base that is most surely another form of a change, by the messages alone.
    /// `fork` is the change's last commit, or one that it was made on. With one, only the commits since
    /// then count that touch one of `paths`.
    pub fn lookalike(
        &self,
        labels: &[Label],
        fork: Option<Oid>,
        paths: &[String],
    ) -> Result<Option<Lookalike>> {
        let repo = self.merger.repo;
        let history = self.history_since(fork)?;
        let mut places = BTreeSet::new();
        for path in paths {
            places.extend(history.touches(path.as_bytes())?.iter().map(|it| it.at));
        }
        let revisions = &history.range.revisions;
        if fork.is_none() {
            places.extend(0..revisions.len());
        }
        let newest_first: Vec<_> = places.iter().map(|&at| revisions[at].commit).collect();
        let facts = &self.upstream.facts;
        facts.prepare_messages(&repo.store, self.cores, &newest_first);
        let mut by_subject = None;
        for commit in newest_first {
            let message = facts.message(&repo.store, commit)?;
            let labels = labels.iter().take(MOST_LABELS);
            let found = |link| {
                Some(Lookalike {
                    commit,
                    subject: message.subject.clone(),
                    link,
                })
            };
            match labels.filter_map(|it| it.link_from(commit, &message)).min() {
                None | Some(Link::Mention) => {}
                Some(Link::Subject) => by_subject = by_subject.or_else(|| found(Link::Subject)),
                Some(by_id) => return Ok(found(by_id)),
            }
        }
        Ok(by_subject)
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
            key = label.add_to(key);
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
                let commit = history.range.revisions[touch.at].commit;
                let links = labels
                    .iter()
                    .filter_map(|it| Some((it.link_from(commit, &message)?, it)));
                if let Some((link, label)) = links.min_by_key(|&(link, _)| link) {
                    found.push(Labelled {
                        commit,
                        link,
                        is_telling: link != Link::Subject || label.has_telling_subject(),
                        path: path.clone(),
                        touch,
                    });
                }
            }
        }
        if found.is_empty() && !history.range.is_cut_off {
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
    use super::*;
    use crate::change::fixture::Bench;
    use crate::change::model::Delta;

    #[test]
    fn a_search_in_vain_says_nothing_of_an_earlier_fork() {
        let bench = Bench::new();
        let root = bench.commit("f: a b", &[], "Start");
        let backport = bench.commit("f: check a b", &[root], "Check it");
        let judge = bench.judge(bench.commit("f: check a b c", &[backport], "Go on"));
        let before = bench.tree("f: check a b c");
        let after = bench.tree("f: check a b c check");
        let labels = [Label::new("Check it".to_owned(), "", None)];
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
            let found = judge.backport_of(&change, &labels, Some([before, after]));
            assert_eq!(found.expect(name).map(|(id, _)| id), expected, "{name}");
        }
    }
}
