//! Goes on from a conflict to the next one in the same topic, without a pass.
//!
//! A bookmark is only a cache. Whatever is written comes from a pass, and one takes over at the end of
//! the topic, once an input has changed, or if the bookmark fails in any way.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::declare::with_bases_moved;
use super::summary::{status_of, status_of_commit};
use crate::build::doubt::Doubt;
use crate::build::inputs::{Branch, TopicInput, Unpacked};
use crate::build::report::ChangeReport;
use crate::build::steps::{Guide, OneTopic, Point, Proposals, Replayed, Written};
use crate::build::{Project, Run};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::TopicId;
use crate::rewrite::filing::fits;
use crate::rewrite::{Replay, Rewrite, in_earnest};
use crate::support::files::{self, Keep};
use crate::support::key::Key;
use crate::workflows::open::{UpgradeStop, UpgradeSummary, UpgradeTask, Upgraded};

/// A topic in the middle of its replay.
#[derive(Serialize, Deserialize)]
pub struct Position {
    topic: String,
    /// Of the topic's content.
    id: String,
    replay: Replay,
    /// These two are as [`OneTopic`] has them.
    pub hidden: Option<Vec<Oid>>,
    pub timeline: Option<Vec<Point>>,
    pub keeps_merges: bool,
    /// These three are as [`Guide`] has them.
    base: String,
    written: Vec<(Key, Written)>,
    common: Vec<String>,
}

impl Position {
    pub fn new(run: &Run<'_>, topic: TopicId, replay: Replay) -> Result<Self> {
        let guide = run.request.steps.guide.clone().unwrap_or_default();
        Ok(Self {
            topic: run.project.graph[topic].name.to_string(),
            id: run.inputs.topic(topic)?.id.clone(),
            replay,
            hidden: None,
            timeline: None,
            keeps_merges: false,
            base: guide.base.clone(),
            written: guide.written.iter().map(|(&id, &it)| (id, it)).collect(),
            common: guide.common.iter().cloned().collect(),
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Bookmark {
    /// Of all inputs, and of this program.
    inputs: Key,
    recipe: String,
    position: Position,
    /// The conflict that it is at, and how many had been answered before it.
    place: Option<Key>,
    answered: usize,
    /// Up to that conflict.
    pub summary: UpgradeSummary,
    doubts: Vec<Doubt>,
    /// The commits that were made for earlier branches.
    pub made: Vec<Oid>,
}

fn path(project: &Project) -> PathBuf {
    project.state.cache().join("bookmark")
}

/// Reads all that the upgrade depends on, with the bases moved and nothing else.
fn run_of<'p>(
    draft: &Rewrite<'_>,
    project: &'p Project,
    guide: Guide,
    task: &UpgradeTask,
) -> Result<(Run<'p>, Key)> {
    let request = draft.request(project, draft.targets_in_scope(project));
    let mut request = in_earnest(request, project);
    request.steps.guide = Some(guide.into());
    if task.helpers.auto {
        request.steps.proposals = Proposals::Make;
    }
    let run = draft.run(project, request)?;
    let topics = (0..project.graph.topics.len()).map(TopicId);
    let key = Key::build(env!("CARGO_PKG_VERSION"))
        .with(project.source)
        .with(run.inputs.resolutions.key())
        .with_all(
            task.moves
                .iter()
                .flat_map(|it| [it.old.commit, it.new.commit]),
        )
        .with_all(topics.filter_map(|id| Some(&run.inputs.topic(id).ok()?.id)));
    let key = key.finish();
    Ok((run, key))
}

fn draft_of<'a>(untouched: &Rewrite<'a>, task: &UpgradeTask, recipe: &str) -> Result<Rewrite<'a>> {
    let mut draft = with_bases_moved(untouched.clone(), &task.moves)?;
    draft.enter(draft.original.scoped(recipe).0);
    draft.writes.extend(task.resolutions.clone());
    Ok(draft)
}

impl Bookmark {
    /// For a pass that has got to `stop`.
    pub fn new(
        untouched: &Rewrite<'_>,
        task: &UpgradeTask,
        stop: &UpgradeStop,
        position: Position,
        summary: &UpgradeSummary,
        made: &[Oid],
    ) -> Result<Self> {
        let draft = draft_of(untouched, task, &stop.recipe)?;
        Ok(Self {
            inputs: run_of(&draft, &draft.project()?, Guide::default(), task)?.1,
            recipe: stop.recipe.clone(),
            position,
            place: stop.opening.place,
            answered: task.answered,
            summary: summary.clone(),
            doubts: summary.doubts.clone(),
            made: made.to_vec(),
        })
    }

