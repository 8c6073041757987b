//! Pairs the commits of two versions of a series, after any amount of amending and rebasing.

use std::cell::OnceCell;

use bstr::BString;

use super::fingerprint::Fingerprint;
use crate::diff::changed_lines;
use crate::error::Result;
use crate::git::{Commit, Oid, Store};
use crate::merge::diffing::content;
use crate::support::HashMap;
use crate::support::key::Key;

/// One version of a change. Its diff is only read once a comparison needs it.
pub struct Version<'a> {
    store: &'a Store,
    pub topic: String,
    pub subject: String,
    /// `None` for a change that had landed, and so is only known by name.
    commit: Option<(Oid, Commit)>,
    paths: OnceCell<Vec<BString>>,
    patch_id: OnceCell<Key>,
    fingerprint: OnceCell<Fingerprint>,
}

/// What two versions can have in common, from the surest sign to the weakest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Id,
    MessageAndPatchId,
    SubjectAndPatchId,
    MessageAndPaths,
    SubjectAndTopic,
    PatchId,
    Subject,
    /// Amending keeps the author and the date.
    AuthorAndFile,
}

impl Likeness {
    const ALL: [Self; 8] = [
        Self::Id,
        Self::MessageAndPatchId,
        Self::SubjectAndPatchId,
        Self::MessageAndPaths,
        Self::SubjectAndTopic,
        Self::PatchId,
        Self::Subject,
        Self::AuthorAndFile,
    ];

    fn includes_subject(self) -> bool {
        !matches!(self, Self::PatchId | Self::AuthorAndFile)
    }
}

impl<'a> Version<'a> {
    pub fn of(store: &'a Store, topic: &str, id: Oid) -> Result<Self> {
        let commit = store.commit(id)?;
        let named = Self::named(store, topic, commit.subject());
        Ok(Self {
            commit: Some((id, commit)),
            ..named
        })
    }

    pub fn named(store: &'a Store, topic: &str, subject: String) -> Self {
        Self {
            store,
            topic: topic.to_owned(),
            subject,
            commit: None,
            paths: OnceCell::new(),
            patch_id: OnceCell::new(),
            fingerprint: OnceCell::new(),
        }
    }

    pub fn id(&self) -> Option<Oid> {
        self.commit.as_ref().map(|(id, _)| *id)
    }

    pub fn commit(&self) -> Option<&Commit> {
        self.commit.as_ref().map(|(_, commit)| commit)
    }

    pub fn shares(&self, other: &Version<'_>, likeness: Likeness) -> Result<bool> {
        if likeness.includes_subject() && self.subject != other.subject {
            return Ok(false);
        }
        let (Some((id, ours)), Some((other_id, theirs))) = (&self.commit, &other.commit) else {
            return Ok(match likeness {
                Likeness::SubjectAndTopic => self.topic == other.topic,
                _ => likeness == Likeness::Subject,
            });
        };
        let same_patch = || -> Result<_> { Ok(self.patch_id(ours)? == other.patch_id(theirs)?) };
        let same_message = || ours.text() == theirs.text();
        Ok(match likeness {
            Likeness::Id => id == other_id,
            Likeness::MessageAndPatchId => same_message() && same_patch()?,
            Likeness::SubjectAndPatchId | Likeness::PatchId => same_patch()?,
            Likeness::MessageAndPaths => {
                same_message() && self.paths(ours)? == other.paths(theirs)?
            }
            Likeness::SubjectAndTopic => self.topic == other.topic,
            Likeness::Subject => true,
            Likeness::AuthorAndFile => ours.author == theirs.author && self.shares_a_file(other)?,
        })
    }

    /// Whether `newer` may be this commit, amended. Where nothing says that the two are of one
    /// series, that takes two signs.
    pub fn is_old_form_of(&self, newer: &Version<'_>) -> Result<bool> {
        let (Some(ours), Some(theirs)) = (self.commit(), newer.commit()) else {
            return Ok(false);
        };
        if self.subject == newer.subject {
            return Ok(ours.author == theirs.author || self.shares_a_file(newer)?);
        }
        Ok(self.shares_a_file(newer)?
            && self
                .fingerprint(ours)?
                .adds_most_of(newer.fingerprint(theirs)?))
    }

