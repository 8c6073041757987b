//! What a change does, as a count of lines that holds on any base.

use std::collections::{BTreeMap, BTreeSet};

use bstr::{BStr, BString, ByteSlice};

use crate::diff::changed_lines;
use crate::error::{Deed, Lost, Result};
use crate::git::{Mode, Oid, Store, TreeChange};
use crate::merge::{PatchJob, diffing};
use crate::patch::{Role, names};
use crate::support::text;

#[derive(Clone)]
pub struct Times {
    count: usize,
    /// The paths are not part of a deed, since another base may have the file elsewhere.
    pub paths: BTreeSet<BString>,
}

#[derive(Clone, Default)]
pub struct Tally(pub BTreeMap<Deed, Times>);

/// How often each line of each file is removed and added, over any number of changes.
#[derive(Default)]
pub struct Counter {
    lines: BTreeMap<(BString, BString), ChangedLines>,
    rest: Tally,
}

#[derive(Default)]
struct ChangedLines {
    removed: usize,
    added: usize,
}

impl Counter {
    fn line(&mut self, path: &BStr, line: &[u8]) -> &mut ChangedLines {
        let line = line.trim_end_with(|it| it == '\n');
        self.lines.entry((path.into(), line.into())).or_default()
    }

    pub fn add_trees(&mut self, store: &Store, before: Oid, after: Oid) -> Result<()> {
        for change in store.changes(before, after)? {
            self.add_file(store, &change)?;
        }
        Ok(())
    }

    fn add_file(&mut self, store: &Store, change: &TreeChange) -> Result<()> {
        let path = change.path.as_bstr();
        let Some(entry) = change.new else {
            self.rest.note(Deed::RemovesFile(path.into()), path, 1);
            return Ok(());
        };
        if entry.mode != change.old.map_or(Mode::File, |old| old.mode) {
            let deed = Deed::SetsMode(path.into(), entry.mode.bits());
            self.rest.note(deed, path, 1);
        }
        let old = diffing::content(store, change.old)?;
        let new = diffing::content(store, change.new)?;
        if old != new && (text::is_binary(&old) || text::is_binary(&new)) {
            self.rest.note(Deed::Writes(entry.id), path, 1);
            return Ok(());
        }
        let [removed, added] = changed_lines(&old, &new);
        for line in removed {
            self.line(path, line).removed += 1;
        }
        for line in added {
            self.line(path, line).added += 1;
        }
        Ok(())
    }

    pub fn add_patch(&mut self, job: PatchJob<'_>) {
        for diff in job.included() {
            let Some(path) = names::candidates(diff, job.options).pop() else {
                continue;
            };
            let path = path.as_bstr();
            if diff.new.absent {
                self.rest.note(Deed::RemovesFile(path.into()), path, 1);
                continue;
            }
            for line in diff.hunks.iter().flat_map(|hunk| &hunk.lines) {
                match line.role {
                    Role::Removed => self.line(path, line.text).removed += 1,
                    Role::Added => self.line(path, line.text).added += 1,
                    Role::Context => {}
                }
            }
        }
    }

    pub fn finish(self) -> Tally {
        let mut tally = self.rest;
        for ((path, line), ChangedLines { removed, added }) in self.lines {
            let path = path.as_bstr();
            // Which brackets a diff takes for moved is chance.
            if text::is_significant(&line) {
                tally.note(Deed::Moves(line.clone()), path, removed.min(added));
            }
            if added > removed {
                tally.note(Deed::Adds(line), path, added - removed);
            } else {
                tally.note(Deed::Removes(line), path, removed - added);
            }
        }
        tally
    }
}

impl Tally {
    pub fn between(store: &Store, before: Oid, after: Oid) -> Result<Self> {
        let mut counter = Counter::default();
        counter.add_trees(store, before, after)?;
        Ok(counter.finish())
    }

    /// The same, for only the files that `other` is about.
    pub fn between_like(store: &Store, before: Oid, after: Oid, other: &Self) -> Result<Self> {
        let paths: BTreeSet<_> = other.0.values().flat_map(|it| &it.paths).collect();
        let mut counter = Counter::default();
        for change in store.changes(before, after)? {
            if paths.contains(&change.path) {
                counter.add_file(store, &change)?;
            }
        }
        Ok(counter.finish())
    }

    /// What `shown` did to `before`, and `resolved` does not.
    pub fn taken_out(store: &Store, before: Oid, shown: Oid, resolved: Oid) -> Result<Self> {
        let left = Self::between(store, before, resolved)?;
        Ok(Self::between(store, before, shown)?.without(&left))
    }

    fn note(&mut self, deed: Deed, path: &BStr, count: usize) {
        if count > 0 {
            let paths = BTreeSet::from([path.into()]);
            self.add(Self(BTreeMap::from([(deed, Times { count, paths })])));
        }
    }

    pub fn add(&mut self, other: Self) {
        for (deed, times) in other.0 {
            self.0
                .entry(deed)
                .and_modify(|own| {
                    own.count += times.count;
                    own.paths.extend(times.paths.iter().cloned());
                })
                .or_insert(times);
        }
    }

    /// What this does more often than `other`.
    pub fn without(mut self, other: &Self) -> Self {
        self.0.retain(|deed, own| {
            let Some(theirs) = other.0.get(deed) else {
                return true;
            };
            own.count = own.count.saturating_sub(theirs.count);
            if !own.paths.is_subset(&theirs.paths) {
                own.paths.retain(|path| !theirs.paths.contains(path));
            }
            own.count > 0
        });
        self
    }

    /// The lines that say most come first.
    pub fn describe(&self) -> Vec<Lost> {
        let mut deeds: Vec<_> = self.0.iter().collect();
        deeds.sort_by_key(|(deed, _)| match deed {
            Deed::Adds(line) | Deed::Removes(line) => !text::is_significant(line),
            _ => false,
        });
        let mut described = Vec::new();
        for (deed, times) in deeds {
            let paths: Vec<_> = times.paths.iter().map(BString::to_string).collect();
            described.push(Lost::Deed(paths, deed.clone()));
        }
        described
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each word is `FILE:-LINE` or `FILE:+LINE`.
    fn tally(words: &str) -> Tally {
        let mut counter = Counter::default();
        for (path, line) in words.split(' ').filter_map(|it| it.split_once(':')) {
            let lines = counter.line(path.into(), &line.as_bytes()[1..]);
            if line.starts_with('+') {
                lines.added += 1;
            } else {
                lines.removed += 1;
            }
        }
        counter.finish()
    }

    #[test]
    fn what_one_change_does_and_another_does_not() {
        let cases = [
            ("the same", "a:-x a:+y", "a:-x a:+y", ""),
            ("in a renamed file", "a:+y", "b:+y", ""),
            ("half", "a:-x a:+y", "a:+y", "a: the removal of `x`"),
            ("one of two", "a:+y b:+y", "b:+y", "a: the line `y`"),
            ("a move", "a:-x a:+x", "", "a: the move of `x`"),
            ("a bracket", "a:-} a:+}", "", ""),
            ("more", "", "a:+y", ""),
        ];
        for (name, before, after, expected) in cases {
            let lost = tally(before).without(&tally(after));
            assert_eq!(
                text::strings(lost.describe()).join(", "),
                expected,
                "{name}"
            );
        }
    }
}
