//! Editing a topic that is a branch.

use super::on_base::TopicOnBase;
use super::variant::add_variant;
use crate::build::Project;
use crate::build::inputs::Branch;
use crate::build::steps::Tip;
use crate::error::{Error, Result};
use crate::git::{Oid, is_valid_ref};
use crate::recipefile::{Content, quoted};
use crate::support::files;
use crate::workflows::matching::{self, Fate};
use crate::workflows::open::{EditTask, Summary};
use crate::workflows::writes::{BranchMove, Writes};

pub enum Start {
    /// The branch stands on all that it needs already.
    AsItIs { fork: Oid, tip: Oid },
    /// The branch that it needs has moved.
    On(Tip),
}

/// `None` if the topic has to be put on the base like any other.
pub fn own_start(topic: &TopicOnBase<'_>) -> Result<Option<Start>> {
    let Some(branch) = topic.input()?.only_branch() else {
        return Ok(None);
    };
    if topic.is_backport(topic.base()) {
        return Ok(None);
    }
    if branch.from.is_some() {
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
        Some(&last) => Ok(Some(Start::On(Tip::of(&topic.repo.store, last)?))),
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

fn as_it_is(topic: &TopicOnBase<'_>, branch: Branch) -> Result<Start> {
    let tip = branch.tip;
    let hidden = topic.steps()?.boundary(branch)?;
    let fork = match topic.repo.range(tip, &hidden)?.first() {
        Some(&first) => topic.repo.store.commit(first)?.parent().unwrap_or(tip),
        None => tip,
    };
    Ok(Start::AsItIs { fork, tip })
}

/// The edited commits go from `bottom` to `head`. With `variant`, they are for that base alone.
pub fn write_back(
    project: &Project,
    topic: &TopicOnBase<'_>,
    task: &EditTask,
    head: Oid,
    bottom: Option<Oid>,
    variant: Option<&str>,
) -> Result<(Writes, Summary)> {
    let input = topic.input()?;
    let (Some(branch), [Content::Branch { rev, remote, .. }]) =
        (input.only_branch(), &topic.topic().body.content[..])
    else {
        return Ok(Default::default());
    };
    if task.untouched == Some(head) {
        return Ok(Default::default());
    }
    let name = match variant {
        Some(base) => format!("{}-{}", task.topic, files::slug(base, 60)),
        None => input.branches.keys().next().unwrap_or(&task.topic).clone(),
    };
    let full = if name.starts_with("refs/") {
        name.clone()
    } else {
        format!("refs/heads/{name}")
    };
    let old = topic.repo.get_ref(&full)?;
    if !is_valid_ref(&full) || old.is_some_and(|old| old != branch.tip || variant.is_some()) {
        let message = format!("the result belongs on {full}, which has other commits");
        return Err(
            Error::failed(message).help("rename that branch, then run `recipe continue` again")
        );
    }
    let mut writes = Writes::default();
    if let Some(base) = variant {
        let mut line = format!("branch {}", quoted(&name));
        if let Some(bottom) = bottom {
            line += &format!(" from=\"{bottom}\"");
        }
        let recipefile = add_variant(project, topic.scope, &task.topic, base, vec![line])?;
        writes.write_recipefile(project, recipefile)?;
    } else if remote.is_some() || !full.ends_with(rev.as_str()) {
        project.warn(format_args!(
            "the result is on {full}, but the topic reads `{rev}`; \
             push it there, or change the Recipefile"
        ));
    }
    writes.branch = Some(BranchMove {
        name: full,
        old,
        new: head,
    });
    let mut summary = summarize(topic, branch, head, bottom)?;
    summary.variant = variant.map(str::to_owned);
    Ok((writes, summary))
}

fn summarize(
    topic: &TopicOnBase<'_>,
    old: Branch,
    head: Oid,
    bottom: Option<Oid>,
) -> Result<Summary> {
    let name = &topic.topic().name;
    let before = matching::items_in(topic.repo, name, old.tip, &topic.steps()?.boundary(old)?)?;
    let after = matching::items_in(topic.repo, name, head, bottom.as_slice())?;
    let matched = matching::match_up(&before, &after);
    let mut summary = Summary {
        reordered: matched.reordered,
        ..Summary::default()
    };
    for difference in matched.differences {
        // A commit that the base has merged looks gone, though the branch still has it.
        if let Some(id) = difference.old
            && topic.repo.is_ancestor(id, &[head])?
        {
            continue;
        }
        match difference.change {
            Fate::Added => summary.added.push(difference.subject),
            Fate::Changed => summary.changed.push(difference.subject),
            Fate::Dropped | Fate::Landed => summary.removed.push(difference.subject),
            Fate::Same => {}
        }
    }
    Ok(summary)
}
