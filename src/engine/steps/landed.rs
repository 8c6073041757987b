//! Tells whether a change conflicts only because upstream took it and moved on.
//!
//! That takes proof: a commit in the history that has the change, whose parent does not but would
//! take it cleanly, and after which it was never cleanly absent again, as it is after a revert.

use bstr::{BString, ByteSlice};

use super::replay::Pick;
use super::{Builder, Tip};
use crate::diff::{Differ, Edit, changed_lines};
use crate::error::Result;
use crate::git::{Change, Commit, Entry, Oid, Store};
use crate::graph::TopicId;
use crate::merge::diffing::content;
use crate::merge::{PatchJob, Patched, Patcher};
use crate::patch::{self, names};
use crate::support::key::Key;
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

fn is_revert(commit: &Commit) -> bool {
    commit.message.starts_with(b"Revert") || commit.message.contains_str("This reverts commit")
}

impl Builder<'_> {
    /// Whether lines that were removed between the first two trees are back in the third.
    fn came_back(&self, trees: [Oid; 3], paths: &[BString]) -> Result<bool> {
        let store = &self.repo.store;
        for path in paths {
            let [before, after, now] =
                trees.map(|tree| content(store, Entry::leaf(store.entry_at(tree, path)?)));
            let (before, after, now) = (before?, after?, now?);
            let (differ, [_, added]) = (Differ::new(&before), changed_lines(&after, &now));
            let is_back = |edit: &Edit| {
                let mut removed = edit
                    .old
                    .clone()
                    .map(|at| differ.old.line(at))
                    .filter(|line| line.iter().any(u8::is_ascii_alphanumeric))
                    .peekable();
                removed.peek().is_some() && removed.all(|line| added.contains(&line))
            };
            if differ.diff(&after).edits.iter().any(is_back) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The picks that upstream took and then moved elsewhere, each with the commit that took it.
    /// They would apply again without a conflict, so they are looked for by their subjects.
    pub(super) fn moved_upstream(&mut self, picks: &[Pick]) -> Result<Vec<(Oid, Oid)>> {
        let (run, repo, merger, base) = (self.run, self.repo, self.merger, self.timeline[0].1);
        let Some(floor) = picks.first().and_then(|first| first.commit.parent()) else {
            return Ok(Vec::new());
        };
        let key = Key::build("moved")
            .with(base)
            .with_all(picks.iter().flat_map(|pick| [pick.id, pick.after]))
            .finish();
        let found = self.memo(key, || {
            let (store, mut found) = (&repo.store, Vec::new());
            let by_subject: HashMap<_, _> =
                picks.iter().map(|pick| (Key::of(pick.commit.subject().as_bytes()), pick)).collect();
            for id in repo.range(base, &[floor])?.into_iter().rev().take(REACH) {
                let Some(pick) = by_subject.get(&run.subject_key(store, id)?) else { continue };
                let (twin, changes, now) =
                    (store.commit(id)?, store.changes(pick.before, pick.after)?, store.tree_of(base)?);
                let took_it = merger.contains(twin.tree, &changes)?
                    && !merger.contains(store.tree_of(twin.parent())?, &changes)?;
                if took_it && !merger.contains(now, &changes)? && lives_on(store, &changes, twin.tree, now)? {
                    found.push((pick.id, id));
                }
            }
            Ok(found)
        });
        Ok(self.as_far_as_known(found.map(Some))?.unwrap_or_default())
    }

    /// Whether a commit between `commit` and `head` says that it reverts it.
    pub(super) fn was_reverted(&self, commit: Oid, head: Oid) -> Result<bool> {
        let note = format!("This reverts commit {commit}");
        for id in self.repo.range(head, &[commit])?.into_iter().take(REACH) {
            if self.repo.store.commit(id)?.message.contains_str(&note) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// History that cannot be fetched ends a search. It does not fail the build.
    pub(super) fn as_far_as_known<T>(&self, result: Result<Option<T>>) -> Result<Option<T>> {
        result
            .or_else(|error| if error.wants_fetch() && !self.run.may_fetch() { Ok(None) } else { Err(error) })
    }

    /// The commit that brought the change into the base. Only commits that change one of `paths` are judged,
    /// and none behind `floor`.
    fn search(
        &self,
        floor: Option<Oid>,
        paths: &[BString],
        judge: &dyn Fn(Oid) -> Result<State>,
    ) -> Result<Option<Oid>> {
        let (store, head) = (&self.repo.store, self.timeline[0].1);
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
                (State::Conflicts, _)
                    if parents.iter().all(|(_, theirs)| *theirs != files)
                        && is_revert(&store.commit(commit)?) => {}
                (State::Present, present) if present.is_empty() && !with(State::Applies).is_empty() => {
                    let before = store.tree_of(with(State::Applies)[0].0)?;
                    return Ok(
                        (!self.came_back([before, store.tree_of(commit)?, tree], paths)?).then_some(commit)
                    );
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
    pub(super) fn pick_landed(&self, parent: Option<Oid>, before: Oid, after: Oid) -> Result<Option<Oid>> {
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
            self.search(parent, &paths, &judge).and_then(|found| found.map_or(Ok(None), confirm)),
        )
    }

    /// How many of `picks`, the one at `index` among them, upstream took as one commit.
    pub(super) fn squash_landed(
        &self,
        topic: TopicId,
        picks: &[Pick],
        index: usize,
    ) -> Result<Option<(usize, Oid)>> {
        let shortest = if picks.len() > MOST_PREFIXES { picks.len() } else { (index + 1).max(2) };
        for count in (shortest..=picks.len()).rev() {
            if let Some((before, after)) = self.net_trees(topic, &picks[..count])?
                && let Some(commit) = self.pick_landed(picks[0].commit.parent(), before, after)?
            {
                return Ok(Some((count, commit)));
            }
        }
        Ok(None)
    }

    /// For a merge: upstream took the whole change at once, or else each of its commits.
    pub(super) fn merge_landed(&self, base: Oid, theirs: Oid, picks: &[Pick]) -> Result<Option<Oid>> {
        let store = &self.repo.store;
        let paths =
            |old, new| Result::<_>::Ok(store.changes(old, new)?.into_iter().map(|change| change.path));
        let mut own: HashSet<_> = paths(store.tree_of(base)?, theirs)?.collect();
        for pick in picks {
            own.extend(paths(pick.before, pick.after)?);
        }
        // A commit that changes other files as well is a piece of work of its own, which git would merge.
        let taken = |parent, before, after| -> Result<Option<Oid>> {
            let Some(id) = self.pick_landed(parent, before, after)? else { return Ok(None) };
            let commit = store.commit(id)?;
            Ok(paths(store.tree_of(commit.parent())?, commit.tree)?.all(|it| own.contains(&it)).then_some(id))
        };
        let whole = taken(Some(base), store.tree_of(base)?, theirs)?;
        // A merge inside the topic may have changes of its own.
        let is_chain = picks.windows(2).all(|pair| pair[1].before == pair[0].after)
            && picks.last().is_some_and(|last| last.after == theirs);
        if whole.is_some() || !is_chain || !(2..=MOST_PREFIXES).contains(&picks.len()) {
            return Ok(whole);
        }
        let mut last = None;
        for pick in picks {
            last = taken(pick.commit.parent(), pick.before, pick.after)?;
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
        // That a patch can be undone is not enough: the place may only look like its result.
        let is_there = |tree| match jobs.last().map(|&job| patcher.apply(tree, job, false)) {
            Some(Err(error)) if error.wants_fetch() => Err(error),
            patched => Ok(matches!(patched, Some(Ok(Patched::Clean(new, _))) if new == tree)),
        };
        let judge = |tree| {
            Ok(match () {
                () if all_apply(tree, jobs)? && (jobs.len() == 1 || !all_apply(tree, &undo)?) => {
                    State::Applies
                }
                () if all_apply(tree, &undo)? && is_there(tree)? => State::Present,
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
        self.as_far_as_known(if exists { self.search(None, &paths, &judge) } else { Ok(None) })
    }
}

/// Whether `changes` add lines, and none of those got rarer from the tree `then` to `now`.
fn lives_on(store: &Store, changes: &[Change], then: Oid, now: Oid) -> Result<bool> {
    let mut balance = HashMap::default();
    for change in changes {
        let (old, new) = (content(store, change.old)?, content(store, change.new)?);
        let [_, added] = changed_lines(&old, &new);
        balance.extend(
            added
                .into_iter()
                .filter(|line| line.iter().any(u8::is_ascii_alphanumeric))
                .map(|line| (line.to_vec(), 0isize)),
        );
    }
    for change in store.changes(then, now)? {
        for (entry, step) in [(change.old, -1), (change.new, 1)] {
            content(store, entry)?
                .lines_with_terminator()
                .for_each(|line| balance.get_mut(line).into_iter().for_each(|count| *count += step));
        }
    }
    Ok(!balance.is_empty() && balance.values().all(|&count| count >= 0))
}
