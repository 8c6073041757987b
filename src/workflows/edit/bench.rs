//! A topic on one base with what it needs, and the way from its patches or commits to a worktree.

use super::Task;
use crate::build::inputs::{Part, TopicInput};
use crate::build::project::BENCH;
use crate::build::report::{StepReport, StepStatus};
use crate::build::steps::{Builder, Draft, Halt, Loaded, Tip, draft_of};
use crate::build::{Fetch, Mode, Open, Project, Request, Run};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{ScopeId, Step, TargetId, TopicId};
use crate::recipefile::{Content, Name};

/// A topic on one base, with what it needs.
pub struct Bench<'a> {
    pub run: Run<'a>,
    pub target: TargetId,
    pub topic: TopicId,
    pub scope: ScopeId,
}

/// The recipes that have the topic, and what it is in each.
fn uses<'a>(
    project: &'a Project,
    scope: ScopeId,
    topic: &'a str,
) -> impl Iterator<Item = (TargetId, TopicId)> {
    let graph = &project.graph;
    let in_scope = graph
        .target_ids()
        .filter(move |&id| graph[id].scope == scope && !graph[id].name.starts_with(BENCH));
    in_scope.filter_map(move |id| {
        Some((
            id,
            graph[id]
                .topics()
                .find(|&it| graph[it].name.as_str() == topic)?,
        ))
    })
}

/// The base of the first recipe that has the topic's default content.
pub fn default_base<'a>(project: &'a Project, scope: ScopeId, topic: &'a str) -> Option<&'a Name> {
    let graph = &project.graph;
    let used = uses(project, scope, topic)
        .min_by_key(|(_, it)| graph[*it].variant.is_some())
        .map(|(target, _)| graph[target].root);
    used.or_else(|| graph.bases_in(scope).next())
        .map(|base| &graph[base].node.name)
}

impl<'a> Bench<'a> {
    pub(super) fn new(
        (project, targets): &'a (Project, Vec<TargetId>),
        scope: ScopeId,
        name: &str,
        fetch: Fetch,
    ) -> Result<Self> {
        let graph = &project.graph;
        let target = targets[targets.len() - 1];
        let Some(&Step::Topic(_, topic)) = graph[target].steps.last() else {
            return Err(Error::usage(format_args!("`{name}` is not a topic")));
        };
        let real = uses(project, scope, name)
            .map(|(id, _)| id)
            .find(|&id| graph[id].root == graph[target].root);
        let mut request =
            Request::new(project, Mode::Trees, real.into_iter().chain([target])).results_only();
        // It is the branch that gets written back, not the commit that a lock pins.
        let is_branch = matches!(graph[topic].body.content[..], [Content::Branch { .. }]);
        request.update = is_branch.then(|| vec![project.file.scopes[scope].address(name)]);
        Ok(Self {
            run: Run::new(
                project,
                Request {
                    fetch,
                    all_bases: true,
                    open: Some(Open::Conflicts),
                    ..request
                },
            )?,
            target,
            topic,
            scope,
        })
    }

    pub(super) fn input(&self) -> Result<&TopicInput> {
        self.run.inputs.topic(self.topic)
    }

