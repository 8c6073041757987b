//! What differs between two builds, patch by patch.

use serde::Serialize;

pub use super::matching::Evolution;
use super::matching::{CommitFate, match_up, versions_in};
use crate::build::steps::rebuilt_in;
use crate::build::{Outcome, Outcomes, Run};
use crate::change::Attempted;
use crate::change::{self, Change, Version};
use crate::error::{CommandError, Error, Result, Warning};
use crate::git::{Oid, Repo};
use crate::graph::TargetId;
use crate::merge::Merger;
use crate::state::{Stamp, StampedChange, journal};
use crate::support::{HashMap, text};

#[derive(Serialize)]
pub struct ComparedBuild {
    pub name: String,
    pub commit: Oid,
    pub tree: Oid,
    pub base: Oid,
    /// The file that each commit was made of.
    #[serde(skip)]
    pub files: HashMap<Oid, String>,
}

#[derive(Serialize)]
pub struct Comparison {
    pub old: ComparedBuild,
    pub new: ComparedBuild,
    /// The new side is what `build` would make, and not yet built.
    pub planned: bool,
    pub base_moved: bool,
    pub reordered: bool,
    pub unchanged: usize,
    pub changes: Vec<CommitFate>,
    /// The unchanged ones.
    #[serde(skip)]
    pub same: Vec<CommitFate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range_diff: Option<String>,
}

impl ComparedBuild {
    fn of(stamp: &Stamp) -> Self {
        Self {
            name: stamp.name.clone(),
            commit: stamp.commit,
            tree: stamp.tree,
            base: stamp.base,
            files: stamp
                .patches
                .iter()
                .filter_map(|it| it.commit.zip(it.file.clone()))
                .collect(),
        }
    }
}

impl Comparison {
    /// Git can only compare two ranges that have commits.
    pub fn add_range_diff(&mut self, repo: &Repo) -> Result<()> {
        let Self { old, new, .. } = self;
        // The tip of an `append` branch has all earlier builds too.
        let range = |it: &ComparedBuild| -> Result<_> {
            Ok([
                it.base,
                rebuilt_in(&repo.store.commit(it.commit)?).unwrap_or(it.commit),
            ])
        };
        let (old, new) = (range(old)?, range(new)?);
        if old[0] != old[1] && new[0] != new[1] {
            let output = repo.range_diff(old, new)?;
            self.range_diff = Some(text::prose(&output));
        }
        Ok(())
    }
}

fn items<'a>(repo: &'a Repo, stamp: &Stamp) -> Result<Vec<Version<'a>>> {
    let are_squashed =
        |a: &StampedChange, b: &StampedChange| a.commit.is_some() && a.commit == b.commit;
    let mut items = Vec::new();
    for patches in stamp.patches.chunk_by(are_squashed) {
        let patch = &patches[0];
        let Some(id) = patch.commit else {
            items.push(Version::named(
                &repo.store,
                &patch.topic,
                patch.subject.clone(),
            ));
            continue;
        };
        match repo.store.commit(id)?.parents[..] {
            [first, _, ..] => items.extend(versions_in(repo, &patch.topic, id, &[first])?),
            _ => items.push(Version::of(&repo.store, &patch.topic, id)?),
        }
    }
    Ok(items)
}

/// A build, with the commits that people had put on its branch by the time it was at `tip`.
fn with_tip(repo: &Repo, mut stamp: Stamp, tip: Option<Oid>) -> Result<Stamp> {
    let Some(tip) = tip.filter(|&tip| tip != stamp.commit) else {
        return Ok(stamp);
    };
    for item in versions_in(repo, "(no topic)", tip, &[stamp.commit, stamp.base])? {
        stamp.patches.push(StampedChange {
            commit: item.id(),
            topic: item.topic,
            subject: item.subject,
            file: None,
        });
    }
    Ok(Stamp {
        commit: tip,
        tree: repo.store.tree_of(tip)?,
        ..stamp
    })
}

