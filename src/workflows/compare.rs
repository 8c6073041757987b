//! What differs between two builds, patch by patch.

use serde::Serialize;

use crate::build::Run;
use crate::diff::changed_lines;
use crate::error::{Error, Result};
use crate::git::{Oid, Repo, Store};
use crate::graph::TargetId;
use crate::merge::diffing::content;
use crate::state::{Stamp, StampedChange, journal};
use crate::support::key::Key;
use crate::support::text;

/// One commit or patch of a build.
#[derive(Clone)]
pub struct Item {
    pub topic: String,
    pub subject: String,
    pub message: String,
    /// A hash of the lines that it changes, wherever they are. `None` if it had landed.
    pub lines: Option<Key>,
    pub commit: Option<Oid>,
}

impl Item {
    pub fn of(store: &Store, topic: &str, id: Oid) -> Result<Self> {
        let commit = store.commit(id)?;
        let mut key = Key::build("lines");
        for change in store.changes(store.tree_of(commit.parent())?, commit.tree)? {
            let old = content(store, change.old)?;
            let new = content(store, change.new)?;
            let modes = [change.old, change.new].map(|entry| entry.map(|entry| entry.mode.bits()));
            key = key.with(&change.path).with_all(
                modes
                    .iter()
                    .filter(|_| modes[0] != modes[1])
                    .map(|mode| mode.unwrap_or(0).to_le_bytes()),
            );
            key = changed_lines(&old, &new)
                .into_iter()
                .fold(key, |key, lines| key.with_all(lines));
        }
        Ok(Self {
            topic: topic.to_owned(),
            subject: commit.subject(),
            message: commit.text(),
            lines: Some(key.finish()),
            commit: Some(id),
        })
    }
}

/// The commits of `tip` that `hidden` lacks, without merges.
pub fn items_in(repo: &Repo, topic: &str, tip: Oid, hidden: &[Oid]) -> Result<Vec<Item>> {
    let mut items = Vec::new();
    for id in repo.range(tip, hidden)? {
        items.extend(
            (repo.store.commit(id)?.parents.len() < 2)
                .then(|| Item::of(&repo.store, topic, id))
                .transpose()?,
        );
    }
    Ok(items)
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    Same,
    Added,
    Dropped,
    Changed,
    Landed,
}

#[derive(Serialize)]
pub struct Difference {
    pub change: Fate,
    pub topic: String,
    pub subject: String,
    pub old: Option<Oid>,
    pub new: Option<Oid>,
}

/// Pairs old items with new ones. Also says whether the pairs are in another order.
pub fn match_up(old: &[Item], new: &[Item]) -> (Vec<Difference>, bool) {
    let signs: [fn(&Item, &Item) -> bool; 4] = [
        |a, b| a.subject == b.subject && a.lines == b.lines,
        |a, b| a.subject == b.subject && a.topic == b.topic,
        |a, b| a.lines.is_some() && a.lines == b.lines,
        |a, b| a.subject == b.subject,
    ];
    let mut origins = vec![None; new.len()];
    let mut taken = vec![false; old.len()];
    for sign in signs {
        for (item, origin) in new
            .iter()
            .zip(&mut origins)
            .filter(|(_, origin)| origin.is_none())
        {
            *origin = (0..old.len()).find(|&at| !taken[at] && sign(&old[at], item));
            origin.iter().for_each(|&at| taken[at] = true);
        }
    }
    let difference = |change, item: &Item, old, new| Difference {
        change,
        topic: item.topic.clone(),
        subject: item.subject.clone(),
        old,
        new,
    };
    let mut differences = Vec::new();
    for (item, before) in new.iter().zip(
        origins
            .iter()
            .map(|origin| origin.map(|at: usize| &old[at])),
    ) {
        let fate = match (before.filter(|before| before.lines.is_some()), item.lines) {
            (None, None) => continue,
            (None, Some(_)) => Fate::Added,
            (Some(_), None) => Fate::Landed,
            (Some(before), lines) if before.lines == lines && before.message == item.message => {
                Fate::Same
            }
            _ => Fate::Changed,
        };
        differences.push(difference(
            fate,
            item,
            before.and_then(|before| before.commit),
            item.commit,
        ));
    }
    let left_over = old
        .iter()
        .zip(taken)
        .filter(|(item, taken)| !taken && item.lines.is_some());
    differences
        .extend(left_over.map(|(item, _)| difference(Fate::Dropped, item, item.commit, None)));
    (differences, !origins.iter().flatten().is_sorted())
}

#[derive(Serialize)]
pub struct Side {
    pub name: String,
    pub commit: Oid,
    pub tree: Oid,
    pub base: Oid,
}

#[derive(Serialize)]
pub struct Comparison {
    pub old: Side,
    pub new: Side,
    /// The new side is what `build` would make, and not yet built.
    pub planned: bool,
    pub base_moved: bool,
    pub reordered: bool,
    pub unchanged: usize,
    pub changes: Vec<Difference>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range_diff: Option<String>,
}

