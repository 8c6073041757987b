//! A topic with its input, on one base.

use crate::build::inputs::{Inputs, TopicInput, fork_bases};
use crate::error::Question;
use crate::error::Result;
use crate::git::Oid;
use crate::graph::{BaseId, Graph, Step, TopicId};
use crate::recipefile::{Content, Name};
use crate::support::key::Key;

#[derive(Clone, Copy)]
pub struct BoundTopic<'a> {
    pub id: TopicId,
    pub name: &'a Name,
    pub input: &'a TopicInput,
    graph: &'a Graph,
    inputs: &'a Inputs,
    root: BaseId,
}

impl<'a> BoundTopic<'a> {
    /// Fails if its input could not be had.
    pub fn new(graph: &'a Graph, inputs: &'a Inputs, id: TopicId, root: BaseId) -> Result<Self> {
        Ok(Self {
            id,
            name: &graph[id].name,
            input: inputs.topic(id)?,
            graph,
            inputs,
            root,
        })
    }

    pub fn questions(&self) -> impl Iterator<Item = &'a Question> {
        self.inputs.questions(self.id, self.root)
    }

    /// Another topic on the same base.
    pub fn other(self, id: TopicId) -> Result<Self> {
        Self::new(self.graph, self.inputs, id, self.root)
    }

    pub fn is_optional(self) -> bool {
        self.graph[self.id].optional
    }

    pub fn exclude(self) -> &'a [String] {
        &self.input.exclude
    }

    pub fn needs(self) -> &'a [TopicId] {
        self.graph.needs(self.id, self.root)
    }

    /// Directly or not, each after what it needs itself.
    pub fn all_needs(self) -> Vec<TopicId> {
        self.graph.all_needs(self.id, self.root)
    }

    /// The tips that it may stand on, since it needs them or their defaults.
    pub fn tips_of_needs(self) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for need in self.all_needs() {
            tips.extend(self.inputs.tips_of_need(self.graph, need)?);
        }
        Ok(tips)
    }

    /// The tips that go in before it on this base.
    pub fn tips_before(self) -> Vec<Oid> {
        let needs = self.all_needs().into_iter();
        let inputs = needs.filter_map(|need| self.inputs.topic(need).ok());
        inputs.flat_map(TopicInput::tips).collect()
    }

    /// The bases that its branches may have forked from.
    pub fn fork_bases(self) -> Result<Vec<Oid>> {
        let bases = fork_bases(self.graph, self.graph[self.id].scope);
        bases.map(|base| self.inputs.base(base)).collect()
    }

    pub fn start_rule(self) -> String {
        start_rule(self.graph, self.id, self.root)
    }
}

/// A hash of what the Recipefile says about where a topic's branches start. Stamps hold it.
pub fn start_rule(graph: &Graph, topic: TopicId, root: BaseId) -> String {
    let mut key = Key::build("rule");
    for content in &graph[topic].body.content {
        if let Content::Branch { rev, from, .. } = content {
            key = key.with(rev.as_str()).with_all(from.as_deref());
        }
    }
    let needs = graph.needs(topic, root).iter();
    let names = needs.map(|&need| graph[need].name.as_str());
    key.with_all(names).finish().short()
}

/// The topic, base or recipe that a step brings in.
pub fn topic_of<'a>(graph: &'a Graph, step: &Step) -> Option<&'a str> {
    match step {
        Step::Topic(_, topic) => Some(&graph[*topic].name),
        Step::Join(source) => Some(graph.name_of(*source)),
        Step::Check(_) => None,
    }
}