    pub fn read(project: &Project) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(path(project)).ok()?).ok()
    }

    /// With `None`, removes the one that there is.
    pub fn save(bookmark: Option<&Self>, project: &Project) -> Result<()> {
        match bookmark.and_then(|it| serde_json::to_vec(it).ok()) {
            Some(json) => files::write(&path(project), &json, Keep::Rebuildable),
            None => files::remove_file(&path(project)),
        }
    }

    /// The next conflict of the topic, now that `task` has the answer to this one.
    pub fn go_on(
        &mut self,
        untouched: &Rewrite<'_>,
        task: &UpgradeTask,
    ) -> Result<Option<UpgradeStop>> {
        let answer = task
            .decisions
            .last()
            .filter(|it| Some(it.place) == self.place);
        if answer.is_none() || task.answered != self.answered + 1 {
            return Ok(None);
        }
        let position = &mut self.position;
        let guide = Guide {
            base: position.base.clone(),
            written: position.written.iter().copied().collect(),
            common: position.common.iter().cloned().collect(),
            decisions: task.decisions.clone(),
            ..Guide::default()
        };
        let draft = draft_of(untouched, task, &self.recipe)?;
        let project = draft.project()?;
        let (run, inputs) = run_of(&draft, &project, guide, task)?;
        let graph = &project.graph;
        let target = graph.named(&self.recipe)?;
        let mut topics = graph[target].topics();
        let Some(id) = topics.find(|&it| graph[it].name.as_str() == position.topic) else {
            return Ok(None);
        };
        let input = run.inputs.topic(id)?;
        if inputs != self.inputs || input.id != position.id || input.parts.len() > 1 {
            return Ok(None);
        }
        let merges = position.keeps_merges;
        let whole = input.only_branch();
        let whole = whole.map(|it| TopicInput::of_branch(Branch { merges, ..it }, &input.id));
        let mut topic =
            OneTopic::new(run.steps(), target, id)?.with_input(whole.as_ref().unwrap_or(input));
        topic.hidden = position.hidden.as_deref();
        topic.timeline = position.timeline.as_deref();
        let replayed = position.replay.go_on(&run, draft.scope, &topic)?;
        let Some(opening) = replayed.conflict.clone() else {
            return Ok(None);
        };
        self.note(&run, id, &replayed, task)?;
        self.place = opening.place;
        self.answered = task.answered;
        let message = opening.message.clone();
        Ok(Some(UpgradeStop {
            is_rewritten: true,
            ..UpgradeStop::new(&self.recipe, opening, message)
        }))
    }

    fn note(
        &mut self,
        run: &Run<'_>,
        id: TopicId,
        replayed: &Replayed,
        task: &UpgradeTask,
    ) -> Result<()> {
        let project = run.project;
        let topic = &project.graph[id];
        let address = project.address(topic.scope, &topic.name);
        let summary = &mut self.summary;
        summary.changes.retain(|it| it.status != Upgraded::Conflict);
        for change in &replayed.changes {
            let mut status = match change.file {
                Some(_) => status_of(change),
                None => status_of_commit(change, replayed),
            };
            if status == Upgraded::Unchanged && is_stale(run, id, change, task)? {
                status = Upgraded::Refreshed;
            }
            summary.add(&address, change, status);
        }
        summary.doubts = std::mem::take(&mut self.doubts);
        summary.add_doubts(&replayed.doubts);
        self.doubts = summary.doubts.clone();
        Ok(())
    }
}

/// Whether a change is a patch that needs a new text.
fn is_stale(run: &Run<'_>, id: TopicId, change: &ChangeReport, task: &UpgradeTask) -> Result<bool> {
    let project = run.project;
    let input = run.inputs.topic(id)?;
    let file = input
        .patches()
        .find(|it| Some(&it.name) == change.file.as_ref());
    let (Some(file), Some(trees)) = (file, change.trees) else {
        return Ok(false);
    };
    let repo = project.repo(project.graph[id].scope)?;
    let unpacked = Unpacked::of([file], &project.cores)?;
    let mut mails = unpacked.parse(&project.cores)?.into_iter();
    Ok(!mails.any(|it| fits(repo, &it, &input.exclude, trees, task.offsets)))
}
