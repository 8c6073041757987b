//! All recorded resolutions, and the choice among them.

use super::{Clash, Conflict, Resolution};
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
        resolutions
            .into_iter()
            .fold(Key::build("resolutions"), |key, it| {
                key.with(&it.name).with(it.key())
            })
            .finish()
    }

    /// Those that have a clash in common with `clashes`.
    pub fn related(&self, clashes: &[Clash]) -> Vec<&Resolution> {
        self.all
            .iter()
            .filter(|it| {
                it.clashes
                    .iter()
                    .any(|clash| clashes.binary_search(clash).is_ok())
            })
            .collect()
    }

    /// Those that resolve nothing but some of `clashes`, the largest first.
    fn candidates(&self, clashes: &[Clash]) -> Vec<&Resolution> {
        let mut found: Vec<_> = self
            .all
            .iter()
            .filter(|it| !it.is_fixup() && without(clashes, &it.clashes).is_some())
            .collect();
        found.sort_by_key(|it| (std::cmp::Reverse(it.clashes.len()), &it.clashes));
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
        // The same dispute has the same answer anywhere, but other edits are for their own repository.
        candidates
            .retain(|it| it.repo().is_none_or(|repo| repo == step.repo) || !it.edits_other_files());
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

/// Of several resolutions for one thing, prefers one from this repository, then one that was made on
/// these very files, then one for this topic.
/// If that leaves different results, it does not guess.
fn choose<'a>(
    store: &Store,
    tree: Oid,
    rivals: &[&'a Resolution],
    step: Step<'_>,
) -> Result<Choice<'a>> {
    let mut results = Vec::new();
    for &rival in rivals {
        results.extend(rival.apply(store, tree)?.map(|(tree, exact)| {
            (
                (
                    rival.repo().is_none_or(|repo| repo == step.repo),
                    exact,
                    rival.topic == step.topic,
                ),
                tree,
                rival,
            )
        }));
    }
    let best = results.iter().map(|(rank, ..)| *rank).max();
    results.retain(|(rank, ..)| Some(*rank) == best);
    Ok(match results[..] {
        [] => Choice::Unresolved(rivals.to_vec()),
        [(_, tree, first), ..] if results.iter().all(|(_, other, _)| *other == tree) => {
            Choice::Resolved(tree, vec![first])
        }
        _ => Choice::Ambiguous(results.into_iter().map(|(.., rival)| rival).collect()),
    })
}
