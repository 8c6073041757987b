//! A topic on one base, with what it needs.

use crate::build::inputs::{LockUse, TopicInput};
use crate::build::report::StepReport;
use crate::build::steps::{OneTopic, Open};
use crate::build::{Fetch, Outcome, Project, Request, Run};
use crate::error::{CommandError, Error, ErrorContext, Result, WorktreeError};
use crate::git::{Oid, Repo};
use crate::graph::{ScopeId, Step, TargetId, Topic, TopicId};
use crate::recipefile::{Content, Name};
use crate::rewrite::bodies::topic_named;
use crate::workflows::open::EditTask;
use crate::workflows::standalone::{self, Extended};

pub struct TopicOnBase<'a> {
    /// Of a project that has a recipe for just this.
    pub run: Run<'a>,
    pub repo: &'a Repo,
    pub scope: ScopeId,
    pub target: TargetId,
    pub id: TopicId,
    /// A branch is written back whole, so it has to be shown whole.
    whole: Option<TopicInput>,
}

/// `project`, with a recipe that applies only `topic` on `base`.
pub fn project_for(project: &Project, scope: ScopeId, base: &str, topic: &str) -> Result<Extended> {
    standalone::extend(
        project,
        [standalone::StandaloneRecipe {
            scope,
            base,
            verb: "apply",
            topic,
        }],
    )
}

/// The real recipes that have the topic, and what it is in each.
fn uses(project: &Project, scope: ScopeId, name: &str) -> Vec<(TargetId, TopicId)> {
    let graph = &project.graph;
    let mut uses = Vec::new();
    for id in graph.target_ids() {
        let target = &graph[id];
        if target.scope == scope
            && !standalone::is_standalone(target)
            && let Some(topic) = target.topics().find(|&it| graph[it].name.as_str() == name)
        {
            uses.push((id, topic));
        }
    }
    uses
}

/// The base of the first recipe that has the topic's default content.
pub fn default_base<'a>(project: &'a Project, scope: ScopeId, name: &str) -> Option<&'a Name> {
    let graph = &project.graph;
    let uses = uses(project, scope, name).into_iter();
    let base = match uses.min_by_key(|&(_, topic)| graph[topic].variant.is_some()) {
        Some((target, _)) => graph[target].root,
        None => graph.bases_in(scope).next()?,
    };
    Some(&graph[base].node.name)
}

impl<'a> TopicOnBase<'a> {
    /// `extended` is what [`project_for`] gave.
    pub fn new(extended: &'a Extended, name: &str, fetch: Fetch) -> Result<Self> {
        let project = &extended.project;
        let graph = &project.graph;
        let target = extended.added[extended.added.len() - 1];
        let scope = graph[target].scope;
        let Some(&Step::Topic(_, id)) = graph[target].steps.last() else {
            return Err(Error::new(WorktreeError::NotATopic {
                name: name.to_string(),
            }));
        };
        let mut users = uses(project, scope, name).into_iter().map(|(user, _)| user);
        let real = users.find(|&user| graph[user].root == graph[target].root);
        let mut request = Request::trees(project, real.into_iter().chain([target]))
            .results_only()
            .fetching(fetch);
        request.inputs.all_bases = true;
        request.steps.open = Open::Conflicts;
        // It is the branch that gets written back, not the commit that a lock pins.
        if let [Content::Branch { .. }] = graph[id].body.content[..] {
            request.inputs.lock = LockUse::Update(vec![project.address(scope, name)]);
        }
        let mut topic = Self {
            run: Run::new(project, request)?,
            repo: project.repo(scope)?,
            scope,
            target,
            id,
            whole: None,
        };
        if !topic.is_backport(topic.base()) {
            let input = topic.input().ok();
            topic.whole =
                input.and_then(|it| Some(TopicInput::of_branch(it.only_branch()?, &it.id)));
        }
        Ok(topic)
    }

    pub fn topic(&self) -> &'a Topic {
        &self.run.project.graph[self.id]
    }

    pub fn input(&self) -> Result<&TopicInput> {
        self.run.inputs.topic(self.id)
    }

    pub fn steps(&self) -> Result<OneTopic<'_>> {
        let steps = OneTopic::new(self.run.steps(), self.target, self.id)?;
        Ok(match &self.whole {
            Some(input) => steps.with_input(input),
            None => steps,
        })
    }

    pub fn base(&self) -> &'a Name {
        let graph = &self.run.project.graph;
        &graph[graph[self.target].root].node.name
    }

    /// Whether a result on `base` has to become an `on` block of its own.
    pub fn is_backport(&self, base: &str) -> bool {
        let project = self.run.project;
        let topic = self.topic();
        // A picked commit is somebody else's, so there is nothing else to write the result to.
        if matches!(topic.body.content[..], [Content::Pick { .. }, ..]) {
            return true;
        }
        if let Some(index) = topic.variant
            && let Some(node) = topic_named(project, self.scope, &topic.name)
        {
            let variant = &node.variants[index];
            return base != self.base().as_str()
                || variant.bases.len() > 1
                || variant.body.content.is_empty();
        }
        default_base(project, self.scope, &topic.name).is_some_and(|it| it.as_str() != base)
    }

    /// The `from` of its patches, unless they are being backported.
    pub fn written_for(&self) -> Result<Option<Oid>> {
        let from = self.input()?.patches().next().and_then(|file| file.from);
        Ok(from.filter(|_| !self.is_backport(self.base())))
    }

    /// Where the topic could start: on what it needs, or else where its recipe has it.
    pub fn starts(&self) -> Result<Vec<Oid>> {
        if let Some(from) = self.written_for()? {
            return Ok(vec![self.steps()?.start_on(from)?.commit]);
        }
        let mut starts = Vec::new();
        for (&id, outcome) in self.run.evaluate()?.iter().rev() {
            if let Some(commit) = commit_before(outcome, &self.topic().name) {
                starts.push(commit);
            } else if id == self.target {
                let error = outcome
                    .require()
                    .err()
                    .unwrap_or_else(|| Error::new(CommandError::NoResult));
                return Err(error.context(ErrorContext::Needs));
            }
        }
        Ok(starts)
    }

    /// Applies what `task` has left of the topic, up to the next conflict.
    pub fn go_on(&self, task: &mut EditTask) -> Result<()> {
        let mut steps = self.steps()?;
        // What a rule drops would be written back to the topic, and nobody would have seen it.
        steps.uses_rules = false;
        let replayed = task.replay.go_on(&self.run, self.scope, &steps)?;
        let guessed = replayed.changes.iter().filter(|it| it.proposed.is_some());
        task.proposed.extend(guessed.map(|it| it.name().to_owned()));
        task.conflict = replayed.conflict;
        Ok(())
    }
}

/// What a recipe had built by the time it got to `topic`, if it got there without a stop.
fn commit_before(outcome: &Outcome, topic: &str) -> Option<Oid> {
    let steps = &outcome.report.steps;
    let index = steps
        .iter()
        .position(|it| it.topic.as_deref() == Some(topic))?;
    let earlier = &steps[..index];
    if earlier.iter().any(StepReport::is_stuck) {
        return None;
    }
    let last = earlier.iter().rev().find_map(|step| step.commit);
    Some(last.unwrap_or(outcome.base?.commit))
}