/// Compares two recipes. With one, compares what `build` would make with the last build, or, if
/// those are the same, the last build with the one before.
pub fn compare(
    run: &Run<'_>,
    outcomes: &Outcomes,
    first: TargetId,
    second: Option<TargetId>,
) -> Result<Comparison> {
    let project = run.project;
    let scope = project.graph[first].scope;
    let last = second.unwrap_or(first);
    if project.graph[last].scope != scope {
        return Err(Error::new(CommandError::DifferentRepositories));
    }
    let repo = project.repo(scope)?;
    let [old, new] = match second {
        Some(second) => [planned(&outcomes[&first])?, planned(&outcomes[&second])?],
        None => last_two(run, first, &outcomes[&first])?,
    };
    let matched = run.filled_in(scope, || match_up(&items(repo, &old)?, &items(repo, &new)?))?;
    let mut changes = matched.differences;
    mark_landed(run.merger(scope)?, &mut changes, &new)?;
    let same: Vec<_> = changes
        .extract_if(.., |it| it.change == Evolution::Same)
        .collect();
    Ok(Comparison {
        planned: outcomes[&last].report.previous != Some(new.commit),
        base_moved: old.base != new.base,
        range_diff: None,
        old: ComparedBuild::of(&old),
        new: ComparedBuild::of(&new),
        reordered: matched.reordered,
        unchanged: same.len(),
        same,
        changes,
    })
}

/// The stamp that `build` would write.
fn planned(outcome: &Outcome) -> Result<Stamp> {
    outcome.require()?;
    outcome
        .stamp()
        .ok_or_else(|| Error::new(CommandError::NoResult))
}

/// The two latest versions of one recipe, the older first.
fn last_two(run: &Run<'_>, id: TargetId, outcome: &Outcome) -> Result<[Stamp; 2]> {
    let project = run.project;
    let scope = project.graph[id].scope;
    let repo = project.repo(scope)?;
    let previous = outcome.report.previous;
    let built = Stamp::read(&project.state, &outcome.report.name);
    let Some(built) = built.filter(|stamp| repo.store.contains(stamp.commit)) else {
        let new = planned(outcome)?;
        let old = run.filled_in(scope, || stamp_of(run, id, &new, tip_of(run, id)?))?;
        return Ok([old, new]);
    };
    match planned(outcome) {
        Ok(new) if new.commit != built.commit || previous.is_some_and(|it| it != new.commit) => {
            return Ok([with_tip(repo, built, previous)?, new]);
        }
        Ok(_) => {}
        Err(error) => project.warn(Warning::ShowingLastBuild { cause: error }),
    }
    Ok([build_before(run, id, &built)?, built])
}

/// What the journal says came before `built`. For a clone's first build that is the published branch, and
/// failing that `built` itself.
fn build_before(run: &Run<'_>, id: TargetId, built: &Stamp) -> Result<Stamp> {
    let target = &run.project.graph[id];
    let repo = run.project.repo(target.scope)?;
    let pages = journal::pages(repo, journal::Stack::Undo)?;
    let records = pages.iter().filter_map(|it| journal::read(repo, it).ok());
    let mut moves = records.flat_map(|record| record.moves);
    let last = moves.find(|it| it.recipe == target.address && it.new == Some(built.commit));
    let tip = match last.map(|it| (it.stamp, it.old)) {
        Some((Some(stamp), tip)) => return with_tip(repo, stamp, tip),
        Some((None, Some(tip))) => Some(tip),
        _ => published_before(run, id, built.commit)?,
    };
    match tip {
        Some(_) => run.filled_in(target.scope, || stamp_of(run, id, built, tip)),
        None => Ok(built.clone()),
    }
}

/// Where the branch is on its remote, or was before `built` was pushed there.
fn published_before(run: &Run<'_>, id: TargetId, built: Oid) -> Result<Option<Oid>> {
    let (project, target) = (run.project, &run.project.graph[id]);
    let repo = project.repo(target.scope)?;
    let Some(remote) = project.push_remote(id).ok().flatten() else {
        return Ok(None);
    };
    let (copy, branch) = (
        remote.mirror(&target.branch),
        std::slice::from_ref(&target.branch),
    );
    if repo.get_ref(&copy)?.is_none() && !project.settings.is_offline {
        let fetch = || match remote.list(repo, branch)?.contains_key(&target.branch) {
            true => project
                .write_lock(target.scope)?
                .talking_to(repo, [&remote], || remote.fetch(repo, branch)),
            false => Ok(()),
        };
        if let Err(cause) = fetch() {
            project.warn(Warning::MayBePublished {
                recipe: target.address.to_string(),
                cause,
            });
        }
    }
    let mut tips = repo
        .get_ref(&copy)?
        .into_iter()
        .chain(repo.former_tips(&copy));
    Ok(tips.find(|&it| it != built && repo.store.contains(it)))
}

