//! Compares what each changed step does before and after.

use super::own_lines;
use super::tally::{Deed, Tally};
use crate::build::inputs::AssumedTip;
use crate::build::report::StepReport;
use crate::build::{Fetch, Outcomes, Project, Run, load};
use crate::error::{Error, ErrorContext, Paragraph, Result, Warning, WorktreeError};
use crate::git::{Oid, Store};
use crate::graph::{Step, TargetId, TopicId};
use crate::support::text;
use crate::workflows::open::Misgivings;
use crate::workflows::trial::{plan_assuming, went_in};
use crate::workflows::writes::Writes;

/// What `continue` is about to do.
pub struct PlannedWrite<'a> {
    pub writes: &'a Writes,
    /// Where the edited branch is, and where it goes.
    pub old_tip: Option<AssumedTip>,
    pub new_tip: Option<AssumedTip>,
    /// The resolutions that are removed or written anew.
    pub resolutions: &'a [String],
}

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
}

impl Shown<'_> {
    /// What `old` does and `new` does not, though the user did not take it out. A line that they have
    /// added elsewhere is no stand-in for it.
    fn unexplained(&self, old: Tally, new: &Tally) -> Tally {
        let rest_of_old = new.clone().without(&self.put_in);
        old.without(&rest_of_old).without(&self.taken_out)
    }
}

/// The project before or after.
struct Side<'a> {
    run: Run<'a>,
    outcomes: Outcomes,
}

/// A topic's step on one side.
struct StepOfTopic<'a> {
    topic: TopicId,
    id: Option<&'a str>,
    report: &'a StepReport,
    /// The commit that it started from.
    before: Oid,
}

impl<'a> Side<'a> {
    fn new(project: &'a Project, tip: Option<AssumedTip>, fetch: Fetch) -> Result<Self> {
        let run = plan_assuming(project, tip, fetch)?;
        let outcomes = run.evaluate()?;
        Ok(Self { run, outcomes })
    }

    /// Empty for a recipe that could not be started.
    fn steps(&self, target: TargetId) -> Vec<StepOfTopic<'_>> {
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

    /// The ids of a recipe's topics.
    fn ids(&self, target: TargetId) -> Vec<Option<&str>> {
        let topics = self.run.project.graph[target].topics();
        let inputs = topics.map(|topic| self.run.inputs.topic(topic).ok());
        inputs.map(|input| Some(input?.id.as_str())).collect()
    }
}

impl StepOfTopic<'_> {
    fn tally(&self, store: &Store) -> Result<Tally> {
        let after = self.report.commit.unwrap_or(self.before);
        Tally::between(store, store.tree_of(self.before)?, store.tree_of(after)?)
    }
}

/// Returns a paragraph for each recipe that would lose something. It warns of those that it cannot
/// work out, and of topics that would no longer go in.
pub fn check(
    project: &Project,
    change: &PlannedWrite<'_>,
    shown: &Shown<'_>,
    fetch: Fetch,
) -> Result<Vec<String>> {
    let changed = load::overlaid(project, change.writes.overlay())?;
    let before = match Side::new(project, change.old_tip.clone(), fetch) {
        Ok(side) => side,
        Err(error) => {
            project.warn(Warning::RecipesNotCompared { cause: error });
            return Ok(Vec::new());
        }
    };
    let after = Side::new(&changed, change.new_tip.clone(), fetch)
        .map_err(|error| error.context(ErrorContext::AfterWriting))?;
    let comparison = BeforeAndAfter {
        before,
        after,
        resolutions: change.resolutions,
        shown,
    };
    let mut losses = Vec::new();
    for target in project.all_targets() {
        let lost = comparison.lost_by(target)?.describe();
        if !lost.is_empty() {
            losses.push(paragraph(&project.graph[target].address, &lost));
        }
    }
    if losses.is_empty() {
        comparison.warn_of_new_conflicts();
    }
    Ok(losses)
}

/// `losses` are what [`check`] gave.
pub fn refuse_or_warn(
    project: &Project,
    losses: &[String],
    doubts: Misgivings,
    refusal: impl FnOnce(Paragraph) -> WorktreeError,
) -> Result<()> {
    if losses.is_empty() {
        return Ok(());
    }
    let losses = Paragraph(losses.to_vec());
    if doubts == Misgivings::Refuse {
        return Err(Error::new(refusal(losses)));
    }
    project.warn(Warning::TookAway { losses });
    Ok(())
}

fn paragraph(recipe: &str, lost: &[String]) -> String {
    const SHOWN: usize = 5;
    let mut lines = vec![format!("`{recipe}` would lose")];
    lines.extend(lost.iter().take(SHOWN).map(|it| format!("  {it}")));
    if lost.len() > SHOWN {
        lines.push(format!("  and {} more", lost.len() - SHOWN));
    }
    lines.join("\n")
}

struct BeforeAndAfter<'a> {
    before: Side<'a>,
    after: Side<'a>,
    resolutions: &'a [String],
    shown: &'a Shown<'a>,
}

impl BeforeAndAfter<'_> {
    fn lost_by(&self, target: TargetId) -> Result<Tally> {
        let project = self.before.run.project;
        let old_steps = self.before.steps(target);
        let new_steps = self.after.steps(target);
        let is_unknown = old_steps.is_empty() || old_steps.len() != new_steps.len();
        if is_unknown && self.before.ids(target) != self.after.ids(target) {
            project.warn(Warning::RecipeNotCompared {
                recipe: project.graph[target].address.to_string(),
            });
        }
        let mut lost = Tally::default();
        for old in &old_steps {
            let is_replaced = |name| self.resolutions.contains(name);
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
                .unexplained(old.tally(store)?, &new.tally(store)?));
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

    fn warn_of_new_conflicts(&self) {
        let project = self.before.run.project;
        for (id, outcome) in &self.before.outcomes {
            let mut topics = Vec::new();
            for new in &self.after.outcomes[id].report.steps {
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
}
