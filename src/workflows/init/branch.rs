//! A Recipefile for an integration branch that people have merged by hand.

use super::draft::RecipeDraft;
use crate::error::{CommandError, Error, Result};
use crate::git::{Commit, Oid, Repo};
use crate::support::HashSet;

const MAINLINES: [&str; 3] = ["main", "master", "upstream"];

pub struct Described {
    pub recipefile: String,
    /// The commit that the branch started from.
    pub start: Oid,
    pub tip: Oid,
}

pub fn describe(repo: &Repo, branch: &str, base: Option<&str>) -> Result<Described> {
    let tip = resolve(repo, branch)?;
    let name = branch.trim_start_matches("origin/");
    let mainline = base.or_else(|| find_mainline(repo, name));
    let line = own_line(repo, tip, mainline)?;
    if line.commits.iter().all(|(_, it)| it.parents.len() < 2) {
        return Err(Error::new(CommandError::NoMerges {
            branch: branch.to_string(),
        }));
    }

    let mut draft = RecipeDraft::new(repo, name, mainline, line.upstream)?;
    for (id, commit) in &line.commits {
        if commit.parents.len() > 1 {
            draft.add_merge(commit)?;
        } else if repo.store.tree_of(commit.parent())? != commit.tree {
            draft.add_pick(*id, commit);
        }
    }
    let base = mainline.map_or_else(|| line.upstream.to_string(), str::to_owned);
    Ok(Described {
        recipefile: draft.into_recipefile(name, &base),
        start: line.start,
        tip,
    })
}

fn resolve(repo: &Repo, revision: &str) -> Result<Oid> {
    repo.resolve_here_or_on_origin(revision)?.ok_or_else(|| {
        Error::new(CommandError::NoSuchRevision {
            revision: revision.to_string(),
        })
    })
}

fn find_mainline(repo: &Repo, branch: &str) -> Option<&'static str> {
    let exists = |name| matches!(repo.resolve_here_or_on_origin(name), Ok(Some(_)));
    MAINLINES
        .into_iter()
        .find(|&name| name != branch && exists(name))
}

/// A stretch of first parents.
struct FirstParents {
    /// The parent of the oldest commit.
    start: Oid,
    /// The same, unless that is the merge with which a release begins.
    upstream: Oid,
    /// Oldest first.
    commits: Vec<(Oid, Commit)>,
}

/// From `tip` down to the mainline, or without one, down to the first commit that is no merge.
fn own_line(repo: &Repo, tip: Oid, mainline: Option<&str>) -> Result<FirstParents> {
    let beyond_mainline: Option<HashSet<_>> = match mainline {
        Some(mainline) => Some(
            repo.range(tip, &[resolve(repo, mainline)?])?
                .into_iter()
                .collect(),
        ),
        None => None,
    };
    let mut commits = Vec::new();
    let mut start = tip;
    let upstream = loop {
        let commit = repo.store.commit(start)?;
        let Some(parent) = commit.parent() else {
            break start;
        };
        let (is_own, is_on_upstream) = match &beyond_mainline {
            Some(own) => (own.contains(&start), !own.contains(&parent)),
            None => (commit.parents.len() > 1, true),
        };
        if !is_own {
            break start;
        }
        // A fork that is rebased for each release keeps its past by merging it with `-s ours`.
        if is_on_upstream && commit.parents.len() > 1 && repo.store.tree_of(parent)? == commit.tree
        {
            break parent;
        }
        commits.push((start, commit));
        start = parent;
    };
    commits.reverse();
    Ok(FirstParents {
        start,
        upstream,
        commits,
    })
}
