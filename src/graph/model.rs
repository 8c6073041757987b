//! Targets, bases and topics, and what depends on what among them.

use std::ops::Index;

use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Reversed};

use super::inherit::Route;
use crate::patch::UpstreamStatus;
use crate::recipefile::{self, Body, Command, HistoryMode, Name, PushTo, Rule, Verb};
use crate::support::{HashMap, HashSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TargetId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BaseId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TopicId(pub usize);

/// An index into the Recipefile's scopes, and so one repository.
pub type ScopeId = usize;

#[derive(Default)]
pub struct Graph {
    /// In the order of the Recipefile.
    pub targets: Vec<Target>,
    /// Those that are declared, and the revisions that recipes use as bases.
    pub bases: Vec<Base>,
    pub topics: Vec<Topic>,
    /// What a topic needs directly, on a base.
    pub(super) needs: HashMap<(TopicId, BaseId), Vec<TopicId>>,
    /// Has a node for each target, and an edge from each to those that are built from it.
    pub(super) dag: DiGraph<(), ()>,
}

/// One recipe on one base.
pub struct Target {
    pub scope: ScopeId,
    /// Which of the scope's recipes this came from.
    pub recipe: usize,
    pub name: Name,
    /// The name, with `REPO:` in front inside a `repo` block.
    pub address: String,
    /// A full ref.
    pub branch: String,
    pub push: Route,
    pub history: HistoryMode,
    /// Each commit that it makes gets the committer's `Signed-off-by`.
    pub signoff: bool,
    pub start: Start,
    /// The base at the bottom of the stack.
    pub root: BaseId,
    pub steps: Vec<Step>,
    /// Those that it inherits, and then its own.
    pub rules: Vec<Rule>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    Base(BaseId),
    Recipe(TargetId),
}

impl Start {
    pub fn recipe(self) -> Option<TargetId> {
        match self {
            Self::Recipe(target) => Some(target),
            Self::Base(_) => None,
        }
    }
}

pub enum Step {
    Topic(Verb, TopicId),
    /// A merge of a base or of another recipe.
    Join(Start),
    Check(Command),
}

pub struct Base {
    pub scope: ScopeId,
    pub declared: bool,
    pub node: recipefile::Base,
}

/// A topic with the content that it has on some bases.
pub struct Topic {
    pub scope: ScopeId,
    pub name: Name,
    pub declared: bool,
    /// Which `on` block this is, if it is not the default.
    pub variant: Option<usize>,
    /// For a variant that is needed: the default, which the branches that need it were made on.
    pub default: Option<TopicId>,
    pub optional: bool,
    /// An embargo: the only place that it may go.
    pub push: Option<PushTo>,
    pub status: Option<UpstreamStatus>,
    pub body: Body,
}

impl Target {
    pub fn topics(&self) -> impl Iterator<Item = TopicId> {
        self.steps.iter().filter_map(|step| match step {
            Step::Topic(_, topic) => Some(*topic),
            _ => None,
        })
    }

    /// The bases and recipes that this starts from or merges.
    pub fn sources(&self) -> impl Iterator<Item = Start> {
        let joined = self.steps.iter().filter_map(|step| match step {
            Step::Join(source) => Some(*source),
            _ => None,
        });
        std::iter::once(self.start).chain(joined)
    }

    /// The branch as people write it.
    pub fn short_branch(&self) -> &str {
        self.branch
            .strip_prefix("refs/heads/")
            .unwrap_or(&self.branch)
    }
}

impl Index<TargetId> for Graph {
    type Output = Target;

    fn index(&self, id: TargetId) -> &Target {
        &self.targets[id.0]
    }
}

impl Index<BaseId> for Graph {
    type Output = Base;

    fn index(&self, id: BaseId) -> &Base {
        &self.bases[id.0]
    }
}

impl Index<TopicId> for Graph {
    type Output = Topic;

    fn index(&self, id: TopicId) -> &Topic {
        &self.topics[id.0]
    }
}

impl Graph {
    pub fn target_ids(&self) -> impl Iterator<Item = TargetId> + use<> {
        (0..self.targets.len()).map(TargetId)
    }

    pub fn bases_in(&self, scope: ScopeId) -> impl Iterator<Item = BaseId> {
        (0..self.bases.len())
            .map(BaseId)
            .filter(move |&id| self[id].scope == scope)
    }

    /// Where the fixes for a recipe come from.
    pub fn mainline_of(&self, target: TargetId) -> Option<BaseId> {
        let root = &self[self[target].root];
        let name = root.node.mainline.as_ref()?;
        self.bases_in(root.scope)
            .find(|&id| self[id].node.name == *name)
    }

    /// The content that a recipe has of a topic.
    pub fn topic_in(&self, target: TargetId, name: &str) -> Option<&Topic> {
        let mut topics = self[target].topics().map(|id| &self[id]);
        topics.find(|topic| topic.name.as_str() == name)
    }

    pub fn name_of(&self, source: Start) -> &Name {
        match source {
            Start::Base(base) => &self[base].node.name,
            Start::Recipe(target) => &self[target].name,
        }
    }

    fn neighbours(&self, target: TargetId, direction: Direction) -> impl Iterator<Item = TargetId> {
        self.dag
            .neighbors_directed(NodeIndex::new(target.0), direction)
            .map(|node| TargetId(node.index()))
    }

    pub fn prerequisites(&self, target: TargetId) -> impl Iterator<Item = TargetId> {
        self.neighbours(target, Direction::Incoming)
    }

    pub fn dependents(&self, target: TargetId) -> impl Iterator<Item = TargetId> {
        self.neighbours(target, Direction::Outgoing)
    }

    /// `target` and the recipes that it is stacked on, the lowest first.
    pub fn stack(&self, target: TargetId) -> Vec<TargetId> {
        let mut stack: Vec<_> =
            std::iter::successors(Some(target), |&id| self[id].start.recipe()).collect();
        stack.reverse();
        stack
    }

    pub fn needs(&self, topic: TopicId, base: BaseId) -> &[TopicId] {
        self.needs.get(&(topic, base)).map_or(&[], Vec::as_slice)
    }

    /// All that a topic needs, directly or not, each after what it needs itself.
    pub fn all_needs(&self, topic: TopicId, base: BaseId) -> Vec<TopicId> {
        let mut order = self.with_needs(topic, base, &mut HashSet::default());
        order.pop();
        order
    }

    /// `topic` after all that it needs, less those in `seen`.
    pub(super) fn with_needs(
        &self,
        topic: TopicId,
        base: BaseId,
        seen: &mut HashSet<TopicId>,
    ) -> Vec<TopicId> {
        enum Task {
            Visit(TopicId),
            /// What it needs is listed by now.
            List(TopicId),
        }
        let mut order = Vec::new();
        let mut stack = vec![Task::Visit(topic)];
        while let Some(task) = stack.pop() {
            match task {
                Task::List(topic) => order.push(topic),
                Task::Visit(topic) => {
                    if seen.insert(topic) {
                        stack.push(Task::List(topic));
                        let needs = self.needs(topic, base).iter();
                        stack.extend(needs.rev().map(|&need| Task::Visit(need)));
                    }
                }
            }
        }
        order
    }

    /// `targets` and all that they are built from, in the order of the Recipefile.
    pub fn with_prerequisites(&self, targets: impl IntoIterator<Item = TargetId>) -> Vec<TargetId> {
        let graph = Reversed(&self.dag);
        let mut walk = Dfs::empty(graph);
        for target in targets {
            walk.stack.push(NodeIndex::new(target.0));
        }
        let mut all = Vec::new();
        while let Some(node) = walk.next(graph) {
            all.push(TargetId(node.index()));
        }
        all.sort();
        all
    }
}
