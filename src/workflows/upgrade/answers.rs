//! Notes what a person, the built-in rules or a resolver has made of a conflict.

use super::declare::with_bases_moved;
use crate::build::steps::{Decision, Handwork};
use crate::build::{Fetch, Project};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::rewrite::Rewrite;
use crate::workflows::open::{UpgradeStop, UpgradeTask, UpgradedChange};
use crate::workflows::recording::{Recording, Solution};
use crate::workflows::resolver::{self, Reply};

#[derive(Clone, Copy)]
pub struct Answers<'a> {
    pub project: &'a Project,
    pub scope: ScopeId,
    pub fetch: Fetch,
}

impl Answers<'_> {
    pub fn note(
        &self,
        task: &mut UpgradeTask,
        stop: &UpgradeStop,
        solution: Solution<'_>,
    ) -> Result<()> {
        let Self { project, scope, .. } = *self;
        let opening = &stop.opening;
        task.answered += 1;
        let Some(place) = opening.place.filter(|_| stop.is_rewritten) else {
            let recording = Recording::of(project, scope, &stop.recipe, opening, solution)?;
            task.record(recording.writes);
            return Ok(());
        };
        let store = &project.repo(scope)?.store;
        let is_skipped = solution.tree == store.tree_of(opening.head)?;
        let resolved = opening.clashes.iter().map(|it| it.path.clone()).collect();
        task.decisions.push(Decision {
            place,
            tree: solution.tree,
            remakes: if is_skipped {
                Vec::new()
            } else {
                opening.remakes.clone()
            },
            note: solution.note.map(str::to_owned),
            handwork: Handwork::new(store, resolved, [opening.shown, solution.tree])?,
        });
        Ok(())
    }

    /// Returns whether it has settled the open conflict. If not, `stop` says why.
    pub fn ask_resolver(&self, task: &mut UpgradeTask, stop: &mut UpgradeStop) -> Result<bool> {
        let Some(command) = &task.helpers.with else {
            return Ok(false);
        };
        // The recipe may have the name of the new base by now.
        let draft = Rewrite::new(self.project, self.scope, self.fetch);
        let project = with_bases_moved(draft, &task.moves)?.project()?;
        let target = &project.graph[project.graph.named(&stop.recipe)?];
        match resolver::ask(&project, target, &stop.opening, command)? {
            Reply::Tree(tree) => {
                self.take_proposal(task, stop, tree, resolver::NAME)?;
                Ok(true)
            }
            Reply::Declined(why) => {
                stop.message += &format!("\n{why}");
                Ok(false)
            }
        }
    }

    pub fn take_proposal(
        &self,
        task: &mut UpgradeTask,
        stop: &UpgradeStop,
        tree: Oid,
        by: &str,
    ) -> Result<()> {
        note_guess(task, stop, by);
        let proposed = Some(by);
        self.note(
            task,
            stop,
            Solution {
                tree,
                proposed,
                note: None,
            },
        )
    }
}

/// Has the summary list the change of `stop` for review.
pub fn note_guess(task: &mut UpgradeTask, stop: &UpgradeStop, by: &str) {
    task.proposed
        .extend(stop.change.clone().map(|change| UpgradedChange {
            proposed: Some(by.to_owned()),
            ..change
        }));
}
