//! Carries out the steps of one recipe, in memory.

mod branches;
mod changes;
mod commands;
mod commits;
mod conflicts;
mod doubts;
mod fixups;
mod judging;
mod merges;
mod partners;
mod patches;
mod place;
mod replay;
mod scripts;
mod verbs;

pub use self::commits::{Draft, Tip, join_history};
pub use self::conflicts::Opening;
pub use self::partners::partners;
pub use self::patches::{Loaded, draft_of};
use super::report::{StepReport, StepStatus};
use super::schedule::Done;
use super::warning::{Concern, Warning};
use super::{Event, Open, Run};
use crate::error::{Error, Result};
use crate::git::{Identity, Oid, Repo};
use crate::graph::{Graph, Step, Target, TargetId, TopicId};
use crate::merge::Merger;
use crate::state::StampedRange;
use crate::support::key::Key;
use crate::support::{HashMap, text};

/// Why a step did not finish. The step's report has the details.
pub enum Halt {
    Conflict,
    /// A check or script failed.
    Failed,
    /// A script has to run, and this run may not.
    Pending,
    /// This is the step that was to be opened.
    Opened,
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub type Flow<T> = Result<T, Halt>;

pub struct Builder<'a> {
    run: &'a Run<'a>,
    id: TargetId,
    target: &'a Target,
    done: Option<&'a Done>,
    repo: &'a Repo,
    merger: Merger<'a>,
    committer: Identity,
    /// The base, then each topic that moved the tip, in this recipe and those below it.
    timeline: Vec<(String, Oid)>,
    /// What was merged for each topic.
    sides: HashMap<TopicId, Tip>,
    /// A step has failed, and the rest only go on to find their own conflicts.
    is_past_failure: bool,
    /// Objects that a partial clone has to fetch before the result can be trusted.
    lacking: Vec<Oid>,
    landed: Vec<merges::Landed>,
    pub ranges: Vec<StampedRange>,
    /// Those that are about no single step.
    pub warnings: Vec<Warning>,
    pub needed: Vec<Oid>,
    pub spare: Vec<Oid>,
    /// The cache entries that were used or made.
    pub keys: Vec<Key>,
    pub opening: Option<Box<Opening>>,
    /// Whether the same inputs are sure to give the same report.
    pub is_repeatable: bool,
}

/// The report of a step that has not been tried.
pub fn blank(graph: &Graph, step: &Step) -> StepReport {
    let (kind, topic, command) = match step {
        Step::Topic(verb, topic) => (verb.name(), Some(graph[*topic].name.to_string()), None),
        Step::Join(source) => ("merge", Some(graph.name_of(*source).to_string()), None),
        Step::Check(command) => (
            "check",
            None,
            Some(text::without_credentials(&command.line)),
        ),
    };
    let upstream = if let Step::Topic(_, topic) = step {
        graph[*topic].status
    } else {
        None
    };
    StepReport {
        kind: kind.to_owned(),
        topic,
        command,
        upstream,
        ..StepReport::default()
    }
}

impl<'a> Builder<'a> {
    pub fn new(run: &'a Run<'a>, id: TargetId, done: impl Into<Option<&'a Done>>) -> Result<Self> {
        let project = run.project;
        let target = &run.project.graph[id];
        Ok(Self {
            run,
            id,
            target,
            done: done.into(),
            repo: project.repo(target.scope)?,
            merger: run.merger(target.scope)?,
            committer: project.committer(target.scope),
            timeline: vec![(
                project.graph[target.root].node.name.to_string(),
                run.inputs.base(target.root)?,
            )],
            sides: HashMap::default(),
            is_past_failure: false,
            lacking: Vec::new(),
            landed: Vec::new(),
            ranges: Vec::new(),
            warnings: Vec::new(),
            needed: Vec::new(),
            spare: Vec::new(),
            keys: Vec::new(),
            opening: None,
            is_repeatable: true,
        })
    }

