//! All recorded resolutions, and the choice among them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use super::answer::{Course, Matter, RecordedAnswer};
use super::file::Resolution;
use super::reapply::Reapplied;
use crate::error::{Question, Result};
use crate::git::{Oid, Store};
use crate::merge::conflict::{Clash, Conflict};
use crate::support::HashMap;
use crate::support::key::Key;

#[derive(Default)]
pub struct Resolutions {
    all: Vec<Resolution>,
    /// These three have indexes into `all`.
    by_clash: HashMap<Clash, Vec<usize>>,
    proposals_by_name: HashMap<String, usize>,
    with_notes: Vec<usize>,
    /// By their files.
    answers: BTreeMap<String, RecordedAnswer>,
    answers_by_matter: HashMap<Matter, Vec<String>>,
    key: OnceLock<Key>,
}

/// Where a conflict is met.
#[derive(Clone, Copy)]
pub struct ConflictSite<'a> {
    /// The name of the `repo` block; empty for the top level.
    pub repo: &'a str,
    /// With its `repo` block.
    pub recipe: &'a str,
    pub topic: &'a str,
}

impl ConflictSite<'_> {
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

/// Takes each of `part` out of `whole`, which is sorted.
fn remove(whole: &mut Vec<Clash>, part: &[Clash]) {
    for clash in part {
        if let Ok(at) = whole.binary_search(clash) {
            whole.remove(at);
        }
    }
}

/// Both are sorted, and a clash counts as often as it occurs.
fn has_all(whole: &[Clash], part: &[Clash]) -> bool {
    part.chunk_by(Clash::eq).all(|same| {
        let first = whole.partition_point(|clash| *clash < same[0]);
        whole[first..].starts_with(same)
    })
}

impl Resolutions {
    pub fn push(&mut self, resolution: Resolution) {
        let index = self.all.len();
        for clash in &resolution.clashes {
            self.by_clash.entry(clash.clone()).or_default().push(index);
        }
        if resolution.proposed.is_some() {
            let name = resolution.name.clone();
            self.proposals_by_name.entry(name).or_insert(index);
        }
        self.with_notes
            .extend(resolution.note.as_ref().map(|_| index));
        self.all.push(resolution);
        self.key.take();
    }

    pub fn all(&self) -> &[Resolution] {
        &self.all
    }

    pub fn into_all(self) -> Vec<Resolution> {
        self.all
    }

    pub fn key(&self) -> Key {
        *self.key.get_or_init(|| {
            let with = |key, (name, answer): (&String, &RecordedAnswer)| {
                Key::build("answer")
                    .with(key)
                    .with(name)
                    .with(answer.to_bytes())
                    .finish()
            };
            self.answers.iter().fold(Self::key_of(&self.all), with)
        })
    }

    pub fn push_answer(&mut self, name: String, answer: RecordedAnswer) {
        let names = self.answers_by_matter.entry(answer.matter.clone());
        names.or_default().push(name.clone());
        self.answers.insert(name, answer);
        self.key.take();
    }

    pub fn answers(&self) -> &BTreeMap<String, RecordedAnswer> {
        &self.answers
    }

    /// Those that count for `recipe`, with their files: its own, or else those that hold in any.
    pub fn answers_to(&self, matter: &Matter, recipe: &str) -> Vec<(&String, &RecordedAnswer)> {
        let names = self.answers_by_matter.get(matter).into_iter().flatten();
        let mut found: Vec<_> = names.map(|it| (it, &self.answers[it])).collect();
        let has_own = found.iter().any(|(_, it)| it.recipe == recipe);
        found.retain(|(_, it)| it.recipe == recipe || !has_own && it.holds_in(recipe));
        found
    }

