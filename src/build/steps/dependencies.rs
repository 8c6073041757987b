//! The one list of all that a recipe's result and report depend on. Its hash is the recipe's key in
//! the cache, and its difference from the stamp is the reason for a rebuild.

use std::collections::BTreeMap;

use super::commands::names_of;
use super::options::Checks;
use super::prerequisites::Prerequisites;
use super::topic::start_rule;
use crate::build::inputs::{Inputs, fork_bases, looks_for_forks, rules_for, rules_in};
use crate::build::project::Project;
use crate::error::Result;
use crate::graph::{Graph, Step, Target, TargetId, TopicId};
use crate::recipefile::{Remedy, Verb};
use crate::state::Input;
use crate::support::key::{Key, KeyBuilder};
use crate::support::url;

#[derive(Default)]
pub struct Dependencies(Vec<Dependency>);

enum Dependency {
    /// The recipe names it, and its stamp records it.
    Named(Input),
    /// It comes from elsewhere in the project, or from a flag. It may change without changing the
    /// result, so a stamp that recorded it would make Make redo work for nothing.
    Ambient(Key),
}

impl Dependencies {
    pub(super) fn of(
        project: &Project,
        inputs: &Inputs,
        id: TargetId,
        below: Prerequisites<'_>,
        checks: Checks,
    ) -> Result<Self> {
        let graph = &project.graph;
        let target = &graph[id];
        let mut list = Self::default();
        let start = below.commit_of(inputs, target.start)?;
        list.add_named(named("base", graph.name_of(target.start), start));
        for step in &target.steps {
            list.add_named(of_step(graph, inputs, below, step)?);
        }
        let committer = project.committer(target.scope).to_string();
        list.add_named(named(
            "committer",
            &committer,
            Key::of(committer.as_bytes()),
        ));
        if target.signoff {
            list.add_named(named("setting", "signoff", Key::of(b"signoff")));
        }

        let has_checks = target.steps.iter().any(|it| matches!(it, Step::Check(_)));
        let skips_checks = has_checks && checks == Checks::Skip;
        list.add_ambient(Key::build("skips checks").with([u8::from(skips_checks)]));
        list.add_ambient(
            Key::build("names")
                .with(&target.address)
                .with_all(names_of(graph, target)),
        );
        list.add_ambient(resolutions(project, inputs));
        list.add_ambient(rules(project, inputs, target));
        list.add_ambient(topic_settings(graph, inputs, target));
        list.add_ambient(recipes_below(graph, id, below));
        list.add_ambient(other_bases(graph, inputs, target)?);
        Ok(list)
    }

    fn add_named(&mut self, input: Input) {
        self.0.push(Dependency::Named(input));
    }

    fn add_ambient(&mut self, key: KeyBuilder) {
        self.0.push(Dependency::Ambient(key.finish()));
    }

    pub(super) fn key(&self) -> Key {
        let mut key = Key::build("recipe");
        for dependency in &self.0 {
            key = match dependency {
                Dependency::Named(input) => key.with(&input.kind).with(&input.name).with(&input.id),
                Dependency::Ambient(hash) => key.with(hash),
            };
        }
        key.finish()
    }

    pub fn named(&self) -> impl Iterator<Item = &Input> {
        self.0.iter().filter_map(|dependency| match dependency {
            Dependency::Named(input) => Some(input),
            Dependency::Ambient(_) => None,
        })
    }
}

fn named(kind: &str, name: &str, id: impl ToString) -> Input {
    Input {
        kind: kind.to_owned(),
        name: name.to_owned(),
        id: id.to_string(),
        branches: BTreeMap::new(),
    }
}

fn of_step(graph: &Graph, inputs: &Inputs, below: Prerequisites<'_>, step: &Step) -> Result<Input> {
    match step {
        Step::Topic(verb, topic) => of_topic(graph, inputs, *verb, *topic),
        Step::Join(source) => {
            let commit = below.commit_of(inputs, *source)?;
            Ok(named("merge", graph.name_of(*source), commit))
        }
        Step::Check(command) => {
            let key = inputs.command_files.describe(Key::build("check"), command);
            Ok(named(
                "check",
                &url::without_secrets(&command.line),
                key.finish(),
            ))
        }
    }
}

