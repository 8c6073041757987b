//! Editing a topic that is a branch.

use super::on_base::TopicOnBase;
use crate::build::inputs::{Branch, Part};
use crate::change::Version;
use crate::error::{Error, Result, Warning, WorktreeError};
use crate::git::{Oid, is_valid_ref};
use crate::recipefile::Content;
use crate::rewrite::filing::{add_variant, branch_line, no_content};
use crate::rewrite::{BranchMove, Rewrite};
use crate::support::files;
use crate::workflows::matching::{self, Evolution, Matched};
use crate::workflows::open::{EditTask, Summary};

pub enum EditStart {
    /// The branch stands on all that it needs already.
    AsItIs { fork: Oid, tip: Oid },
    /// The branch that it needs has moved.
    On(Oid),
}

/// `None` if the topic has to be put on the base like any other.
pub fn own_start(topic: &TopicOnBase<'_>) -> Result<Option<EditStart>> {
    let Some(branch) = topic.input()?.only_branch() else {
        return Ok(None);
    };
    if topic.is_backport(topic.base()) {
        topic
            .run
            .inputs
            .require_pulled(topic.run.project, topic.id)?;
        return Ok(None);
    }
    if branch.from.is_some() || branch.merges {
        return as_it_is(topic, branch).map(Some);
    }
    let Some(needs) = tips_of_needs(topic) else {
        return Ok(None);
    };
    let has = |commit, need| topic.repo.is_ancestor(need, &[commit]).unwrap_or(false);
    let has_all = |commit| needs.iter().all(|&need| has(commit, need));
    if has_all(branch.tip) {
        return as_it_is(topic, branch).map(Some);
    }
    match needs.iter().find(|&&need| has_all(need)) {
        Some(&last) => Ok(Some(EditStart::On(last))),
        None => Ok(None),
    }
}

/// `None` unless all that the topic needs are branches.
fn tips_of_needs(topic: &TopicOnBase<'_>) -> Option<Vec<Oid>> {
    let graph = &topic.run.project.graph;
    let mut needs = graph.all_needs(topic.id, graph[topic.target].root);
    needs.retain(|&need| !graph[need].body.skip);
    needs
        .into_iter()
        .map(|it| topic.run.inputs.tip_of(it))
        .collect()
}

fn as_it_is(topic: &TopicOnBase<'_>, branch: Branch) -> Result<EditStart> {
    let tip = branch.tip;
    let hidden = topic.steps()?.boundary(branch)?;
    let fork = match topic.repo.range(tip, &hidden)?.first() {
        Some(&first) => topic.repo.store.commit(first)?.parent().unwrap_or(tip),
        None => tip,
    };
    Ok(EditStart::AsItIs { fork, tip })
}

/// The edited commits go from `bottom` to `head`. With `variant`, they are for that base alone.
pub fn write_back(
    rewrite: &mut Rewrite<'_>,
    topic: &TopicOnBase<'_>,
    task: &EditTask,
    head: Oid,
    bottom: Option<Oid>,
    variant: Option<&str>,
) -> Result<Summary> {
    if task.untouched == Some(head) {
        return Ok(Default::default());
    }
    match variant {
        Some(base) => write_variant(rewrite, topic, base, head, bottom)?,
        None => move_branch(rewrite, topic, head)?,
    }
    let matched = match_up(topic, head, bottom)?;
    // Where the branch was opened as it is, the user's git has seen to the notes.
    if !task.replay.commits.is_empty() {
        let pairs = matched.differences.iter();
        rewrite.writes.rebased = pairs.filter_map(|it| Some([it.old?, it.new?])).collect();
    }
    let mut summary = summarize(topic, matched, head)?;
    summary.variant = variant.map(str::to_owned);
    Ok(summary)
}

fn write_variant(
    rewrite: &mut Rewrite<'_>,
    topic: &TopicOnBase<'_>,
    base: &str,
    head: Oid,
    bottom: Option<Oid>,
) -> Result<()> {
    let project = rewrite.original;
    topic
        .run
        .inputs
        .require_pulled(topic.run.project, topic.id)?;
    let node = topic.topic();
    let line = if bottom == Some(head) {
        no_content(project, node, &mut rewrite.writes)
    } else {
        let name = format!("{}-{}", node.name, files::slug(base, 60));
        rewrite.move_branch(&name, move_of(topic, &name, None, head)?);
        let from = bottom.map(|it| it.to_string());
        branch_line(project, node, &name, from.as_deref())
    };
    let recipefile = add_variant(project, topic.scope, &node.name, base, vec![line])?;
    rewrite.recipefile = Some(recipefile);
    Ok(())
}

fn move_branch(rewrite: &mut Rewrite<'_>, topic: &TopicOnBase<'_>, head: Oid) -> Result<()> {
    let input = topic.input()?;
    let node = topic.topic();
    let name = input
        .branches
        .keys()
        .next()
        .map_or(node.name.as_str(), String::as_str);
    let moved = move_of(topic, name, input.tips().next(), head)?;
    if let [Content::Branch { rev, remote, .. }] = &node.body.content[..]
        && (remote.is_some() || !moved.name.ends_with(rev.as_str()))
    {
        rewrite.original.warn(Warning::ResultOnOtherBranch {
            branch: moved.name.to_string(),
            rev: rev.to_string(),
        });
    }
    rewrite.writes.move_branch(moved);
    Ok(())
}

/// The branch has to be at `expected`, or not be there.
fn move_of(
    topic: &TopicOnBase<'_>,
    name: &str,
    expected: Option<Oid>,
    new: Oid,
) -> Result<BranchMove> {
    let name = if name.starts_with("refs/") {
        name.to_owned()
    } else {
        format!("refs/heads/{name}")
    };
    let old = topic.repo.get_ref(&name)?;
    if !is_valid_ref(&name) || old.is_some() && old != expected {
        return Err(Error::new(WorktreeError::BranchHasOtherCommits {
            branch: name,
        }));
    }
    Ok(BranchMove { name, old, new })
}

fn match_up(topic: &TopicOnBase<'_>, head: Oid, bottom: Option<Oid>) -> Result<Matched> {
    let name = &topic.topic().name;
    let before = match &topic.input()?.parts[..] {
        [Part::Branch(old)] => {
            matching::versions_in(topic.repo, name, old.tip, &topic.steps()?.boundary(*old)?)?
        }
        [Part::Picks(ids)] => {
            let items = ids
                .iter()
                .map(|&id| Version::of(&topic.repo.store, name, id));
            items.collect::<Result<_>>()?
        }
        _ => Vec::new(),
    };
    let after = matching::versions_in(topic.repo, name, head, bottom.as_slice())?;
    matching::match_up(&before, &after)
}

fn summarize(topic: &TopicOnBase<'_>, matched: Matched, head: Oid) -> Result<Summary> {
    let mut summary = Summary {
        reordered: matched.reordered,
        ..Summary::default()
    };
    for difference in matched
        .differences
        .into_iter()
        .filter(|it| it.change != Evolution::Same)
    {
        // A commit that the base has merged looks gone, though the branch still has it.
        if let Some(id) = difference.old
            && topic.repo.is_ancestor(id, &[head])?
        {
            continue;
        }
        match difference.change {
            Evolution::Added => summary.added.push(difference.subject),
            Evolution::Changed => summary.changed.push(difference.subject),
            Evolution::Dropped | Evolution::Landed => summary.removed.push(difference.subject),
            Evolution::Same => {}
        }
    }
    Ok(summary)
}
