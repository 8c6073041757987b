//! Tells whether a change conflicts only because upstream took it and moved on.
//!
//! That takes proof: a commit in the history that has the change, whose parent does not but would
//! take it cleanly, and after which it was never cleanly absent again, as it is after a revert.

use bstr::BString;

use super::replay::Pick;
use super::{Builder, Tip};
use crate::error::Result;
use crate::git::{Entry, Oid};
use crate::graph::TopicId;
use crate::merge::{PatchJob, Patched, Patcher};
use crate::patch::{self, names};
use crate::support::{HashMap, HashSet};

/// How far back the search goes, in commits.
pub const REACH: usize = 10_000;
/// The longest topic of which each start is tried as a squash.
const MOST_PREFIXES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Present,
    Applies,
    Conflicts,
}

impl Builder<'_> {
    /// History that cannot be fetched ends a search. It does not fail the build.
    pub(super) fn as_far_as_known<T>(&self, result: Result<Option<T>>) -> Result<Option<T>> {
        result
            .or_else(|error| if error.wants_fetch() && !self.run.may_fetch() { Ok(None) } else { Err(error) })
    }

    /// The commit that brought the change in. Only commits that change one of `paths` are judged,
    /// and none behind `floor`.
    fn search(
        &self,
        head: Oid,
        floor: Option<Oid>,
        paths: &[BString],
        judge: &dyn Fn(Oid) -> Result<State>,
    ) -> Result<Option<Oid>> {
        let store = &self.repo.store;
        let within = floor.map(|floor| self.repo.range(head, &[floor])).transpose()?.map(HashSet::from_iter);
        let look = |commit| -> Result<(Oid, Vec<Option<Entry>>)> {
            let tree = store.tree_of(commit)?;
            Ok((tree, paths.iter().map(|path| store.entry_at(tree, path)).collect::<Result<_>>()?))
        };
        let (tree, files) = look(head)?;
        let mut states = HashMap::from_iter([(files.clone(), judge(tree)?)]);
        let (mut pending, mut seen) = (vec![(head, files)], HashSet::default());
        while let Some((commit, files)) = pending.pop().filter(|_| seen.len() < REACH) {
            if !seen.insert(commit) || within.as_ref().is_some_and(|within| !within.contains(&commit)) {
                continue;
            }
            let state = states[&files];
            let mut parents = Vec::new();
            for parent in self.repo.parents(commit)? {
                let (tree, theirs) = look(parent)?;
                if theirs == files {
                    parents = vec![(parent, theirs)];
                    break;
                } else if !states.contains_key(&theirs) {
                    states.insert(theirs.clone(), judge(tree)?);
                }
                parents.push((parent, theirs));
            }
            let with = |wanted| {
                parents.iter().filter(|(_, files)| states[files] == wanted).cloned().collect::<Vec<_>>()
            };
            match (state, with(State::Present)) {
                (State::Applies, _) => {}
                (State::Present, present) if present.is_empty() && !with(State::Applies).is_empty() => {
                    return Ok(Some(commit));
                }
                (State::Present, present) => pending.extend(present),
                (State::Conflicts, present) => {
                    pending.extend(with(State::Conflicts).into_iter().rev().chain(present))
                }
            }
        }
        Ok(None)
    }

    /// The upstream commit that took the change from `before` to `after`, which was made on `parent`.
    pub(super) fn pick_landed(
        &self,
        head: Tip,
        parent: Option<Oid>,
        before: Oid,
        after: Oid,
    ) -> Result<Option<Oid>> {
        let changes = self.repo.store.changes(before, after)?;
        let judge = |tree| {
            Ok(match () {
                () if self.merger.contains(tree, &changes)? => State::Present,
                () if self.merger.accepts(tree, &changes)? => State::Applies,
                () => State::Conflicts,
            })
        };
        let paths: Vec<_> = changes.iter().map(|change| change.path.clone()).collect();
        let confirm = |commit| {
            Ok(self.merger.adds_nothing(before, self.repo.store.tree_of(commit)?, after)?.then_some(commit))
        };
        self.as_far_as_known(
            self.search(head.commit, parent, &paths, &judge)
                .and_then(|found| found.map_or(Ok(None), confirm)),
        )
    }

    /// How many of `picks`, the one at `index` among them, upstream took as one commit.
    pub(super) fn squash_landed(
        &self,
        start: Tip,
        topic: TopicId,
        picks: &[Pick],
        index: usize,
    ) -> Result<Option<(usize, Oid)>> {
        let shortest = if picks.len() > MOST_PREFIXES { picks.len() } else { (index + 1).max(2) };
        for count in (shortest..=picks.len()).rev() {
            if let Some((before, after)) = self.net_trees(topic, &picks[..count])?
                && let Some(commit) = self.pick_landed(start, picks[0].commit.parent(), before, after)?
            {
                return Ok(Some((count, commit)));
            }
        }
        Ok(None)
    }

    /// For a merge: upstream took the whole change at once, or else each of its commits.
    pub(super) fn merge_landed(
        &self,
        head: Tip,
        base: Oid,
        theirs: Oid,
        picks: &[Pick],
    ) -> Result<Option<Oid>> {
        let store = &self.repo.store;
        let whole = self.pick_landed(head, Some(base), store.tree_of(base)?, theirs)?;
        // A merge inside the topic may have changes of its own.
        let is_chain = picks.windows(2).all(|pair| pair[1].before == pair[0].after)
            && picks.last().is_some_and(|last| last.after == theirs);
        if whole.is_some() || !is_chain || !(2..=MOST_PREFIXES).contains(&picks.len()) {
            return Ok(whole);
        }
        let mut last = None;
        for pick in picks {
            last = self.pick_landed(head, pick.commit.parent(), pick.before, pick.after)?;
            if last.is_none() {
                break;
            }
        }
        Ok(last)
    }

    /// The upstream commit that took these patches, all at once.
    pub(super) fn patches_landed(&self, head: Tip, jobs: &[PatchJob<'_>]) -> Result<Option<Oid>> {
        if jobs.len() > MOST_PREFIXES {
            return Ok(None);
        }
        let patcher = Patcher::new(self.repo);
        let mut reversed: Vec<_> = jobs.iter().map(|job| job.diffs.to_vec()).collect();
        reversed.iter_mut().for_each(|diffs| patch::reverse(diffs));
        let undo: Vec<_> =
            jobs.iter().zip(&reversed).rev().map(|(job, diffs)| PatchJob { diffs, ..*job }).collect();
        // Whether each of the patches, in turn, changes the tree.
        let all_apply = |mut tree, jobs: &[PatchJob<'_>]| {
            for &job in jobs {
                match patcher.apply(tree, job, false) {
                    Ok(Patched::Clean(new, _)) if new != tree => tree = new,
                    Err(error) if error.wants_fetch() => return Err(error),
                    _ => return Ok(false),
                }
            }
            Ok(true)
        };
        let judge = |tree| {
            Ok(match () {
                () if all_apply(tree, jobs)? && (jobs.len() == 1 || !all_apply(tree, &undo)?) => {
                    State::Applies
                }
                () if all_apply(tree, &undo)? => State::Present,
                () => State::Conflicts,
            })
        };
        let paths: Vec<_> = jobs
            .iter()
            .flat_map(|job| job.diffs.iter().flat_map(|diff| names::candidates(diff, job.options)))
            .collect();
        let mut exists = false;
        for path in &paths {
            exists |= self.repo.store.entry_at(head.tree, path)?.is_some();
        }
        // If no file is there, the names are wrong, and all of history would look the same.
        self.as_far_as_known(if exists { self.search(head.commit, None, &paths, &judge) } else { Ok(None) })
    }
}
