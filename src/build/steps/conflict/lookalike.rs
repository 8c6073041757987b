//! Looks for a commit of the base that may be the change in conflict, in altered form.

use bstr::ByteSlice;

use super::stuck::Culprit;
use crate::build::steps::history::History;
use crate::change::REACH;
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::patch::fields::value_of;
use crate::support::HashSet;

/// A shorter value of a field is no id.
const SHORTEST_ID: usize = 7;
const MOST_ORIGINS: usize = 100;

pub struct Lookalike {
    pub commit: Oid,
    /// What it has in common with the change.
    pub shared: &'static str,
}

/// An id in common counts for more than a subject, and a later commit for more than an earlier one.
pub fn find(history: &History<'_>, base: Oid, culprit: &Culprit) -> Result<Option<Lookalike>> {
    let store = &history.repo.store;
    let facts = &history.upstream.facts;
    let change_ids = ids_in(culprit, "Change-Id");
    let commit_ids = ids_in(culprit, "Git-commit");
    let origins = culprit.commits.iter().take(MOST_ORIGINS);
    let origins: Vec<_> = origins.map(Oid::to_string).collect();
    let messages = culprit.messages.iter();
    let subjects: HashSet<_> = messages.filter_map(|text| text.lines().next()).collect();
    let mut by_subject = None;
    let candidates = candidates(history.repo, base, culprit)?;
    facts.prepare_messages(store, history.cores, &candidates);
    for commit in candidates {
        let message = &facts.message(store, commit)?.text;
        let is_named = |id: &&str| commit.to_string().starts_with(id) || message.contains_str(id);
        let found = |shared| Some(Lookalike { commit, shared });
        if commit_ids.iter().any(is_named) {
            return Ok(found("Git-commit"));
        }
        if change_ids.iter().any(|id| message.contains_str(id)) {
            return Ok(found("Change-Id"));
        }
        if message.contains_str("cherry picked from")
            && origins.iter().any(|id| message.contains_str(id))
        {
            return Ok(found("origin"));
        }
        if by_subject.is_none()
            && let Some(subject) = message.lines().next()
            && subjects.contains(&*subject.to_str_lossy())
        {
            by_subject = found("subject");
        }
    }
    Ok(by_subject)
}

fn ids_in<'a>(culprit: &'a Culprit, field: &str) -> Vec<&'a str> {
    let values = culprit.messages.iter().filter_map(|it| value_of(it, field));
    let first_words = values.filter_map(|value| value.split(' ').next());
    first_words.filter(|id| id.len() >= SHORTEST_ID).collect()
}

/// The newest first.
fn candidates(repo: &Repo, base: Oid, culprit: &Culprit) -> Result<Vec<Oid>> {
    if let Some(&tip) = culprit.commits.last() {
        let since_fork = repo.range(base, &[tip])?;
        return Ok(since_fork.into_iter().rev().take(REACH).collect());
    }
    let recent = repo.recent(base, REACH)?.revisions;
    Ok(recent.into_iter().map(|it| it.commit).collect())
}
