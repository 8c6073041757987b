//! Turns the commits of a finished edit into writes, unless a recipe would lose by them.

use super::on_base::TopicOnBase;
use super::{branch, pieces};
use crate::build::inputs::fork_bases;
use crate::build::{Fetch, Project};
use crate::error::{Error, Result, WorktreeError};
use crate::git::Oid;
use crate::recipefile::{Content, Name};
use crate::rewrite::Rewrite;
use crate::rewrite::Writes;
use crate::rewrite::check::{Intent, Shown, Tally, check};
use crate::rewrite::filing::is_shared;
use crate::rewrite::sign;
use crate::workflows::open::{Answer, EditTask, Summary};

/// What `continue` or `skip` says.
#[derive(Clone, Copy)]
pub struct ContinueOptions {
    pub answer: Answer,
    pub reach: Reach,
    pub fetch: Fetch,
}

/// Which bases get an edit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// All that share the content which was opened, unless it is a backport.
    Usual,
    /// `--variant`
    ThisBase,
}

/// The commits that the user has left.
struct Edited<'a> {
    commits: Vec<Oid>,
    head: Oid,
    /// What the first of them sits on.
    bottom: Option<Oid>,
    /// The base that the user has rebased them onto.
    moved_to: Option<&'a str>,
}

impl<'a> Edited<'a> {
    fn up_to(head: Oid, topic: &TopicOnBase<'a>, task: &EditTask) -> Result<Self> {
        let mut bases = other_bases(topic);
        let mut hidden: Vec<_> = bases.iter().map(|&(_, commit)| commit).collect();
        hidden.push(task.replay.start);
        let commits = topic.repo.range(head, &hidden)?;
        let bottom = match commits.first() {
            Some(&first) => topic.repo.store.commit(first)?.parent(),
            None => Some(head),
        };
        bases.retain(|&(_, commit)| Some(commit) == bottom && commit != task.replay.start);
        let names = bases.into_iter().map(|(name, _)| name);
        Ok(Self {
            commits,
            head,
            bottom,
            moved_to: names.min_by_key(|&name| name != task.base),
        })
    }
}

/// The name and commit of each base that has a history.
fn other_bases<'a>(topic: &TopicOnBase<'a>) -> Vec<(&'a str, Oid)> {
    let graph = &topic.run.project.graph;
    let mut bases = Vec::new();
    for id in fork_bases(graph, topic.scope) {
        if let Ok(commit) = topic.run.inputs.base(id) {
            bases.push((graph[id].node.name.as_str(), commit));
        }
    }
    bases
}

pub fn write_back(
    project: &Project,
    topic: &TopicOnBase<'_>,
    task: &EditTask,
    head: Oid,
    options: ContinueOptions,
) -> Result<(Writes, Summary)> {
    let edited = Edited::up_to(head, topic, task)?;
    let base = edited.moved_to.unwrap_or(&task.base);
    let variant = needs_variant(topic, task, &edited, options.reach)?.then_some(base);
    let mut before = Rewrite::new(project, topic.scope, options.fetch);
    let mut after = before.clone();
    let summary = if !topic.topic().body.has_patches() {
        branch::write_back(&mut after, topic, task, head, edited.bottom, variant)?
    } else {
        require_on_a_base(&edited, task)?;
        require_needs_untouched(topic, &edited, task)?;
        pieces::write_back(&mut after, topic, task, &edited.commits, variant)?
    };
    if after.writes.is_empty() && after.recipefile.is_none() {
        return Ok((Writes::default(), summary));
    }
    // It is the branch that was edited, whatever the lock pins or its remote has.
    if variant.is_none()
        && let Some(branch) = topic.input()?.only_branch()
        && let [Content::Branch { rev, remote, .. }] = &topic.topic().body.content[..]
    {
        let remote = remote.as_ref().map(Name::as_str);
        before.put_branch(remote, rev, branch.tip);
        after.put_branch(remote, rev, head);
    }
    let shown = topic
        .run
        .filled_in(topic.scope, || shown(topic, task, &edited, base))?;
    let refusal = |losses| WorktreeError::EditTakesAway {
        losses,
        base: base.to_string(),
    };
    let findings = check(&before, &after, Intent::Edit(&shown))?;
    findings.require_no_loss(&before, options.answer.doubts(), refusal)?;
    sign(&before, &mut after)?;
    Ok((after.into_writes()?, summary))
}