fn items(repo: &Repo, stamp: &Stamp) -> Result<Vec<Item>> {
    let mut items = Vec::new();
    for patches in stamp
        .patches
        .chunk_by(|a, b| a.commit.is_some() && a.commit == b.commit)
    {
        let patch = &patches[0];
        match patch
            .commit
            .map(|id| repo.store.commit(id).map(|commit| (id, commit.parents)))
            .transpose()?
        {
            Some((id, parents)) if parents.len() > 1 => {
                items.extend(items_in(repo, &patch.topic, id, &parents[..1])?)
            }
            Some((id, _)) => items.push(Item::of(&repo.store, &patch.topic, id)?),
            None => items.push(Item {
                topic: patch.topic.clone(),
                subject: patch.subject.clone(),
                message: String::new(),
                lines: None,
                commit: None,
            }),
        }
    }
    Ok(items)
}

/// A build, with the commits that people had put on its branch by the time it was at `tip`.
fn with_tip(repo: &Repo, mut stamp: Stamp, tip: Option<Oid>) -> Result<Stamp> {
    let Some(tip) = tip.filter(|&tip| tip != stamp.commit) else {
        return Ok(stamp);
    };
    for item in items_in(repo, "(no topic)", tip, &[stamp.commit, stamp.base])? {
        stamp.patches.push(StampedChange {
            topic: item.topic,
            subject: item.subject,
            commit: item.commit,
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
    first: TargetId,
    second: Option<TargetId>,
    range_diff: bool,
) -> Result<Comparison> {
    let project = run.project;
    let target = &project.graph[first];
    let last = second.unwrap_or(first);
    if project.graph[last].scope != target.scope {
        return Err(
            Error::usage("the two recipes are in different repositories")
                .help("name two of one `repo`"),
        );
    }
    let repo = project.repo(target.scope)?;
    let outcomes = run.evaluate()?;
    let planned = |id: TargetId| {
        outcomes[&id].require().and_then(|_| {
            outcomes[&id]
                .stamp()
                .ok_or_else(|| Error::failed("it has no result"))
        })
    };
    let built = Stamp::read(&project.state, &target.address)
        .filter(|stamp| repo.store.contains(stamp.commit));
    let previous = outcomes[&first].report.previous;
    let (old, new) = match (second, built) {
        (Some(second), _) => (planned(first)?, planned(second)?),
        (None, None) => {
            let new = planned(first)?;
            (
                Stamp {
                    commit: new.base,
                    tree: repo.store.tree_of(new.base)?,
                    patches: Vec::new(),
                    ..new.clone()
                },
                new,
            )
        }
        (None, Some(built)) => match planned(first).map_err(|error| {
            project.warn(format_args!(
                "showing the last build, since the next has no result: {error}"
            ))
        }) {
            Ok(new)
                if new.commit != built.commit || previous.is_some_and(|tip| tip != new.commit) =>
            {
                (with_tip(repo, built, previous)?, new)
            }
            _ => {
                let records = journal::pages(repo)?
                    .into_iter()
                    .filter_map(|page| journal::read(repo, &page).ok());
                let earlier = records
                    .flat_map(|record| record.moves)
                    .find(|it| it.recipe == target.address && it.new == built.commit);
                let (stamp, tip) = earlier.map_or((None, None), |it| (it.stamp, it.old));
                (
                    with_tip(repo, stamp.unwrap_or_else(|| built.clone()), tip)?,
                    built,
                )
            }
        },
    };
    let (mut changes, reordered) = run.filled_in(target.scope, || {
        Ok(match_up(&items(repo, &old)?, &items(repo, &new)?))
    })?;
    // What is no longer among the commits may be in the base now.
    for change in changes
        .iter_mut()
        .filter(|change| change.change == Fate::Dropped)
    {
        let Some((id, commit)) = change
            .old
            .and_then(|id| Some((id, repo.store.commit(id).ok()?)))
        else {
            continue;
        };
        let lines = repo
            .store
            .changes(repo.store.tree_of(commit.parent())?, commit.tree)?;
        let topic_landed = || {
            new.patches
                .iter()
                .filter(|it| it.topic == change.topic)
                .map(|it| it.commit)
                .eq([None])
        };
        if repo.is_ancestor(id, &[new.commit])?
            || topic_landed()
            || run
                .merger(target.scope)?
                .contains(repo.store.tree_of(new.base)?, &lines)?
        {
            change.change = Fate::Landed;
        }
    }
    let unchanged = changes
        .iter()
        .filter(|change| change.change == Fate::Same)
        .count();
    changes.retain(|change| change.change != Fate::Same);
    let has_commits = old.commit != old.base && new.commit != new.base;
    let range_diff = (range_diff && has_commits)
        .then(|| repo.range_diff([old.base, old.commit], [new.base, new.commit]))
        .transpose()?;
    let side = |stamp: &Stamp| Side {
        name: stamp.name.clone(),
        commit: stamp.commit,
        tree: stamp.tree,
        base: stamp.base,
    };
    Ok(Comparison {
        planned: outcomes[&last].report.previous != Some(new.commit),
        base_moved: old.base != new.base,
        range_diff: range_diff.map(|output| text::prose(&output)),
        old: side(&old),
        new: side(&new),
        reordered,
        unchanged,
        changes,
    })
}
