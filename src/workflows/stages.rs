//! A result, step by step, from the base at the bottom of its stack.

use crate::build::report::{ChangeReport, Status, StepReport};
use crate::build::steps::Tip;
use crate::build::{Outcomes, Project};
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::graph::TargetId;

/// A step, with the commit that it started from.
pub struct Stage<'a> {
    pub step: &'a StepReport,
    pub before: Oid,
}

impl Stage<'_> {
    pub fn after(&self) -> Oid {
        self.step.commit.unwrap_or(self.before)
    }

    /// The commits that it brought, without merges, oldest first.
    pub fn commits(&self, repo: &Repo) -> Result<Vec<Oid>> {
        let mut commits = repo.range(self.after(), &[self.before])?;
        commits.retain(|&id| repo.parents(id).is_ok_and(|parents| parents.len() < 2));
        Ok(commits)
    }

    /// The patch that became this commit, unless it was squashed with others.
    pub fn change(&self, commit: Oid) -> Option<&ChangeReport> {
        let mut changes = self
            .step
            .changes
            .iter()
            .filter(|change| change.commit == Some(commit));
        match (changes.next(), changes.next()) {
            (Some(only), None) => Some(only),
            _ => None,
        }
    }
}

/// The base at the root, and the steps from there to the result of `target`.
pub fn stages<'a>(
    project: &Project,
    outcomes: &'a Outcomes,
    target: TargetId,
) -> Result<(Oid, Vec<Stage<'a>>)> {
    require_result(project, outcomes, target)?;
    Ok(stages_so_far(project, outcomes, target))
}

/// The same, whether it has a result or not.
pub fn stages_so_far<'a>(
    project: &Project,
    outcomes: &'a Outcomes,
    target: TargetId,
) -> (Oid, Vec<Stage<'a>>) {
    let stack = project.graph.stack(target);
    let start = |id: &TargetId| outcomes[id].base.map_or(Oid::NONE, |base| base.commit);
    let mut stages = Vec::new();
    for id in &stack {
        let mut before = start(id);
        for step in &outcomes[id].report.steps {
            if step.topic.is_some() {
                stages.push(Stage { step, before });
                before = step.commit.unwrap_or(before);
            }
        }
    }
    (start(&stack[0]), stages)
}

/// Fails with the first cause, and not with the recipe that it has blocked.
pub fn require_result(project: &Project, outcomes: &Outcomes, target: TargetId) -> Result<Tip> {
    for id in project.graph.with_prerequisites([target]) {
        if outcomes[&id].report.status != Status::Blocked {
            outcomes[&id].require()?;
        }
    }
    outcomes[&target].require()
}