/// Whether the result is for one base alone.
fn needs_variant(
    topic: &TopicOnBase<'_>,
    task: &EditTask,
    edited: &Edited<'_>,
    reach: Reach,
) -> Result<bool> {
    if topic.written_for()?.is_some() {
        if reach == Reach::ThisBase || edited.bottom != Some(task.replay.start) {
            return Err(Error::new(WorktreeError::PatchesHaveFrom {
                topic: task.topic.to_string(),
                start: task.replay.start,
            }));
        }
        return Ok(false);
    }
    // What conflicts on this base is still needed on the others.
    let graph = &topic.run.project.graph;
    let is_dropped_for_others = !task.dropped.is_empty()
        && is_shared(topic.run.project, topic.topic(), graph[topic.target].root);
    let is_asked_for = reach == Reach::ThisBase && topic.topic().variant.is_none();
    Ok(is_asked_for
        || is_dropped_for_others
        || topic.is_backport(edited.moved_to.unwrap_or(&task.base)))
}

/// An amended commit of a needed topic would become a patch of this one.
fn require_needs_untouched(
    topic: &TopicOnBase<'_>,
    edited: &Edited<'_>,
    task: &EditTask,
) -> Result<()> {
    let repo = topic.repo;
    let subject = |&id: &Oid| Ok(repo.store.commit(id)?.subject());
    let bases: Vec<_> = other_bases(topic)
        .into_iter()
        .map(|(_, commit)| commit)
        .collect();
    if edited.bottom == Some(task.replay.start) || bases.contains(&task.replay.start) {
        return Ok(());
    }
    let own = edited
        .commits
        .iter()
        .map(subject)
        .collect::<Result<Vec<_>>>()?;
    for id in repo.range(task.replay.start, &bases)? {
        let needed = subject(&id)?;
        if own.contains(&needed) {
            return Err(Error::new(WorktreeError::CommitOfNeed {
                subject: needed,
                topic: task.topic.to_string(),
                start: task.replay.start,
            }));
        }
    }
    Ok(())
}

fn require_on_a_base(edited: &Edited<'_>, task: &EditTask) -> Result<()> {
    if edited.bottom == Some(task.replay.start) || edited.moved_to.is_some() {
        return Ok(());
    }
    Err(Error::new(WorktreeError::OffTheBase {
        start: task.replay.start,
    }))
}

/// What the user did to the commits, and to the conflicts on the way to them.
fn shown<'a>(
    topic: &TopicOnBase<'_>,
    task: &EditTask,
    edited: &Edited<'_>,
    base: &'a str,
) -> Result<Shown<'a>> {
    let store = &topic.repo.store;
    let start = store.tree_of(task.replay.start)?;
    let bottom = store.tree_of(edited.bottom)?;
    let opened_at = task.untouched.unwrap_or(task.replay.head());
    let opened = Tally::between(store, start, store.tree_of(opened_at)?)?;
    let left = Tally::between(store, bottom, store.tree_of(edited.head)?)?;
    let gone = opened.clone().without(&left);
    // A rebase drops what its new base has, and nobody has decided that.
    let in_new_base = Tally::between_like(store, start, bottom, &gone)?;
    let mut taken_out = gone.without(&in_new_base);
    for seen in &task.seen {
        taken_out.add(Tally::taken_out(
            store,
            seen.before,
            seen.shown,
            seen.resolved,
        )?);
    }
    Ok(Shown {
        base,
        taken_out,
        put_in: left.without(&opened),
        conflicted: task.seen.iter().flat_map(|it| it.paths.clone()).collect(),
        resolutions: &[],
    })
}
