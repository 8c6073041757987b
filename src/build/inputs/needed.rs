//! Which bases, topics and `on-conflict` rules some recipes need.

use std::collections::BTreeSet;

use super::options::InputOptions;
use crate::build::project::Project;
use crate::graph::{BaseId, Graph, ScopeId, Start, Step, Target, TargetId, TopicId};
use crate::recipefile::{Command, Content, Name, Rule, Verb};

#[derive(Default)]
pub struct Needed {
    pub bases: BTreeSet<BaseId>,
    pub topics: BTreeSet<TopicId>,
    /// Those of the topics that a recipe cannot do without.
    pub required: BTreeSet<TopicId>,
}

impl Needed {
    pub fn by(graph: &Graph, targets: &[TargetId], options: &InputOptions) -> Self {
        let mut needed = Self::default();
        needed.bases.extend(&options.more_bases);
        let mut forking = BTreeSet::new();
        for &id in targets {
            let target = &graph[id];
            for source in target.sources() {
                if let Start::Base(base) = source {
                    needed.bases.insert(base);
                }
            }
            needed.topics.extend(target.topics());
            if options.all_bases || target.steps.iter().any(|it| looks_for_forks(graph, it)) {
                forking.insert(target.scope);
            }
        }
        for topic in needed.topics.clone() {
            if !graph[topic].optional {
                needed.required.insert(topic);
            }
            if let Some(default) = graph[topic].default
                && forking.contains(&graph[topic].scope)
            {
                needed.topics.insert(default);
            }
        }
        for scope in forking {
            needed.bases.extend(fork_bases(graph, scope));
        }
        for &topic in &needed.topics {
            needed.bases.extend(bases_named_in_from(graph, topic));
        }
        needed
    }

    /// The checks of `targets`, and the scripts of the topics.
    pub fn commands<'a>(&self, graph: &'a Graph, targets: &[TargetId]) -> Vec<&'a Command> {
        let mut commands = Vec::new();
        for step in targets.iter().flat_map(|&target| &graph[target].steps) {
            if let Step::Check(command) = step {
                commands.push(command);
            }
        }
        for &topic in &self.topics {
            for content in &graph[topic].body.content {
                if let Content::Run(script) = content {
                    commands.push(&script.command);
                }
            }
        }
        commands
    }
}

/// Whether a step has to find out where a branch forked, and so depends on every base.
pub fn looks_for_forks(graph: &Graph, step: &Step) -> bool {
    let Step::Topic(verb, topic) = step else {
        return false;
    };
    let content = &graph[*topic].body.content;
    let is_replayed = *verb != Verb::Merge || content.len() > 1;
    let lacks_from = |it: &Content| matches!(it, Content::Branch { from: None, .. });
    is_replayed && content.iter().any(lacks_from)
}

/// The bases that a branch may have forked from.
pub fn fork_bases(graph: &Graph, scope: ScopeId) -> impl Iterator<Item = BaseId> {
    let has_history = |&base: &BaseId| !graph[base].node.source.is_import();
    graph.bases_in(scope).filter(has_history)
}

pub fn declared_base(graph: &Graph, scope: ScopeId, name: &Name) -> Option<BaseId> {
    let is_meant = |&base: &BaseId| graph[base].declared && graph[base].node.name == *name;
    graph.bases_in(scope).find(is_meant)
}

fn bases_named_in_from(graph: &Graph, id: TopicId) -> impl Iterator<Item = BaseId> {
    let topic = &graph[id];
    topic
        .body
        .content
        .iter()
        .filter_map(|content| declared_base(graph, topic.scope, content.from()?))
}

/// Those of the Recipefile, the `repo` block and the recipe, in that order.
pub fn rules_around<'a>(
    project: &'a Project,
    target: &'a Target,
) -> impl Iterator<Item = &'a Rule> {
    let scopes = &project.file.scopes;
    let outer = scopes[0].rules.iter().filter(|_| target.scope != 0);
    outer
        .chain(&scopes[target.scope].rules)
        .chain(&target.rules)
}

pub fn rules_of_topics(project: &Project, scope: ScopeId) -> impl Iterator<Item = &Rule> {
    let topics = project.file.scopes[scope].topics.iter();
    topics.flat_map(|topic| &topic.rules)
}

/// For a topic in a recipe. Of those that cover a path, the last is the nearest.
pub fn rules_for<'a>(project: &'a Project, target: &'a Target, topic: &str) -> Vec<&'a Rule> {
    let mut topics = project.file.scopes[target.scope].topics.iter();
    let own = topics.find(|it| it.name.as_str() == topic);
    rules_around(project, target)
        .chain(own.into_iter().flat_map(|it| &it.rules))
        .collect()
}

/// All that a step of a recipe may use, whichever topics it brings in.
pub fn rules_in<'a>(project: &'a Project, target: &'a Target) -> Vec<&'a Rule> {
    rules_around(project, target)
        .chain(rules_of_topics(project, target.scope))
        .collect()
}
