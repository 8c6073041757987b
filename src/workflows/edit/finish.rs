//! Takes the work in the worktree of an edit: goes on to the next conflict, or writes it back.

use super::on_base::{self, TopicOnBase};
use super::start::EditProgress;
use super::write_back::{ContinueOptions, write_back};
use crate::build::Project;
use crate::build::steps::{Opening, Tip};
use crate::error::{Error, Result, Warning, WorktreeError};
use crate::git::{Oid, Repo, Worktree};
use crate::support::text;
use crate::workflows::open::{
    self, Answer, EditTask, Leftovers, OpenRecord, Phase, SeenConflict, Task,
};

pub fn take(
    project: &Project,
    mut record: OpenRecord,
    mut task: EditTask,
    options: ContinueOptions,
) -> Result<EditProgress> {
    let ContinueOptions { answer, fetch, .. } = options;
    let scope = record.scope(project)?;
    let mut progress = EditProgress {
        topic: project.address(scope, &task.topic),
        base: task.base.clone(),
        worktree: None,
        conflict: None,
        start: None,
        summary: None,
    };
    if task.result.is_none() {
        let extended = on_base::project_for(project, scope, &task.base, &task.topic)?;
        let topic = TopicOnBase::new(&extended, &task.topic, fetch)?;
        let worktree = open::worktree(project)?;
        require_same_topic(&topic, &task, &worktree)?;
        let (head, leftovers) = go_on(&topic, &record, &mut task, answer)?;
        if let Some(next) = &task.conflict {
            leftovers.keep(project, scope, &record)?;
            let as_left = open::worktree(project)?.as_left(&project.cores);
            open::show_next(project, scope, next, as_left.as_ref())?;
            progress.conflict = Some(next.message.clone());
            record.task = Task::Edit(Box::new(task));
            record.reach(project, Phase::Open)?;
            progress.worktree = Some(worktree.path.display().to_string());
            return Ok(progress);
        }
        // A patch holds only the pointers.
        let own = topic
            .repo
            .range(head, &[task.replay.start])
            .unwrap_or_else(|_| vec![head]);
        topic.repo.keep_large_files_of(&own)?;
        task.result = Some(write_back(project, &topic, &task, head, options)?);
        leftovers.keep(project, scope, &record)?;
        record.task = Task::Edit(Box::new(task.clone()));
        record.reach(project, Phase::Taken)?;
    }
    let (writes, summary) = task.result.take().unwrap_or_default();
    writes.carry_out(project, scope)?;
    if !writes.is_empty() {
        for change in &task.proposed {
            project.warn(Warning::WrittenWithProposal {
                change: change.to_string(),
            });
        }
    }
    open::remove_worktree(project, scope)?;
    open::close(project)?;
    progress.summary = Some(summary);
    Ok(progress)
}

fn require_same_topic(topic: &TopicOnBase<'_>, task: &EditTask, worktree: &Worktree) -> Result<()> {
    if topic.input()?.id == task.id {
        return Ok(());
    }
    Err(Error::new(WorktreeError::TopicChangedSinceEdit {
        topic: task.topic.to_string(),
        worktree: worktree.path.display().to_string(),
    }))
}

/// Takes the resolution of the open conflict, if there is one, and puts in the rest of the topic.
/// Returns the commit that this has got to.
fn go_on(
    topic: &TopicOnBase<'_>,
    record: &OpenRecord,
    task: &mut EditTask,
    answer: Answer,
) -> Result<(Oid, Leftovers)> {
    let project = topic.run.project;
    let worktree = open::worktree(project)?;
    let head = worktree.head()?;
    let Some(opening) = task.conflict.take() else {
        if answer == Answer::Skip {
            return Err(Error::new(WorktreeError::NothingToSkip));
        }
        let leftovers = Leftovers::find(project, record, answer.doubts())?;
        require_committed(topic.repo, &worktree, head)?;
        require_same_endings(topic.repo, &worktree, task.replay.head(), head)?;
        return Ok((head, leftovers));
    };
    let (tree, leftovers) = open::answer(project, record, &opening, answer)?;
    let resolved = match answer {
        Answer::Skip => Tip::of(&topic.repo.store, opening.head)?,
        Answer::Continue(_) => commit_resolution(topic, task, &opening, head, tree)?,
    };
    task.seen.push(SeenConflict {
        paths: opening.lookalikes.keys().cloned().collect(),
        before: topic.repo.store.tree_of(opening.head)?,
        shown: opening.shown,
        resolved: resolved.tree,
    });
    let is_kept = resolved.commit != opening.head;
    if !is_kept {
        task.dropped.push(task.replay.commits.len());
    }
    task.replay.commits.push(is_kept.then_some(resolved.commit));
    topic.go_on(task)?;
    let head = task.replay.head();
    open::hold(project, topic.scope, head, task.conflict.as_ref(), &[])?;
    Ok((head, leftovers))
}

fn require_committed(repo: &Repo, worktree: &Worktree, head: Oid) -> Result<()> {
    let tree = repo.store.tree_of(head)?;
    let loose = repo.store.changes(tree, worktree.snapshot(repo, tree)?)?;
    if loose.is_empty() {
        return Ok(());
    }
    let paths: Vec<_> = loose.iter().map(|change| change.path.to_string()).collect();
    Err(Error::new(WorktreeError::UncommittedChanges {
        paths: text::strings(&paths),
        worktree: worktree.path.to_path_buf(),
    }))
}

/// The user's git has made the commits up to `head`, under settings that must not enter a topic.
fn require_same_endings(repo: &Repo, worktree: &Worktree, opened_at: Oid, head: Oid) -> Result<()> {
    let store = &repo.store;
    let paths = repo.lost_crlf(
        &worktree.path,
        store.tree_of(opened_at)?,
        store.tree_of(head)?,
    )?;
    if paths.is_empty() {
        return Ok(());
    }
    Err(Error::new(WorktreeError::EndingsConverted {
        paths: text::strings(&paths),
        worktree: worktree.path.to_path_buf(),
    }))
}

/// The commit for a patch that conflicted: the user's own, or one made of the files as they stand.
fn commit_resolution(
    topic: &TopicOnBase<'_>,
    task: &EditTask,
    opening: &Opening,
    head: Oid,
    tree: Oid,
) -> Result<Tip> {
    let project = topic.run.project;
    let store = &topic.repo.store;
    let tip = Tip::of(store, head)?;
    if head != opening.head {
        require_same_endings(topic.repo, &open::worktree(project)?, opening.head, head)?;
        require_committed(topic.repo, &open::worktree(project)?, head)?;
    }
    if tree == tip.tree {
        return Ok(tip);
    }
    let drafts = topic.steps()?.drafts()?;
    let Some(draft) = drafts.get(task.replay.commits.len()) else {
        return Err(Error::new(WorktreeError::TopicChanged));
    };
    draft.write(store, &project.committer(topic.scope), tree, &[tip])
}
