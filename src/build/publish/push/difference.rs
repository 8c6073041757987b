//! What a push adds to a branch and takes off it. A rebuild gives new ids to all its commits, so
//! this goes by their subjects and their changes.

use serde::Serialize;

use crate::build::steps::rebuilt_in;
use crate::change::{Change, Likeness, Version, pair_up};
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::merge::{MergeMemo, Merger};
use crate::support::HashSet;

/// The subjects of commits, the newest first.
#[derive(Clone, Default, Serialize)]
pub struct PushDiff {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub adds: Vec<String>,
    /// They are there in another form, which lacks some of what they did.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub replaces: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub removes: Vec<String>,
    /// It could not be worked out.
    #[serde(skip)]
    is_unknown: bool,
}

impl PushDiff {
    pub fn unknown() -> Self {
        Self {
            is_unknown: true,
            ..Self::default()
        }
    }

    pub fn between(repo: &Repo, old: Oid, new: Oid) -> Result<Self> {
        let store = &repo.store;
        let mut difference = Self::default();
        let tree = store.tree_of(new)?;
        if store.tree_of(old)? == tree {
            return Ok(difference);
        }
        let gone = own_commits(repo, old, new)?;
        let come = own_commits(repo, new, old)?;
        fetch_blobs(repo, &gone, &come, tree)?;
        let successors = pair_up(&come, &gone, Likeness::SubjectAndTopic)?;
        let memo = MergeMemo::default();
        let merger = Merger { repo, memo: &memo };
        for (before, successor) in gone.iter().zip(&successors) {
            difference.compare(merger, before, successor.map(|at| &come[at]), tree)?;
        }
        for (at, commit) in come.iter().enumerate() {
            if !successors.contains(&Some(at)) {
                difference.adds.push(commit.subject.clone());
            }
        }
        let is_fast_forward = repo.is_ancestor(result_in(repo, old)?, &[result_in(repo, new)?])?;
        let is_explained =
            is_fast_forward || !difference.adds.is_empty() && has_result(repo, old, new)?;
        if !difference.takes_away() && !is_explained {
            difference
                .replaces
                .push("a resolution, a fix-up, the place of a hunk or the base".to_owned());
        }
        Ok(difference)
    }

    /// `new` has the subject of `old`, and `tree` is the result.
    fn compare(
        &mut self,
        merger: Merger<'_>,
        old: &Version<'_>,
        new: Option<&Version<'_>>,
        tree: Oid,
    ) -> Result<()> {
        let store = &merger.repo.store;
        if let Some(new) = new
            && old.shares(new, Likeness::PatchId)?
        {
            return Ok(());
        }
        let Some(commit) = old.commit() else {
            return Ok(());
        };
        let subject = old.subject.clone();
        match (Change::of_commit(store, commit)?.is_in(merger, tree)?, new) {
            (true, Some(_)) => self.adds.push(format!("more to {subject}")),
            (true, None) => {}
            (false, Some(_)) => self.replaces.push(subject),
            (false, None) => self.removes.push(subject),
        }
        Ok(())
    }

    pub fn takes_away(&self) -> bool {
        self.is_unknown || !self.replaces.is_empty() || !self.removes.is_empty()
    }
}

/// Whether `new` has all that the result at `old` did to the base which they share. No commit shows
/// what a merge was amended with.
fn has_result(repo: &Repo, old: Oid, new: Oid) -> Result<bool> {
    let shared = repo.merge_bases(result_in(repo, old)?, &[result_in(repo, new)?])?;
    match shared.first() {
        Some(&base) => has_all_of(repo, new, Some(base), old),
        None => Ok(false),
    }
}

/// Whether the tree of `commit` has the change from `before` to `after`, also in a renamed file.
pub fn has_all_of(repo: &Repo, commit: Oid, before: Option<Oid>, after: Oid) -> Result<bool> {
    let store = &repo.store;
    let change = Change::between(store.tree_of(before)?, store.tree_of(after)?);
    let memo = MergeMemo::default();
    change.is_in(Merger { repo, memo: &memo }, store.tree_of(commit)?)
}

/// Those that the result at `tip` has and that at `other` lacks, the newest first and without merges.
fn own_commits(repo: &Repo, tip: Oid, other: Oid) -> Result<Vec<Version<'_>>> {
    let mut commits = Vec::new();
    for id in repo.range(result_in(repo, tip)?, &[result_in(repo, other)?])? {
        let version = Version::of(&repo.store, "", id)?;
        if version.commit().is_some_and(|it| it.parents.len() == 1) {
            commits.push(version);
        }
    }
    commits.reverse();
    Ok(commits)
}

/// Under `history="append"`, the old results are history and no longer content.
fn result_in(repo: &Repo, tip: Oid) -> Result<Oid> {
    Ok(rebuilt_in(&repo.store.commit(tip)?).unwrap_or(tip))
}

/// All that a partial clone needs to compare the commits, in one request.
fn fetch_blobs(repo: &Repo, gone: &[Version<'_>], come: &[Version<'_>], tree: Oid) -> Result<()> {
    if !repo.is_partial() {
        return Ok(());
    }
    let store = &repo.store;
    let subjects: HashSet<_> = gone.iter().map(|it| &it.subject).collect();
    let successors = come.iter().filter(|it| subjects.contains(&it.subject));
    let mut blobs = Vec::new();
    for commit in gone.iter().chain(successors).filter_map(Version::commit) {
        for mut change in store.changes_of(commit)? {
            blobs.extend(change.blobs());
            change.new = store.entry_at(tree, &change.path)?;
            blobs.extend(change.blobs());
        }
    }
    store.require(blobs)
}
