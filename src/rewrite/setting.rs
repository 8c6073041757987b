//! Among which other topics the patches of a topic are written anew, by `refresh` and `upgrade`.
//!
//! That is usually the first recipe that has it. But a file that is written there would lose what an
//! earlier topic has done already, and take in a resolution that is for that topic. So a topic is taken
//! apart from its recipes if they differ in front of it, or if it goes in more plainly by itself.

use std::cmp::Reverse;

use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::steps::{Footing, OneTopic, topic_of};
use crate::build::{Outcomes, Run};
use crate::git::Store;
use crate::graph::{Graph, Step, TargetId, TopicId};
use crate::recipefile::{Content, Verb};

pub struct Chosen<'a> {
    pub topic: TopicId,
    /// In its first recipe.
    pub report: &'a StepReport,
    pub setting: Setting,
    /// What the patches do in that setting.
    pub changes: Vec<ChangeReport>,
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
struct TopicUse<'a> {
    target: TargetId,
    /// The steps that its patches are applied to.
    before: Vec<&'a Step>,
    report: &'a StepReport,
}

/// For each topic with patches. Recipes on another base than its first have no say.
pub fn choose<'a>(
    run: &'a Run<'_>,
    outcomes: &'a Outcomes,
    targets: &[TargetId],
) -> Vec<Chosen<'a>> {
    let graph = &run.project.graph;
    let mut all = Vec::new();
    for (topic, mut uses) in uses(graph, outcomes, targets) {
        let root = graph[uses[0].target].root;
        uses.retain(|it| graph[it.target].root == root);
        let (setting, changes) = choose_setting(run, topic, &uses);
        all.push(Chosen {
            topic,
            report: uses[0].report,
            setting,
            changes,
        });
    }
    all
}

fn uses<'a>(
    graph: &'a Graph,
    outcomes: &'a Outcomes,
    targets: &[TargetId],
) -> Vec<(TopicId, Vec<TopicUse<'a>>)> {
    let mut all: Vec<(TopicId, Vec<TopicUse<'a>>)> = Vec::new();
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
                let it = TopicUse {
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
fn choose_setting(
    run: &Run<'_>,
    topic: TopicId,
    uses: &[TopicUse<'_>],
) -> (Setting, Vec<ChangeReport>) {
    let graph = &run.project.graph;
    let first = &uses[0];
    let names = |it: &TopicUse<'_>| -> Vec<String> {
        let names = it.before.iter().filter_map(|step| topic_of(graph, step));
        names.map(str::to_owned).collect()
    };
    let in_recipe = first.report.changes.clone();
    let body = &graph[topic].body;
    let has_from = body.content.iter().any(|it| it.from().is_some());
    if has_from && body.has_only_patches() || uses.iter().all(|it| it.before.is_empty()) {
        return (Setting::InRecipe, in_recipe);
    }
    let Ok(repo) = run.project.repo(graph[topic].scope) else {
        return (Setting::InRecipe, in_recipe);
    };
    let by_itself = || apart(run, first.target, topic, Vec::new());
    if uses.iter().all(|it| names(it) == names(first)) {
        return plainer(&repo.store, (Setting::InRecipe, in_recipe), by_itself());
    }
    match apart(run, first.target, topic, common_topics(graph, uses)) {
        Some(on_common) => plainer(&repo.store, on_common, by_itself()),
        None => by_itself().unwrap_or((Setting::InFirstRecipe, in_recipe)),
    }
}

type TriedSetting = (Setting, Vec<ChangeReport>);

/// The one that needs less help, or else the one in which the patches get to change more files.
fn plainer(store: &Store, usual: TriedSetting, other: Option<TriedSetting>) -> TriedSetting {
    let plainness = |(_, changes): &TriedSetting| {
        let is_helped = |it: &&ChangeReport| {
            matches!(it.status, StepStatus::Resolved | StepStatus::Landed) || it.three_way
        };
        let trees = changes.iter().filter_map(|it| it.trees);
        let files = trees.flat_map(|[old, new]| store.changes(old, new).unwrap_or_default());
        (
            Reverse(changes.iter().filter(is_helped).count()),
            files.count(),
        )
    };
    other
        .filter(|it| plainness(it) > plainness(&usual))
        .unwrap_or(usual)
}

/// Those that are sure to be in front of the topic in each recipe, and need no command.
fn common_topics(graph: &Graph, uses: &[TopicUse<'_>]) -> Vec<TopicId> {
    let topics = |it: &TopicUse<'_>| -> Vec<TopicId> {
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
fn apart(
    run: &Run<'_>,
    target: TargetId,
    id: TopicId,
    also_on: Vec<TopicId>,
) -> Option<TriedSetting> {
    let topic = &run.project.graph[id];
    if !topic.body.has_only_patches() {
        return None;
    }
    let steps = OneTopic::new(run.steps(), target, id).ok()?;
    let footing = Footing {
        also_on,
        ..Footing::default()
    };
    let moved = run.filled_in(topic.scope, || steps.on_base(&footing));
    let moved = moved
        .ok()
        .filter(|it| !it.is_in_conflict() && !it.is_pending)?;
    Some((Setting::Apart(footing.also_on), moved.changes))
}
