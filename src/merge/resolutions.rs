//! All recorded resolutions, and the choice among them.

use std::cmp::Reverse;

use super::conflict::{Clash, Conflict};
use super::reapply::Reapplied;
use super::resolution::Resolution;
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::support::key::Key;

pub struct Resolutions {
    pub all: Vec<Resolution>,
    pub key: Key,
}

/// Where a conflict is met.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    /// The name of the `repo` block; empty for the top level.
    pub repo: &'a str,
    pub topic: &'a str,
}

impl Step<'_> {
    /// Whether `resolution` was made in this repository, or does not say.
    fn is_home_of(&self, resolution: &Resolution) -> bool {
        resolution.repo().is_none_or(|repo| repo == self.repo)
    }
}

pub enum Choice<'a> {
    Resolved(Oid, Vec<&'a Resolution>),
    /// These are for this conflict, and give different trees.
    Ambiguous(Vec<&'a Resolution>),
    /// These are for this conflict, or part of it, and are not enough or no longer apply.
    Unresolved(Vec<&'a Resolution>),
}

/// `whole` without `part`, if it has all of it.
fn without(whole: &[Clash], part: &[Clash]) -> Option<Vec<Clash>> {
    let mut rest = whole.to_vec();
    for clash in part {
        rest.remove(rest.binary_search(clash).ok()?);
    }
    Some(rest)
}

impl Resolutions {
    pub fn new(all: Vec<Resolution>) -> Self {
        Self {
            key: Self::key_of(&all),
            all,
        }
    }

    pub fn key_of<'a>(resolutions: impl IntoIterator<Item = &'a Resolution>) -> Key {
        let mut key = Key::build("resolutions");
        for resolution in resolutions {
            key = key.with(&resolution.name).with(resolution.key());
        }
        key.finish()
    }

    pub fn proposed_among(&self, names: &[String]) -> Vec<String> {
        let is_proposed = |name: &&String| {
            let mut all = self.all.iter();
            all.any(|it| it.proposed.is_some() && it.name == **name)
        };
        names.iter().filter(is_proposed).cloned().collect()
    }

    /// What has guessed one of `names`, if any is a proposal.
    pub fn proposer_of(&self, names: &[String]) -> Option<String> {
        let mut used = self.all.iter().filter(|it| names.contains(&it.name));
        used.find_map(|it| it.proposed.clone())
    }

    /// Those that have a clash in common with `clashes`.
    pub fn related(&self, clashes: &[Clash]) -> Vec<&Resolution> {
        let is_shared = |clash| clashes.binary_search(clash).is_ok();
        self.all
            .iter()
            .filter(|it| it.clashes.iter().any(is_shared))
            .collect()
    }

    /// Those that resolve nothing but some of `clashes`, the largest first.
    pub fn candidates(&self, clashes: &[Clash]) -> Vec<&Resolution> {
        let mut found: Vec<_> = self
            .all
            .iter()
            .filter(|it| !it.is_fixup() && without(clashes, &it.clashes).is_some())
            .collect();
        found.sort_by_key(|it| (Reverse(it.clashes.len()), &it.clashes));
        found
    }

    /// Covers a conflict with whole resolutions. When topics are reordered, conflicts that were met
    /// one at a time can come together.
    pub fn resolve(
        &self,
        store: &Store,
        conflict: &Conflict,
        step: Step<'_>,
    ) -> Result<Choice<'_>> {
        let mut open = conflict.clashes(store)?;
        let mut candidates = self.candidates(&open);
        // The same dispute has the same answer anywhere, but other edits are for their own
        // repository.
        candidates.retain(|it| step.is_home_of(it) || !it.edits_other_files());
        if candidates.is_empty() {
            return Ok(Choice::Unresolved(candidates));
        }
        let mut tree = conflict.neutral(store)?;
        let mut used = Vec::new();
        for rivals in candidates.chunk_by(|a, b| a.clashes == b.clashes) {
            let Some(rest) = without(&open, &rivals[0].clashes) else {
                continue;
            };
            match choose(store, tree, rivals, step)? {
                Choice::Resolved(resolved, chosen) => {
                    tree = resolved;
                    open = rest;
                    used.extend(chosen);
                }
                Choice::Unresolved(_) => {}
                ambiguous => return Ok(ambiguous),
            }
        }
        // A resolution that edits a holder has seen it.
        for holder in conflict.holders() {
            if store.entry_at(tree, holder)? != store.entry_at(conflict.tree, holder)? {
                open.retain(|clash| clash.path != *holder);
            }
        }
        Ok(if open.is_empty() {
            Choice::Resolved(tree, used)
        } else {
            Choice::Unresolved(candidates)
        })
    }
}

/// Why one resolution is preferred to another, the weightiest reason first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_from_a_person: bool,
    is_from_this_repo: bool,
    was_made_on_these_files: bool,
    is_for_this_topic: bool,
}

struct Applied<'a> {
    resolution: &'a Resolution,
    rank: Rank,
    tree: Oid,
}

/// Of several resolutions for one thing, takes those of the highest rank. If that leaves different
/// results, it does not guess.
fn choose<'a>(
    store: &Store,
    tree: Oid,
    rivals: &[&'a Resolution],
    step: Step<'_>,
) -> Result<Choice<'a>> {
    let mut results = Vec::new();
    for &resolution in rivals {
        if let Some(Reapplied { tree, is_exact }) = resolution.apply(store, tree)? {
            let rank = Rank {
                is_from_a_person: resolution.proposed.is_none(),
                is_from_this_repo: step.is_home_of(resolution),
                was_made_on_these_files: is_exact,
                is_for_this_topic: resolution.topic == step.topic,
            };
            results.push(Applied {
                resolution,
                rank,
                tree,
            });
        }
    }
    let Some(best) = results.iter().map(|it| it.rank).max() else {
        return Ok(Choice::Unresolved(rivals.to_vec()));
    };
    results.retain(|it| it.rank == best);
    let first = &results[0];
    if results.iter().all(|it| it.tree == first.tree) {
        return Ok(Choice::Resolved(first.tree, vec![first.resolution]));
    }
    Ok(Choice::Ambiguous(
        results.iter().map(|it| it.resolution).collect(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    /// Each letter is a clash.
    fn clashes(letters: &str) -> Vec<Clash> {
        let clash = |letter: char| Clash {
            path: "f".to_owned(),
            id: letter.to_string(),
        };
        letters.chars().map(clash).collect()
    }

    #[test]
    fn a_candidate_resolves_nothing_but_clashes_of_the_conflict() {
        let all = ["", "b", "a", "ab", "aa", "bc"].map(|it| Resolution::new(it, clashes(it)));
        let resolutions = Resolutions::new(all.to_vec());
        let cases = [
            ("one clash", "a", vec!["a"]),
            ("the largest first", "ab", vec!["ab", "a", "b"]),
            ("one clash twice", "aa", vec!["aa", "a"]),
            ("only part of one", "c", vec![]),
        ];
        for (name, conflict, expected) in cases {
            let found = resolutions.candidates(&clashes(conflict));
            let topics: Vec<_> = found.iter().map(|it| &it.topic).collect();
            assert_eq!(topics, expected, "{name}");
        }
    }
}
