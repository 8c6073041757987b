//! What each recipe of a project comes to, for a comparison with another state of the project.

use crate::build::report::{StepReport, StepStatus};
use crate::build::{Outcome, Outcomes, Run};
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::graph::{Step, TargetId, TopicId};

pub struct Planned<'a> {
    pub run: Run<'a>,
    pub outcomes: Outcomes,
}

pub struct StepOfTopic<'a> {
    pub topic: TopicId,
    /// A hash of the topic's content, if that could be read.
    pub id: Option<&'a str>,
    pub report: &'a StepReport,
    /// The commit that it started from.
    pub before: Oid,
}

impl<'a> Planned<'a> {
    pub fn of(run: Run<'a>) -> Result<Self> {
        let outcomes = run.evaluate()?;
        Ok(Self { run, outcomes })
    }

    pub fn store(&self, target: TargetId) -> Result<&'a Store> {
        let project = self.run.project;
        Ok(&project.repo(project.graph[target].scope)?.store)
    }

    /// Empty for a recipe that could not be started.
    pub fn steps(&self, target: TargetId) -> Vec<StepOfTopic<'_>> {
        let outcome = &self.outcomes[&target];
        let Some(mut before) = outcome.base.map(|base| base.commit) else {
            return Vec::new();
        };
        let steps = self.run.project.graph[target].steps.iter();
        let mut placed = Vec::new();
        for (step, report) in steps.zip(&outcome.report.steps) {
            if let Step::Topic(_, topic) = *step {
                placed.push(StepOfTopic {
                    topic,
                    id: self.run.inputs.topic(topic).ok().map(|it| it.id.as_str()),
                    report,
                    before,
                });
            }
            before = report.commit.unwrap_or(before);
        }
        placed
    }

    /// How far a recipe's steps got, even if some did not go in.
    pub fn tree(&self, target: TargetId) -> Result<Option<Oid>> {
        let outcome = &self.outcomes[&target];
        let last = outcome.report.steps.iter().rev().find_map(|it| it.commit);
        let commit = last.or(outcome.base.map(|base| base.commit));
        commit.map(|it| self.store(target)?.tree_of(it)).transpose()
    }

    /// The topics whose content that tree lacks.
    pub fn missing(&self, target: TargetId) -> Vec<&str> {
        let Outcome { report, .. } = &self.outcomes[&target];
        let steps = report.steps.iter().filter(|it| !went_in(it));
        steps.filter_map(|step| step.topic.as_deref()).collect()
    }

    /// Whether a recipe gets as far in `other`, and to the same tree.
    pub fn has_same_result(&self, other: &Planned<'_>, target: TargetId) -> Result<bool> {
        Ok(other.outcomes.contains_key(&target)
            && self.tree(target)? == other.tree(target)?
            && self.missing(target) == other.missing(target))
    }

    pub fn has_same_results(&self, other: &Planned<'_>) -> Result<bool> {
        for &target in self.outcomes.keys() {
            if !self.has_same_result(other, target)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Whether the step's content is in the result, or is meant not to be.
pub fn went_in(step: &StepReport) -> bool {
    !step.is_stuck() && !step.is_left_out() && step.status != StepStatus::Pending
}
