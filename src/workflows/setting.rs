//! What each patch did on the old base, and among which other topics it is to be written anew.
//!
//! That is usually the first recipe that has it. But a file that is written there would lose what an
//! earlier topic has done already, and take in a resolution that is for that topic. So a topic is carried
//! apart from its recipes if they differ in front of it, or if it goes in more plainly by itself.

use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::steps::{Footing, OneTopic, Written, topic_of};
use crate::build::{Outcomes, Run};
use crate::error::{Error, Result};
use crate::graph::{Graph, Step, TargetId, TopicId};
use crate::recipefile::{Content, Verb};
use crate::support::HashMap;
use crate::support::key::Key;
use crate::workflows::open::BaseMove;

pub struct OldPatches {
    pub written: HashMap<Key, Written>,
    pub setting: Setting,
}

pub enum Setting {
    /// All its recipes have the same in front of it.
    InRecipe,
    /// On the base, what it needs, and these topics.
    Apart(Vec<TopicId>),
    /// They differ, and it does not apply to what they have in common.
    InFirstRecipe,
}

/// A topic in one recipe.
struct Use<'a> {
    target: TargetId,
    /// The steps that its patches are applied to.
    before: Vec<&'a Step>,
    report: &'a StepReport,
}

/// By topic. `run` has built `targets` on the old base.
pub fn find(
    run: &Run<'_>,
    outcomes: &Outcomes,
    targets: &[TargetId],
    it: &BaseMove,
) -> Result<HashMap<String, OldPatches>> {
    let graph = &run.project.graph;
    let mut found = HashMap::default();
    for (topic, uses) in uses(graph, outcomes, targets) {
        require_fit(uses[0].report, it)?;
        let (setting, changes) = choose_setting(run, topic, &uses);
        let mut written = HashMap::default();
        for change in changes.iter().filter(|change| change.file.is_some()) {
            if let Some(trees) = change.trees.filter(|[old, new]| old != new) {
                let base = it.old.commit;
                written.insert(change.id, Written { trees, base });
            }
        }
        found.insert(
            graph[topic].name.to_string(),
            OldPatches { written, setting },
        );
    }
    Ok(found)
}

fn uses<'a>(
    graph: &'a Graph,
    outcomes: &'a Outcomes,
    targets: &[TargetId],
) -> Vec<(TopicId, Vec<Use<'a>>)> {
    let mut all: Vec<(TopicId, Vec<Use<'a>>)> = Vec::new();
    for &target in targets {
        let mut stack = graph.stack(target);
        stack.pop();
        let mut before: Vec<_> = stack.iter().flat_map(|&id| &graph[id].steps).collect();
        for (step, report) in graph[target]
            .steps
            .iter()
            .zip(&outcomes[&target].report.steps)
        {
            if let Step::Topic(verb, topic) = *step
                && graph[topic].body.has_patches()
            {
                let it = Use {
                    target,
                    before: match verb {
                        Verb::Merge => Vec::new(),
                        Verb::Apply | Verb::Squash => before.clone(),
                    },
                    report,
                };
                match all.iter_mut().find(|(other, _)| *other == topic) {
                    Some((_, uses)) => uses.push(it),
                    None => all.push((topic, vec![it])),
                }
            }
            before.push(step);
        }
    }
    all
}

/// Also returns what the patches did there.
fn choose_setting(run: &Run<'_>, topic: TopicId, uses: &[Use<'_>]) -> (Setting, Vec<ChangeReport>) {
    let graph = &run.project.graph;
    let first = &uses[0];
    let names = |it: &Use<'_>| -> Vec<String> {
        let names = it.before.iter().filter_map(|step| topic_of(graph, step));
        names.map(str::to_owned).collect()
    };
    let in_recipe = first.report.changes.clone();
    let body = &graph[topic].body;
    if body.content.iter().any(|it| it.from().is_some()) && body.has_only_patches() {
        return (Setting::InRecipe, in_recipe);
    }
    let by_itself = || apart(run, first.target, topic, Vec::new());
    if uses.iter().all(|it| names(it) == names(first)) {
        return plainer((Setting::InRecipe, in_recipe), by_itself);
    }
    match apart(run, first.target, topic, common_topics(graph, uses)) {
        Some(on_common) => plainer(on_common, by_itself),
        None => by_itself().unwrap_or((Setting::InFirstRecipe, in_recipe)),
    }
}

type Tried = (Setting, Vec<ChangeReport>);

fn plainer(usual: Tried, other: impl FnOnce() -> Option<Tried>) -> Tried {
    let helped = |(_, changes): &Tried| {
        let is_helped = |it: &&ChangeReport| {
            matches!(it.status, StepStatus::Resolved | StepStatus::Landed) || it.three_way
        };
        changes.iter().filter(is_helped).count()
    };
    if helped(&usual) == 0 {
        return usual;
    }
    other()
        .filter(|other| helped(other) < helped(&usual))
        .unwrap_or(usual)
}

/// Those that are sure to be in front of the topic in each recipe, and need no command.
fn common_topics(graph: &Graph, uses: &[Use<'_>]) -> Vec<TopicId> {
    let topics = |it: &Use<'_>| -> Vec<TopicId> {
        let id_of = |step: &&Step| match step {
            Step::Topic(_, id) => Some(*id),
            _ => None,
        };
        it.before.iter().filter_map(id_of).collect()
    };
    let has_script = |id: TopicId| {
        let mut content = graph[id].body.content.iter();
        content.any(|it| matches!(it, Content::Run(_)))
    };
    let mut common = topics(&uses[0]);
    common.retain(|&id| !graph[id].optional && !has_script(id));
    for it in &uses[1..] {
        let others = topics(it);
        common.retain(|id| others.contains(id));
    }
    common
}

/// `None` if the topic does not go in there.
fn apart(run: &Run<'_>, target: TargetId, id: TopicId, also_on: Vec<TopicId>) -> Option<Tried> {
    let topic = &run.project.graph[id];
    if !topic.body.has_only_patches() {
        return None;
    }
    let steps = OneTopic::new(run.steps(), target, id).ok()?;
    let footing = Footing {
        also_on,
        ..Footing::default()
    };
    let moved = run.filled_in(topic.scope, || steps.move_to_base(&footing, None));
    let moved = moved
        .ok()
        .filter(|it| !it.is_in_conflict() && !it.is_pending)?;
    Some((Setting::Apart(footing.also_on), moved.changes))
}

/// An optional topic may have been left out there, too.
fn require_fit(step: &StepReport, it: &BaseMove) -> Result<()> {
    let mut conflicts = step
        .changes
        .iter()
        .filter(|it| it.status == StepStatus::Conflict);
    let (Some(file), true) = (conflicts.find_map(|it| it.file.as_ref()), step.is_stuck()) else {
        return Ok(());
    };
    let old = it.old.name.clone().unwrap_or_else(|| it.old.commit.short());
    let message = format!(
        "{file} does not apply to {old}, where `{}` was before\n{}",
        it.base,
        step.message.as_deref().unwrap_or_default()
    );
    Err(Error::failed(message)
        .help("name the revision that the patches were written for with `--from`"))
}
