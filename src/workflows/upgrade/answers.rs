//! Notes what a person, the built-in rules or a resolver has made of a conflict.

use super::declare::with_bases_moved;
use crate::build::steps::Opening;
use crate::build::steps::{Decision, Handwork};
use crate::build::{Fetch, Project};
use crate::change::Change;
use crate::error::Result;
use crate::git::Oid;
use crate::git::{Commit, Store};
use crate::merge::{AUTO, Resolution};
use crate::rewrite::Rewrite;
use crate::workflows::open::{ConflictName, PortableAnswer, Rival};
use crate::workflows::open::{UpgradeStop, UpgradeTask, UpgradedChange};
use crate::workflows::recording::{Recording, Solution};
use crate::workflows::resolver::{self, Reply};

/// How many lines of an answer are shown beside its rivals.
const LINES_SHOWN: usize = 8;

#[derive(Clone, Copy)]
pub struct Answers<'a> {
    pub project: &'a Project,
    pub fetch: Fetch,
}

impl Answers<'_> {
    pub fn note(
        &self,
        task: &mut UpgradeTask,
        stop: &UpgradeStop,
        solution: Solution<'_>,
    ) -> Result<()> {
        match self.portable(task, stop, solution) {
            Ok(answer) => task.answers.push(answer),
            Err(error) if stop.is_early => return Err(error),
            // It still holds here.
            Err(_) => task.is_portable = false,
        }
        if stop.is_early {
            Ok(())
        } else {
            self.decide(task, stop, solution)
        }
    }

    fn portable(
        &self,
        task: &UpgradeTask,
        stop: &UpgradeStop,
        solution: Solution<'_>,
    ) -> Result<PortableAnswer> {
        let store = &self.project.repo(stop.scope(self.project))?.store;
        let opening = &stop.opening;
        let is_skip = solution.tree == store.tree_of(opening.head)? && !opening.clashes.is_empty();
        let mut resolution = Vec::new();
        if !is_skip {
            let empty = Resolution::new(&opening.topic, opening.clashes.clone());
            resolution = empty
                .record(store, opening.before, opening.masked, solution.tree)?
                .to_bytes();
        }
        let conflict = ConflictName::of(stop);
        let known = task.answers.iter().filter(|it| it.conflict == conflict);
        Ok(PortableAnswer {
            // With those, an answer that is given again gets an id that nobody has taken back.
            replaces: known
                .map(PortableAnswer::id)
                .chain(task.retracted.clone())
                .collect(),
            conflict,
            about: stop.change.clone(),
            resolution,
            note: solution.note.map(str::to_owned),
            proposed: solution.proposed.map(str::to_owned),
            is_partly_guessed: !is_skip && !opening.guessed.is_empty(),
            is_for_branch: stop.is_rewritten && opening.source.is_some(),
            by: None,
            commit: Some(commit_of(store, opening, solution.tree)?),
        })
    }

    /// Takes the answer that has been given elsewhere or earlier, and returns whether there is one. If
    /// several differ, `stop` gets them.
    pub fn reuse(&self, task: &mut UpgradeTask, stop: &mut UpgradeStop) -> Result<bool> {
        let store = &self.project.repo(stop.scope(self.project))?.store;
        let opening = &stop.opening;
        let head = store.tree_of(opening.head)?;
        let mut results: Vec<(Oid, PortableAnswer)> = Vec::new();
        for answer in task.standing(&ConflictName::of(stop)) {
            let tree = match &answer.resolution[..] {
                [] => Some(head),
                file => Resolution::parse("a shared answer", file)?
                    .apply(store, opening.before)?
                    .map(|it| it.tree),
            };
            match tree {
                Some(tree) if results.iter().any(|(other, _)| *other == tree) => {}
                Some(tree) => results.push((tree, answer.clone())),
                None => stop.message += "\nan answer to it no longer fits the lines around it",
            }
        }
        let [(tree, answer)] = &results[..] else {
            for (tree, answer) in results {
                let commit = Commit::anonymous(tree, vec![opening.head], "An answer\n");
                let mut lines = Change::between(head, tree).excerpt(store, head)?.lines;
                lines.truncate(LINES_SHOWN);
                stop.rivals.push(Rival {
                    by: answer.by,
                    commit: store.write_commit(&commit)?,
                    lines,
                });
            }
            return Ok(false);
        };
        let id = answer.id();
        for it in task
            .answers
            .iter_mut()
            .filter(|it| it.commit.is_none() && it.id() == id)
        {
            it.commit = Some(commit_of(store, opening, *tree)?);
        }
        let proposed = answer.proposed.as_deref();
        if let Some(by) = proposed.or(answer.is_partly_guessed.then_some(AUTO)) {
            note_guess(task, stop, by);
        }
        let note = answer.note.as_deref();
        self.decide(
            task,
            stop,
            Solution {
                tree: *tree,
                proposed,
                note,
            },
        )?;
        Ok(true)
    }

    /// Has the next pass get past `stop`.
    pub fn decide(
        &self,
        task: &mut UpgradeTask,
        stop: &UpgradeStop,
        solution: Solution<'_>,
    ) -> Result<()> {
        let (project, scope) = (self.project, stop.scope(self.project));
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
        let draft = Rewrite::new(self.project, stop.scope(self.project), self.fetch);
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

/// On one of the conflict and on the change itself, so that it has all that an answer may give away.
fn commit_of(store: &Store, opening: &Opening, tree: Oid) -> Result<Oid> {
    let message = opening.commit_message.as_deref().unwrap_or("A conflict\n");
    let conflict = store.write_commit(&Commit::anonymous(
        opening.before,
        vec![opening.head],
        message,
    ))?;
    store.write_commit(&Commit::anonymous(
        tree,
        opening.source.into_iter().chain([conflict]).collect(),
        "An answer\n",
    ))
}

/// Has the summary list the change of `stop` for review.
pub fn note_guess(task: &mut UpgradeTask, stop: &UpgradeStop, by: &str) {
    task.proposed
        .extend(stop.change.clone().map(|change| UpgradedChange {
            proposed: Some(by.to_owned()),
            ..change
        }));
}