    fn shares_a_file(&self, other: &Version<'_>) -> Result<bool> {
        let (Some(ours), Some(theirs)) = (self.commit(), other.commit()) else {
            return Ok(false);
        };
        let theirs = other.paths(theirs)?;
        Ok(self.paths(ours)?.iter().any(|path| theirs.contains(path)))
    }

    fn paths(&self, commit: &Commit) -> Result<&Vec<BString>> {
        once(&self.paths, || {
            let changes = self.store.changes_of(commit)?;
            Ok(changes.into_iter().map(|change| change.path).collect())
        })
    }

    fn patch_id(&self, commit: &Commit) -> Result<&Key> {
        once(&self.patch_id, || patch_id(self.store, commit))
    }

    fn fingerprint(&self, commit: &Commit) -> Result<&Fingerprint> {
        once(&self.fingerprint, || {
            Fingerprint::of_commit(self.store, commit)
        })
    }
}

fn once<T>(cell: &OnceCell<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    if let Some(known) = cell.get() {
        return Ok(known);
    }
    let made = make()?;
    Ok(cell.get_or_init(|| made))
}

/// For each of `new`, which of `old` it is. Each sign, down to `weakest`, pairs what the surer ones
/// have left.
pub fn pair_up(
    old: &[Version<'_>],
    new: &[Version<'_>],
    weakest: Likeness,
) -> Result<Vec<Option<usize>>> {
    let mut by_subject: HashMap<&str, Vec<usize>> = HashMap::default();
    for (at, version) in old.iter().enumerate() {
        by_subject.entry(&version.subject).or_default().push(at);
    }
    let mut origins = vec![None; new.len()];
    let mut is_taken = vec![false; old.len()];
    for likeness in Likeness::ALL.into_iter().filter(|it| *it <= weakest) {
        let all: Vec<_> = (0..old.len()).filter(|&at| !is_taken[at]).collect();
        for (version, origin) in new.iter().zip(&mut origins) {
            let candidates = if likeness.includes_subject() {
                by_subject.get(version.subject.as_str())
            } else {
                Some(&all)
            };
            for &at in candidates
                .filter(|_| origin.is_none())
                .into_iter()
                .flatten()
            {
                if !is_taken[at] && old[at].shares(version, likeness)? {
                    *origin = Some(at);
                    is_taken[at] = true;
                    break;
                }
            }
        }
    }
    Ok(origins)
}

/// A patch-id: a hash of a diff without its line numbers and context.
pub fn patch_id(store: &Store, commit: &Commit) -> Result<Key> {
    let mut key = Key::build("lines");
    for change in store.changes_of(commit)? {
        key = key.with(&change.path);
        let modes = [change.old, change.new].map(|it| it.map_or(0, |entry| entry.mode.bits()));
        if modes[0] != modes[1] {
            key = key.with_all(modes.map(u32::to_le_bytes));
        }
        let old = content(store, change.old)?;
        let new = content(store, change.new)?;
        let [removed, added] = changed_lines(&old, &new);
        key = key.with_all(removed).with_all(added);
    }
    Ok(key.finish())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::change::fixture::Bench;

    #[test]
    fn a_surer_sign_pairs_first_and_nothing_is_paired_twice() {
        let bench = Bench::new();
        let root = bench.commit("f: a b c", &[], "Start");
        let versions = |commits: &[(&str, &str)]| -> Vec<_> {
            let id = |&(files, subject): &(_, _)| bench.commit(files, &[root], subject);
            let version = |id| Version::of(bench.store(), "fix", id).unwrap();
            commits.iter().map(id).map(version).collect()
        };
        let old = versions(&[
            ("f: x a b c", "Fix"),
            ("f: a b c y", "Fix"),
            ("f: a c", "Trim"),
        ]);
        let new = versions(&[
            ("f: a z b c", "Fix"),
            ("f: x a b c", "Fix\n\nWith a reason."),
            ("f: a c", "Cut"),
            ("f: a b c w", "Fix"),
        ]);
        let paired = |weakest| pair_up(&old, &new, weakest).unwrap();
        assert_eq!(paired(Likeness::Subject), [Some(1), Some(0), Some(2), None]);
        assert_eq!(
            paired(Likeness::SubjectAndTopic),
            [Some(1), Some(0), None, None]
        );
    }
}
