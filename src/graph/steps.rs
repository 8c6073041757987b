//! The steps of one target: those that its recipe lists, each after the topics that it needs.

use super::inherit::Instance;
use super::names::{Meaning, Namespace};
use super::topics::Topics;
use super::{BaseId, Graph, Start, Step, TargetId, TopicId};
use crate::error::{Error, RecipefileError};
use crate::recipefile::{self, Content, Name, Verb};
use crate::support::HashSet;

pub struct StepList<'a> {
    instance: &'a Instance,
    /// The name of the recipe as it is written.
    recipe: &'a Name,
    root: BaseId,
    steps: Vec<Step>,
    /// The names that the recipe has listed so far.
    listed: HashSet<&'a str>,
    /// The topics that have been listed or needed so far.
    placed: HashSet<TopicId>,
    /// The topics of the recipes that this is stacked on or has merged.
    inherited: HashSet<TopicId>,
    /// Recipes whose topics go into `inherited` once a topic needs anything.
    unread_recipes: Vec<TargetId>,
}

impl<'a> StepList<'a> {
    pub fn new(instance: &'a Instance, recipe: &'a Name, start: Start, root: BaseId) -> Self {
        Self {
            instance,
            recipe,
            root,
            steps: Vec::new(),
            listed: HashSet::default(),
            placed: HashSet::default(),
            inherited: HashSet::default(),
            unread_recipes: match start {
                Start::Recipe(below) => vec![below],
                Start::Base(_) => Vec::new(),
            },
        }
    }

    /// The recipes that the target is built from must have their steps in `graph` already.
    pub fn resolve(
        mut self,
        graph: &mut Graph,
        namespace: &Namespace,
        topics: &mut Topics<'_>,
        errors: &mut Vec<Error>,
    ) -> Vec<Step> {
        for step in &self.instance.steps {
            match step {
                recipefile::Step::Check(command) => self.steps.push(Step::Check(command.clone())),
                recipefile::Step::Add(verb, name) => {
                    self.check_not_listed(name, errors);
                    if let Some(Meaning::Source(source)) = namespace.get(name) {
                        self.add_join(*verb, name, source, errors);
                    } else {
                        let topic = topics.enter_with_needs(graph, name, self.root);
                        self.add_topic(*verb, topic, graph, errors);
                    }
                }
            }
        }
        self.steps
    }

    fn check_not_listed(&mut self, name: &'a Name, errors: &mut Vec<Error>) {
        if !self.listed.insert(name) {
            errors.push(name.error(RecipefileError::DuplicateStep {
                recipe: self.recipe.to_string(),
                name: name.to_string(),
            }));
        }
    }

    fn add_join(&mut self, verb: Verb, name: &Name, source: Start, errors: &mut Vec<Error>) {
        if verb != Verb::Merge {
            errors.push(name.error(RecipefileError::StepNeedsTopic {
                name: name.to_string(),
                verb: verb.name().to_string(),
            }));
        }
        if let Start::Recipe(recipe) = source {
            self.unread_recipes.push(recipe);
        }
        self.steps.push(Step::Join(source));
    }

    /// Adds `topic` after what it needs, less what is in already.
    fn add_topic(&mut self, verb: Verb, topic: TopicId, graph: &Graph, errors: &mut Vec<Error>) {
        if !graph.needs(topic, self.root).is_empty() {
            for recipe in graph.with_prerequisites(self.unread_recipes.drain(..)) {
                self.inherited.extend(graph[recipe].topics());
            }
        }
        for next in graph.with_needs(topic, self.root, &mut self.placed) {
            if next != topic && self.inherited.contains(&next) {
                continue;
            }
            let without = &self.instance.without;
            if let Some(left_out) = without.iter().find(|it| **it == graph[next].name) {
                errors.push(still_needed(left_out, &graph[topic].name));
            }
            if verb == Verb::Merge {
                errors.extend(graph[next].body.content.iter().filter_map(unmergeable));
            }
            self.steps.push(Step::Topic(verb, next));
        }
    }
}

fn still_needed(left_out: &Name, by: &str) -> Error {
    left_out.error(RecipefileError::StillNeeded {
        left_out: left_out.to_string(),
        by: by.to_string(),
    })
}

/// To merge a branch is to take its very commits, which have their files at the top.
fn unmergeable(content: &Content) -> Option<Error> {
    let Content::Pick { rev, vendoring, .. } = content else {
        return None;
    };
    let directory = &vendoring.as_ref().filter(|it| it.from.is_some())?.directory;
    Some(directory.error(RecipefileError::MergeIntoDirectory {
        rev: rev.to_string(),
    }))
}