    fn graph(&self) -> &'a Graph {
        &self.run.project.graph
    }

    /// The steps of the recipes that this one is stacked on, the lowest first.
    fn steps_below(&self) -> impl Iterator<Item = &'a StepReport> + use<'a> {
        let done = self.done;
        self.graph()
            .stack(self.id)
            .into_iter()
            .filter_map(move |below| done?.get(below))
            .flat_map(|outcome| &outcome.report.steps)
    }

    /// Goes through all steps, and past a conflict, so that one run finds them all.
    /// There is a result only if none failed.
    pub fn build(&mut self, base: Tip, reports: &mut Vec<StepReport>) -> Result<Option<Tip>> {
        let graph = self.graph();
        let target = self.target;
        let below: Vec<_> = self.steps_below().collect();
        self.timeline.extend(
            below
                .iter()
                .filter_map(|step| Some((step.topic.clone()?, step.commit?))),
        );
        let mut left_out: Vec<String> = below
            .iter()
            .filter(|step| step.status == StepStatus::Skipped && step.message.is_some())
            .filter_map(|step| step.topic.clone())
            .collect();
        if let Some(outcome) = target
            .start
            .recipe()
            .and_then(|recipe| self.done?.get(recipe))
        {
            self.inherit_landed(&outcome.landed_tips);
        }
        let mut fixups = self.plan_fixups();
        let mut head = base;
        let mut waiting = false;
        for (index, step) in target.steps.iter().enumerate() {
            let mut report = blank(graph, step);
            let (topic, optional) = if let Step::Topic(_, topic) = step {
                (Some(*topic), graph[*topic].optional)
            } else {
                (None, false)
            };
            let lacking = topic.and_then(|topic| {
                graph
                    .needs(topic, target.root)
                    .iter()
                    .find(|&&need| left_out.iter().any(|it| it == graph[need].name.as_str()))
            });
            let result = if waiting {
                Err(Halt::Pending)
            } else if let Some(&need) = lacking {
                report.message = Some(format!(
                    "it needs `{}`, which was left out",
                    graph[need].name
                ));
                left_out.extend(report.topic.clone());
                Ok(head)
            } else if topic.is_some_and(|topic| graph[topic].body.skip) {
                Ok(head)
            } else {
                self.run.project.tell(Event::Step {
                    recipe: &target.address,
                    what: report.title(),
                });
                let needed = self.needed.len();
                let opened = self.opening.is_some();
                let result = self.step(base, head, step, &mut report).and_then(|tip| {
                    self.fix_up(&mut fixups, index, &left_out, head, tip, &mut report)
                });
                if result.is_err() {
                    self.spare.extend(self.needed.drain(needed..));
                    self.sides.clear();
                    self.opening = self.opening.take().filter(|_| {
                        opened || !optional || self.asked_topic() == report.topic.as_deref()
                    });
                }
                result
            };
            match result {
                Ok(tip) if tip != head => {
                    head = tip;
                    report.commit = Some(tip.commit);
                    self.timeline.push((report.title().to_owned(), tip.commit));
                }
                Ok(_) => {}
                Err(Halt::Pending) => {
                    report.status = StepStatus::Pending;
                    report.cached = false;
                    waiting = true;
                }
                Err(Halt::Opened) => return self.require_history().map(|()| None),
                Err(halt) => {
                    let fatal = self.give_up(halt, optional, &mut report);
                    left_out.extend(report.topic.clone());
                    if let Some(error) = fatal {
                        reports.push(report);
                        return Err(error);
                    }
                }
            }
            reports.push(report);
        }
        self.require_history()?;
        if !self.is_past_failure && !waiting {
            self.warn_of_stray_fixups(head.tree)?;
        }
        Ok((!self.is_past_failure && !waiting).then_some(head))
    }

    /// The topic of this recipe that is to be opened even if it goes in cleanly.
    fn asked_topic(&self) -> Option<&'a str> {
        match &self.run.request.open {
            Some(Open::Topic(target, topic)) if *target == self.id => Some(topic),
            _ => None,
        }
    }

    /// Notes that a step did not go in. Returns the error if the recipe cannot go on at all.
    fn give_up(&mut self, halt: Halt, optional: bool, report: &mut StepReport) -> Option<Error> {
        report.cached = false;
        report.status = if matches!(halt, Halt::Conflict) {
            StepStatus::Conflict
        } else {
            StepStatus::Failed
        };
        self.is_repeatable &= matches!(halt, Halt::Conflict);
        if let Halt::Error(error) = halt {
            report.message = Some(error.to_string());
            report.help = error.help.clone();
            if !optional || !error.is_about_input() {
                return Some(error);
            }
        }
        // With more history, another clone might find that the topic has landed and go on with it.
        let is_in_doubt = report
            .warnings
            .iter()
            .any(|warning| warning.concern == Concern::NoHistory);
        if optional && !is_in_doubt {
            report.status = StepStatus::Skipped;
            report
                .changes
                .iter_mut()
                .for_each(|change| change.commit = None);
        } else {
            self.is_past_failure = true;
        }
        None
    }

    fn step(&mut self, base: Tip, head: Tip, step: &'a Step, report: &mut StepReport) -> Flow<Tip> {
        let tip = match step {
            Step::Check(command) => return self.check(head, command, report).map(|()| head),
            Step::Join(source) => self.join(head, *source, report),
            Step::Topic(verb, topic) => self.add(base, head, *verb, *topic, report),
        }?;
        let is_in = |below: &StepReport| below.topic == report.topic && below.commit.is_some();
        if tip != head && matches!(step, Step::Topic(..)) && self.steps_below().any(is_in) {
            let sentence = format!(
                "{} goes in again, though a recipe below has it already",
                report.title()
            );
            report.warnings.push(Warning::other(sentence));
        }
        report.cached &= report.changes.iter().all(|change| change.cached);
        report.status = match report.changes.as_slice() {
            changes
                if !changes.is_empty()
                    && changes
                        .iter()
                        .all(|change| change.status == StepStatus::Skipped) =>
            {
                StepStatus::Skipped
            }
            _ if !report.resolutions.is_empty() => StepStatus::Resolved,
            _ if tip == head && report.is_empty => StepStatus::Skipped,
            _ if tip == head => StepStatus::Landed,
            _ => StepStatus::Applied,
        };
        if let [first, rest @ ..] = report.changes.as_slice() {
            report.upstream = report.upstream.or(first
                .upstream
                .filter(|_| rest.iter().all(|it| it.upstream == first.upstream)));
        }
        Ok(tip)
    }
}