/// What is no longer among the commits of `new` may be in its base now, or in the merge that puts it
/// in again after upstream has reverted it.
fn mark_landed(merger: Merger<'_>, differences: &mut [CommitFate], new: &Stamp) -> Result<()> {
    let store = &merger.repo.store;
    let mut dropped = Vec::new();
    let mut changes = Vec::new();
    for difference in differences {
        if let (Evolution::Dropped, Some(id)) = (difference.change, difference.old) {
            changes.push(Change::of_commit(store, &store.commit(id)?)?);
            dropped.push((id, difference));
        }
    }
    let base = store.tree_of(new.base)?;
    let in_base = change::unwind(merger, &changes, base)?.had;
    for (index, (id, difference)) in dropped.into_iter().enumerate() {
        let of_topic = new.patches.iter().filter(|it| it.topic == difference.topic);
        let commits: Vec<_> = of_topic.map(|it| it.commit).collect();
        let change = changes[index];
        if in_base[index] || commits == [None] {
            difference.change = Evolution::Landed;
        } else if merger.repo.is_ancestor(id, &[new.base])? {
            if !matches!(
                change::outcome_of(merger, &[change], base)?,
                Attempted::Clean(..)
            ) {
                difference.change = Evolution::Landed;
            } else if change.is_in(merger, new.tree)? {
                difference.change = Evolution::Same;
            }
        }
    }
    Ok(())
}

/// The topic of a commit that the next build has nothing like.
pub const UNKNOWN_TOPIC: &str = "(published)";

/// The branch here, or else on its remote.
fn tip_of(run: &Run<'_>, id: TargetId) -> Result<Option<Oid>> {
    let target = &run.project.graph[id];
    let repo = run.project.repo(target.scope)?;
    if let Some(local) = repo.get_ref(&target.branch)? {
        return Ok(Some(local));
    }
    run.inputs.remote_tip(id).or_else(|error| {
        run.project.warn(Warning::MayBePublished {
            recipe: target.address.to_string(),
            cause: error,
        });
        repo.get_ref(&format!("refs/remotes/origin/{}", target.short_branch()))
    })
}

/// For a clone that has not built a recipe: the stamp that the build of its branch would have left.
/// With no branch, that of the bare base.
fn stamp_of(run: &Run<'_>, id: TargetId, next: &Stamp, tip: Option<Oid>) -> Result<Stamp> {
    let target = &run.project.graph[id];
    let repo = run.project.repo(target.scope)?;
    let commit = tip.unwrap_or(next.base);
    let result = rebuilt_in(&repo.store.commit(commit)?).unwrap_or(commit);
    let mut hidden = vec![next.base];
    if let Some(lower) = target.start.recipe() {
        hidden.extend(tip_of(run, lower)?);
        hidden.extend(published_before(run, lower, next.base)?);
    }
    // Asking for merge bases makes a shallow clone deep enough to tell.
    repo.merge_bases(result, &hidden)?;
    let own = repo.range(result, &hidden)?;
    let mut base = result;
    let mut patches = Vec::new();
    while own.contains(&base)
        && let Some(parent) = repo.store.commit(base)?.parent()
    {
        patches.push(change_of(repo, base, next)?);
        base = parent;
    }
    patches.reverse();
    Ok(Stamp {
        commit,
        tree: repo.store.tree_of(commit)?,
        base,
        patches,
        ..next.clone()
    })
}

fn change_of(repo: &Repo, id: Oid, next: &Stamp) -> Result<StampedChange> {
    let subject = repo.store.commit(id)?.subject();
    let merged = subject
        .strip_prefix("Merge ")
        .and_then(|it| it.split('\'').nth(1));
    let alike = next.patches.iter().find(|it| it.subject == subject);
    let topic = merged.or(alike.map(|it| it.topic.as_str()));
    Ok(StampedChange {
        topic: topic.unwrap_or(UNKNOWN_TOPIC).to_owned(),
        subject,
        commit: Some(id),
        file: None,
    })
}
