//! Which commits a branch has.

use crate::build::inputs::Branch;
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks::{self, Pick};
use crate::build::steps::topic::BoundTopic;
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::support::HashSet;

/// The commits behind which nothing is a branch's own.
pub fn boundary(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
) -> Result<Vec<Oid>> {
    let tip = branch.tip;
    if let Some(from) = branch.from {
        return Ok(vec![before_it_took(history, topic, tip, from)?]);
    }
    let mut hidden = history.fork_points(tip, topic.fork_bases()?)?;
    hidden.extend(topic.tips_of_needs()?);
    // Where a topic lists several branches, each may stand on the one before.
    hidden.extend(topic.input.tips().take_while(|&other| other != tip));
    Ok(hidden)
}

/// All commits above the boundary, oldest first and without merges.
pub fn all_picks(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
) -> Result<Vec<Pick>> {
    let commits = history.range(branch.tip, &boundary(history, topic, branch)?)?;
    picks::of(&history.repo.store, &commits, topic.exclude())
}

/// `from`, or if that has merged the whole branch, the last commit on its line that had not.
fn before_it_took(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    tip: Oid,
    from: Oid,
) -> Result<Oid> {
    if !history.range(tip, &[from])?.is_empty() || is_among_needs(history.repo, topic, tip) {
        return Ok(from);
    }
    before_merge_of(history.repo, tip, from)
}

/// `line` as it was before it merged `tip`, or as it is if no commit of it did.
fn before_merge_of(repo: &Repo, tip: Oid, line: Oid) -> Result<Oid> {
    match repo.line_since(tip, line)?.first() {
        Some(&merge) => Ok(repo.parents(merge)?[0]),
        None => Ok(line),
    }
}

pub fn is_among_needs(repo: &Repo, topic: BoundTopic<'_>, tip: Oid) -> bool {
    let tips = topic.tips_before();
    !tips.is_empty() && repo.is_ancestor(tip, &tips).unwrap_or(false)
}

/// A branch may start from one that the base has merged, such as a maintenance branch. Of the
/// `commits` that the base had before it got `tip`, only those count as the branch's own that lead
/// up to the rest in a line, and are by the same authors.
pub fn without_upstreams(
    history: &StepHistory<'_>,
    tip: Oid,
    mut commits: Vec<Oid>,
) -> Result<Vec<Oid>> {
    let repo = history.repo;
    let before = history.if_known(before_merge_of(repo, tip, history.base))?;
    let later = history.known_range(tip, &[before.unwrap_or(history.base)])?;
    if later.is_empty() {
        return Ok(commits);
    }
    let all: HashSet<_> = commits.iter().copied().collect();
    let mut own: HashSet<_> = later.into_iter().filter(|id| all.contains(id)).collect();
    let mut authors = HashSet::default();
    for &id in &own {
        authors.insert(repo.store.commit(id)?.author_identity());
    }
    let mut next = first_outside(repo, tip, &own)?;
    while let Some(id) = next.filter(|id| all.contains(id)) {
        let commit = repo.store.commit(id)?;
        if commit.parents.len() > 1 || !authors.contains(&commit.author_identity()) {
            break;
        }
        own.insert(id);
        next = commit.parent();
    }
    commits.retain(|id| own.contains(id));
    Ok(commits)
}

/// The first commit on the first-parent line of `tip` that is not among `commits`.
fn first_outside(repo: &Repo, tip: Oid, commits: &HashSet<Oid>) -> Result<Option<Oid>> {
    let mut next = Some(tip);
    while let Some(commit) = next.filter(|commit| commits.contains(commit)) {
        next = repo.parents(commit)?.first().copied();
    }
    Ok(next)
}

/// The commit that a branch's `commits` stand on, unless the Recipefile has named that very one.
pub fn guessed_start(repo: &Repo, branch: Branch, commits: &[Oid]) -> Result<Option<Oid>> {
    let start = first_outside(repo, branch.tip, &commits.iter().copied().collect())?;
    Ok(start.filter(|&start| Some(start) != branch.from))
}

/// The commits that lead up to `tip`, in a line, since it left the first-parent lines of `bases`.
/// A merge ends them, unless it only brought the branch up to date.
pub fn own_line(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    tip: Oid,
    bases: Vec<Oid>,
) -> Result<Vec<Oid>> {
    let forks = history.fork_points(tip, bases)?;
    if forks.is_empty() {
        return Ok(Vec::new());
    }
    let hidden = [forks, topic.tips_of_needs()?].concat();
    let own: HashSet<_> = history.range(tip, &hidden)?.into_iter().collect();
    let mut line = Vec::new();
    let mut next = Some(tip);
    while let Some(commit) = next.filter(|commit| own.contains(commit)) {
        let parents = history.repo.parents(commit)?;
        if !line.is_empty() && parents.iter().skip(1).any(|parent| own.contains(parent)) {
            break;
        }
        line.push(commit);
        next = parents.first().copied();
    }
    line.reverse();
    Ok(line)
}