    /// For a resolution that is known to leave a change out: whether someone asked for that here.
    pub fn is_skip_for(&self, resolution: &Resolution, step: ConflictSite<'_>) -> Option<bool> {
        let skipped = Question::Skipped {
            resolution: resolution.name.clone(),
        };
        let evidence = skipped.evidence();
        let mut about = self
            .answers
            .values()
            .filter(|it| it.matter.evidence == evidence)
            .peekable();
        about.peek()?;
        Some(about.any(|it| {
            it.course == Course::Out && it.recipe == step.recipe && it.matter.topic == step.topic
        }))
    }

    pub fn key_of<'a>(resolutions: impl IntoIterator<Item = &'a Resolution>) -> Key {
        let mut key = Key::build("resolutions");
        for resolution in resolutions {
            key = key.with(&resolution.name).with(resolution.key());
        }
        key.finish()
    }

    pub fn proposed_among(&self, names: &[String]) -> Vec<String> {
        let is_proposed = |name: &&String| self.proposals_by_name.contains_key(*name);
        names.iter().filter(is_proposed).cloned().collect()
    }

    /// What has guessed one of `names`, if any is a proposal.
    pub fn proposer_of(&self, names: &[String]) -> Option<String> {
        let used = names.iter().filter_map(|it| self.proposals_by_name.get(it));
        self.all[*used.min()?].proposed.clone()
    }

    /// What those of `names` that were made for `topic` add to the message of its commit.
    pub fn note_of(&self, names: &[String], topic: &str) -> Option<&str> {
        let noted = self.with_notes.iter().map(|&at| &self.all[at]);
        noted
            .filter(|it| it.topic == topic && names.contains(&it.name))
            .find_map(|it| it.note.as_deref())
    }

    /// Those that have a clash in common with `clashes`.
    pub fn related(&self, clashes: &[Clash]) -> Vec<&Resolution> {
        let lists = clashes.iter().filter_map(|clash| self.by_clash.get(clash));
        let indexes: BTreeSet<_> = lists.flatten().collect();
        indexes.into_iter().map(|&at| &self.all[at]).collect()
    }

    /// Those that resolve nothing but some of `clashes`, the largest first.
    pub fn candidates(&self, clashes: &[Clash]) -> Vec<&Resolution> {
        let mut found = self.related(clashes);
        found.retain(|it| has_all(clashes, &it.clashes));
        found.sort_by_key(|it| (Reverse(it.clashes.len()), &it.clashes));
        found
    }

    /// Covers a conflict with whole resolutions. When topics are reordered, conflicts that were met
    /// one at a time can come together.
    pub fn resolve(
        &self,
        store: &Store,
        conflict: &Conflict,
        step: ConflictSite<'_>,
    ) -> Result<Choice<'_>> {
        let mut open = conflict.clashes(store)?;
        let mut candidates = self.candidates(&open);
        // The same conflict hunk has the same answer anywhere, but other edits are for their own
        // repository.
        candidates.retain(|it| step.is_home_of(it) || !it.edits_other_files());
        let is_skip_here = |it: &&Resolution| self.is_skip_for(it, step) == Some(true);
        if candidates.iter().any(is_skip_here) {
            candidates.retain(is_skip_here);
        }
        candidates.retain(|it| self.is_skip_for(it, step) != Some(false));
        if candidates.is_empty() {
            return Ok(Choice::Unresolved(candidates));
        }
        let mut tree = conflict.neutral(store)?;
        let mut used = Vec::new();
        for rivals in candidates.chunk_by(|a, b| a.clashes == b.clashes) {
            if !has_all(&open, &rivals[0].clashes) {
                continue;
            }
            match choose(store, tree, rivals, step)? {
                Choice::Resolved(resolved, chosen) => {
                    tree = resolved;
                    remove(&mut open, &rivals[0].clashes);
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

struct Reused<'a> {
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
    step: ConflictSite<'_>,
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
            results.push(Reused {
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
        let mut resolutions = Resolutions::default();
        all.into_iter().for_each(|it| resolutions.push(it));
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
