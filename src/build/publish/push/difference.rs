//! What a push adds to a branch and takes off it. A rebuild gives new ids to all its commits, so
//! this goes by their subjects and their changes.

use serde::Serialize;

use crate::build::inputs::clones;
use crate::build::steps::rebuilt_in;
use crate::error::Result;
use crate::git::{Change, Commit, Oid, Repo};
use crate::merge::summary::hash_of_lines;
use crate::merge::{MergeMemo, Merger};
use crate::support::HashMap;

/// The subjects of commits, the newest first.
#[derive(Clone, Default, Serialize)]
pub struct Difference {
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

impl Difference {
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
        let mut by_subject: HashMap<String, Vec<&Commit>> = HashMap::default();
        for commit in come.iter().rev() {
            by_subject.entry(commit.subject()).or_default().push(commit);
        }
        let mut pairs = Vec::new();
        for commit in &gone {
            pairs.push((
                commit,
                by_subject.get_mut(&commit.subject()).and_then(Vec::pop),
            ));
        }
        fetch_blobs(repo, &pairs, tree)?;
        let memo = MergeMemo::default();
        for (old, new) in pairs {
            difference.compare(Merger { repo, memo: &memo }, old, new, tree)?;
        }
        for subject in come.iter().map(Commit::subject) {
            if by_subject.get_mut(&subject).and_then(Vec::pop).is_some() {
                difference.adds.push(subject);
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
        old: &Commit,
        new: Option<&Commit>,
        tree: Oid,
    ) -> Result<()> {
        let store = &merger.repo.store;
        if let Some(new) = new
            && hash_of_lines(store, old)? == hash_of_lines(store, new)?
        {
            return Ok(());
        }
        match (merger.contains(tree, &changes_of(merger.repo, old)?)?, new) {
            (true, Some(_)) => self.adds.push(format!("more to {}", old.subject())),
            (true, None) => {}
            (false, Some(_)) => self.replaces.push(old.subject()),
            (false, None) => self.removes.push(old.subject()),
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
    let (before, after, tree) = (
        store.tree_of(before)?,
        store.tree_of(after)?,
        store.tree_of(commit)?,
    );
    let memo = MergeMemo::default();
    repo.with_objects(|| Merger { repo, memo: &memo }.adds_nothing(before, tree, after))
}

/// Those that the result at `tip` has and that at `other` lacks, the newest first and without merges.
fn own_commits(repo: &Repo, tip: Oid, other: Oid) -> Result<Vec<Commit>> {
    let mut commits = Vec::new();
    for id in repo.range(result_in(repo, tip)?, &[result_in(repo, other)?])? {
        let commit = repo.store.commit(id)?;
        if commit.parents.len() == 1 {
            commits.push(commit);
        }
    }
    commits.reverse();
    Ok(commits)
}

/// Under `history="append"`, the old results are history and no longer content.
fn result_in(repo: &Repo, tip: Oid) -> Result<Oid> {
    Ok(rebuilt_in(&repo.store.commit(tip)?).unwrap_or(tip))
}

pub fn changes_of(repo: &Repo, commit: &Commit) -> Result<Vec<Change>> {
    let before = repo.store.tree_of(commit.parent())?;
    repo.store.changes(before, commit.tree)
}

/// All that a partial clone needs to compare the pairs, in one request.
fn fetch_blobs(repo: &Repo, pairs: &[(&Commit, Option<&Commit>)], tree: Oid) -> Result<()> {
    if !clones::has_gaps(repo) {
        return Ok(());
    }
    let mut blobs = Vec::new();
    for commit in pairs
        .iter()
        .flat_map(|&(old, new)| [Some(old), new])
        .flatten()
    {
        for change in changes_of(repo, commit)? {
            let now = Change {
                new: repo.store.entry_at(tree, &change.path)?,
                old: None,
                path: change.path.clone(),
            };
            blobs.extend(change.blobs().chain(now.blobs()));
        }
    }
    clones::fetch_blobs(repo, blobs)
}
