//! What each of the project's recipes would lose.
//!
//! The worktree of an edit shows a topic on one base, without what that base has already. So there,
//! each changed step is compared, and may lose only what the user took out.

use super::tally::Tally;
use super::{Intent, own_lines};
use crate::build::Project;
use crate::build::report::StepReport;
use crate::error::{Deed, Loser, Loss, Lost, Result, Warning};
use crate::git::Store;
use crate::graph::TargetId;
use crate::rewrite::planned::{Planned, StepOfTopic, went_in};
use crate::support::text;

/// What the user knows of.
#[derive(Default)]
pub struct Shown<'a> {
    /// The base that an edited topic was on.
    pub base: &'a str,
    /// What was in the worktree, and is not in the result.
    pub taken_out: Tally,
    /// The other way round.
    pub put_in: Tally,
    /// The files that were in conflict there.
    pub conflicted: Vec<String>,
    /// The resolutions that are removed or written anew.
    pub resolutions: &'a [String],
}

impl Shown<'_> {
    /// What `old` does and `new` does not, though the user did not take it out. A line that they have
    /// added elsewhere is no stand-in for it.
    fn unexplained(&self, old: Tally, new: &Tally) -> Tally {
        let rest_of_old = new.clone().without(&self.put_in);
        old.without(&rest_of_old).without(&self.taken_out)
    }
}

/// `project` is told of the recipes that cannot be compared.
pub fn losses(
    project: &Project,
    before: &Planned<'_>,
    after: &Planned<'_>,
    intent: Intent<'_>,
) -> Result<Vec<Loss>> {
    let mut losses = Vec::new();
    for (&target, old) in &before.outcomes {
        let lost = match intent {
            Intent::Edit(shown) => {
                let edit = BeforeAndAfter {
                    before,
                    after,
                    shown,
                };
                edit.lost_by(project, target)?.describe()
            }
            Intent::Tidy if before.has_same_result(after, target)? => continue,
            Intent::Move(moved) if moved.contains(&target) => continue,
            // Another release keeps its very commits.
            Intent::Move(_) | Intent::Bump(_)
                if [None, after.outcomes[&target].report.commit].contains(&old.report.commit) =>
            {
                continue;
            }
            _ => difference(before, after, target)?,
        };
        if !lost.is_empty() {
            let loser = Loser::Recipe(old.report.name.clone());
            losses.push(Loss { loser, lost });
        }
    }
    Ok(losses)
}

/// For a recipe whose result is another.
fn difference(before: &Planned<'_>, after: &Planned<'_>, target: TargetId) -> Result<Vec<Lost>> {
    let mut lost = Vec::new();
    if after.outcomes.contains_key(&target) {
        let known = before.missing(target);
        let topics = after.missing(target).into_iter();
        lost.extend(
            topics
                .filter(|it| !known.contains(it))
                .map(|it| Lost::Topic(it.into())),
        );
        if let (Some(old), Some(new)) = (before.tree(target)?, after.tree(target)?) {
            lost.extend(Tally::between(before.store(target)?, new, old)?.describe());
        }
    }
    if lost.is_empty() {
        lost.push(Lost::Result);
    }
    Ok(lost)
}

fn tally_of(store: &Store, step: &StepOfTopic<'_>) -> Result<Tally> {
    let after = step.report.commit.unwrap_or(step.before);
    Tally::between(store, store.tree_of(step.before)?, store.tree_of(after)?)
}

/// The ids of a recipe's topics.
fn ids<'a>(planned: &'a Planned<'_>, target: TargetId) -> Vec<Option<&'a str>> {
    let topics = planned.run.project.graph[target].topics();
    let inputs = topics.map(|topic| planned.run.inputs.topic(topic).ok());
    inputs.map(|input| Some(input?.id.as_str())).collect()
}

struct BeforeAndAfter<'a> {
    before: &'a Planned<'a>,
    after: &'a Planned<'a>,
    shown: &'a Shown<'a>,
}

impl BeforeAndAfter<'_> {
    fn lost_by(&self, project: &Project, target: TargetId) -> Result<Tally> {
        let old_steps = self.before.steps(target);
        let new_steps = self.after.steps(target);
        let is_unknown = old_steps.is_empty() || old_steps.len() != new_steps.len();
        if is_unknown && ids(self.before, target) != ids(self.after, target) {
            project.warn(Warning::RecipeNotCompared {
                recipe: project.graph[target].address.to_string(),
            });
        }
        let mut lost = Tally::default();
        for old in &old_steps {
            let is_replaced = |name| self.shown.resolutions.contains(name);
            if let Some(new) = new_steps
                .iter()
                .find(|it| it.report.topic == old.report.topic)
                && (old.id != new.id || old.report.resolutions.iter().any(is_replaced))
            {
                let of_step = || self.lost_by_step(target, old, new);
                let scope = project.graph[target].scope;
                lost.add(self.before.run.filled_in(scope, of_step)?);
            }
        }
        Ok(lost)
    }

    fn lost_by_step(
        &self,
        target: TargetId,
        old: &StepOfTopic<'_>,
        new: &StepOfTopic<'_>,
    ) -> Result<Tally> {
        let project = self.before.run.project;
        let graph = &project.graph;
        let store = &project.repo(graph[target].scope)?.store;
        if went_in(old.report) && went_in(new.report) {
            return Ok(self
                .shown
                .unexplained(tally_of(store, old)?, &tally_of(store, new)?));
        }
        // On the worktree's own base, what was not shown is what the base has.
        let is_own_base = graph[graph[target].root].node.name.as_str() == self.shown.base;
        if is_own_base || old.id == new.id || old.id.is_none() || new.id.is_none() {
            return Ok(Tally::default());
        }
        let mut gone = self.shown.unexplained(
            own_lines::of(&self.before.run, target, old.topic)?,
            &own_lines::of(&self.after.run, target, new.topic)?,
        );
        // Markers show what a change adds, and not the lines that it was written for.
        gone.0.retain(|deed, times| {
            let mut paths = times.paths.iter().map(ToString::to_string);
            matches!(deed, Deed::Adds(_)) || !paths.all(|it| self.shown.conflicted.contains(&it))
        });
        own_lines::needed_by(store, store.tree_of(old.before)?, gone)
    }
}

pub fn warn_of_new_conflicts(project: &Project, before: &Planned<'_>, after: &Planned<'_>) {
    for (id, outcome) in &before.outcomes {
        let mut topics = Vec::new();
        for new in &after.outcomes[id].report.steps {
            let did = |old: &StepReport| old.topic == new.topic && went_in(old);
            if !new.paths.is_empty() && outcome.report.steps.iter().any(did) {
                topics.push(new.title());
            }
        }
        if !topics.is_empty() {
            project.warn(Warning::NewConflict {
                recipe: outcome.report.name.to_string(),
                topics: text::strings(&topics),
            });
        }
    }
}