    pub(super) fn base(&self) -> &'a Name {
        let graph = &self.run.project.graph;
        &graph[graph[self.target].root].node.name
    }

    /// Whether the result has to become an `on` block of its own.
    pub(super) fn is_backport(&self, base: &str) -> bool {
        let project = self.run.project;
        let topic = &self.run.project.graph[self.topic];
        let node = project.file.scopes[self.scope]
            .topics
            .iter()
            .find(|node| node.name == topic.name);
        match node
            .zip(topic.variant)
            .map(|(node, index)| &node.variants[index])
        {
            Some(variant) => {
                base != self.base().as_str()
                    || variant.bases.len() > 1
                    || variant.body.content.is_empty()
            }
            None => default_base(project, self.scope, &topic.name)
                .is_some_and(|default| default.as_str() != base),
        }
    }

    /// Where the topic could start: on what it needs, or else where its recipe has it.
    pub(super) fn starts(&self) -> Result<Vec<Tip>> {
        let store = &self.run.project.repo(self.scope)?.store;
        let name = &self.run.project.graph[self.topic].name;
        let outcomes = self.run.evaluate()?;
        let mut starts = Vec::new();
        for (id, outcome) in outcomes.iter().rev() {
            let steps = &outcome.report.steps;
            let earlier = steps
                .iter()
                .position(|step| step.topic.as_deref() == Some(name))
                .map(|index| &steps[..index]);
            match earlier.zip(outcome.base) {
                Some((earlier, base)) if !earlier.iter().any(StepReport::is_stuck) => {
                    starts.push(
                        earlier
                            .iter()
                            .rev()
                            .find_map(|step| step.commit)
                            .map_or(Ok(base), |commit| Tip::of(store, commit))?,
                    );
                }
                _ if *id == self.target => {
                    return Err(outcome
                        .require()
                        .err()
                        .unwrap_or_else(|| Error::failed("it cannot be built"))
                        .context("what the topic needs does not go in"));
                }
                _ => {}
            }
        }
        Ok(starts)
    }

    /// Applies what is left of the topic on `head`, up to the next conflict. Returns the last
    /// commit, and the conflict's message.
    pub(super) fn go_on(&self, task: &mut Task, head: Tip) -> Result<(Oid, Option<String>)> {
        let mut builder = Builder::new(&self.run, self.target, None)?;
        let mut report = StepReport::default();
        let done = task.commits.len();
        report.topic = Some(task.topic.clone());
        let result = match self.input()?.parts[..] {
            [Part::Branch { tip, from }] => {
                let hidden = builder.boundary(self.topic, tip, from)?;
                let picks = builder.picks_of(self.topic, tip, &hidden)?;
                builder.replay(
                    head,
                    self.topic,
                    picks.get(done..).unwrap_or_default(),
                    &mut report,
                )
            }
            _ => self.with_patches(|patches| {
                builder.apply_loaded(
                    head,
                    self.topic,
                    patches.get(done..).unwrap_or_default(),
                    &mut report,
                )
            })?,
        };
        task.commits.extend(
            report
                .changes
                .iter()
                .filter(|change| change.status != StepStatus::Conflict)
                .map(|change| change.commit),
        );
        task.conflict = builder.opening.map(|opening| *opening);
        match (result, &task.conflict) {
            (Ok(tip), _) => Ok((tip.commit, None)),
            (Err(Halt::Error(error)), _) => Err(error),
            (Err(_), Some(opening)) => Ok((opening.head, report.message)),
            (Err(_), None) => Err(Error::failed(report.message.unwrap_or_default())),
        }
    }

    pub(super) fn with_patches<T>(&self, work: impl FnOnce(&[Loaded<'_>]) -> T) -> Result<T> {
        Loaded::with_all(
            &self.input()?.patches().collect::<Vec<_>>(),
            &self.run.project.cores,
            work,
        )
    }

    /// The author and message of the patch or commit at `index`.
    pub(super) fn draft(&self, index: usize) -> Result<Draft> {
        let draft = match self.input()?.parts[..] {
            [Part::Branch { tip, from }] => {
                let mut builder = Builder::new(&self.run, self.target, None)?;
                let hidden = builder.boundary(self.topic, tip, from)?;
                builder
                    .picks_of(self.topic, tip, &hidden)?
                    .get(index)
                    .map(|pick| Draft::replayed(&pick.commit))
            }
            _ => self.with_patches(|patches| patches.get(index).map(draft_of))?,
        };
        draft.ok_or_else(|| {
            Error::failed("the topic has changed since it was opened").help("run `recipe abort`")
        })
    }
}
