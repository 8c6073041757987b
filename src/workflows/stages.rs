//! A result, step by step, from the base at the bottom of its stack.

use std::cell::OnceCell;

use crate::build::report::{ChangeReport, Status, StepReport};
use crate::build::steps::Tip;
use crate::build::{Outcomes, Project};
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::graph::TargetId;
use crate::support::HashMap;

/// A step, with the commit that it started from.
pub struct Stage<'a> {
    pub step: &'a StepReport,
    pub before: Oid,
    /// The changes that each commit was made of, each with its index among the step's patches.
    made_of: OnceCell<HashMap<Oid, Vec<(usize, &'a ChangeReport)>>>,
}

impl<'a> Stage<'a> {
    pub fn after(&self) -> Oid {
        self.step.commit.unwrap_or(self.before)
    }

    /// The commits that it brought, without merges, oldest first.
    pub fn commits(&self, repo: &Repo) -> Result<Vec<Oid>> {
        let mut commits = repo.range(self.after(), &[self.before])?;
        commits.retain(|&id| repo.parents(id).is_ok_and(|parents| parents.len() < 2));
        Ok(commits)
    }

    pub fn made_of(&self, commit: Oid) -> &[(usize, &'a ChangeReport)] {
        let all = self.made_of.get_or_init(|| {
            let mut all: HashMap<_, Vec<_>> = HashMap::default();
            let mut patches = 0;
            for change in &self.step.changes {
                if let Some(commit) = change.commit {
                    all.entry(commit).or_default().push((patches, change));
                }
                patches += usize::from(change.file.is_some());
            }
            all
        });
        all.get(&commit).map_or(&[], Vec::as_slice)
    }

    /// The patch that became this commit, unless it was squashed with others.
    pub fn change(&self, commit: Oid) -> Option<&'a ChangeReport> {
        match *self.made_of(commit) {
            [(_, only)] => Some(only),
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
                stages.push(Stage {
                    step,
                    before,
                    made_of: OnceCell::new(),
                });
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