fn of_topic(graph: &Graph, inputs: &Inputs, verb: Verb, id: TopicId) -> Result<Input> {
    let topic = &graph[id];
    match inputs.topic(id) {
        Ok(found) => Ok(Input {
            branches: found.branches.clone(),
            ..named(verb.name(), &topic.name, &found.id)
        }),
        Err(error) if topic.optional && error.is_about_input() => {
            Ok(named(verb.name(), &topic.name, Key::of(b"missing")))
        }
        Err(error) => Err(error),
    }
}

fn resolutions(project: &Project, inputs: &Inputs) -> KeyBuilder {
    let key = Key::build("resolutions").with(inputs.resolutions.key());
    if !inputs.resolutions.all().iter().any(|it| it.is_fixup()) {
        return key;
    }
    // Whether a fix-up is a stray depends on the other recipes' topics.
    let topics = project.graph.topics.iter();
    key.with_all(topics.map(|topic| project.address(topic.scope, &topic.name)))
}

/// With their lines, which the report gives.
fn rules(project: &Project, inputs: &Inputs, target: &Target) -> KeyBuilder {
    let mut key = Key::build("rules");
    if rules_in(project, target).is_empty() {
        return key;
    }
    // A topic that is merged brings along those that it needs, though a recipe below has them.
    let declared = project.file.scopes[target.scope].topics.iter();
    let with_rules = declared.filter(|it| !it.rules.is_empty());
    for topic in with_rules.map(|it| it.name.as_str()).chain([""]) {
        key = key.with(topic);
        for rule in rules_for(project, target, topic) {
            key = key
                .with(rule.line().to_le_bytes())
                .with_all(rule.globs.iter().map(|it| it.as_str()));
            key = match &rule.remedy {
                Remedy::Prefer(prefer) => key.with(prefer.name()),
                Remedy::Run(command) => inputs.command_files.describe(key, command),
            };
        }
    }
    key
}

/// What the id of a topic that is one branch does not cover, and what each topic needs.
fn topic_settings(graph: &Graph, inputs: &Inputs, target: &Target) -> KeyBuilder {
    let mut key = Key::build("topics");
    for id in target.topics() {
        let topic = &graph[id];
        key = key
            .with([u8::from(topic.optional)])
            .with(topic.status.map_or("", |it| it.name()))
            .with(start_rule(graph, id, target.root));
        for question in inputs.questions(id, target.root) {
            key = key.with_all(question.evidence());
        }
        for &need in graph.needs(id, target.root) {
            key = key
                .with(inputs.topic(need).map_or("", |it| &it.id))
                .with_all(inputs.tips_of_need(graph, need).unwrap_or_default());
        }
    }
    key
}

/// What they put in and left out, which their commits do not show.
fn recipes_below(graph: &Graph, id: TargetId, below: Prerequisites<'_>) -> KeyBuilder {
    let target = &graph[id];
    let mut key = Key::build("below");
    for step in below.steps(graph, id) {
        key = key
            .with(step.title)
            .with_all(step.commit)
            .with([u8::from(step.is_left_out)]);
    }
    for source in target.sources() {
        key = key.with_all(below.landed_tips(source));
    }
    key
}

/// The base at the bottom of the stack, and those that a branch may have forked from.
fn other_bases(graph: &Graph, inputs: &Inputs, target: &Target) -> Result<KeyBuilder> {
    let mut key = Key::build("bases").with(inputs.base(target.root)?);
    if target.steps.iter().any(|it| looks_for_forks(graph, it)) {
        for base in fork_bases(graph, target.scope) {
            key = key.with(inputs.base(base)?);
        }
    }
    Ok(key)
}
