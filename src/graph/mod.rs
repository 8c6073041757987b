//! The Recipefile expanded into targets, one per branch, and the order in which they can be built.

mod cycles;
mod expand;
mod inherit;
mod names;

use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Reversed};

use crate::error::{Error, Result};
use crate::patch::UpstreamStatus;
use crate::recipefile::{self, Body, Command, History, Name, Verb};
use crate::support::{HashMap, HashSet, glob};

macro_rules! id {
    ($($(#[$doc:meta])* $name:ident -> $list:ident: $item:ty;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub usize);

        impl std::ops::Index<$name> for Graph {
            type Output = $item;

            fn index(&self, id: $name) -> &$item {
                &self.$list[id.0]
            }
        }
    )*};
}

id! {
    TargetId -> targets: Target;
    BaseId -> bases: Base;
    TopicId -> topics: Topic;
}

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
    needs: HashMap<(TopicId, BaseId), Vec<TopicId>>,
    /// Has a node for each target, and an edge from each to those that are built from it.
    dag: DiGraph<(), ()>,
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
    pub push: Option<Name>,
    pub history: History,
    pub start: Start,
    /// The base at the bottom of the stack.
    pub root: BaseId,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    Base(BaseId),
    Recipe(TargetId),
}

impl Start {
    pub fn recipe(self) -> Option<TargetId> {
        if let Self::Recipe(target) = self {
            Some(target)
        } else {
            None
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
    pub status: Option<UpstreamStatus>,
    pub body: Body,
}

impl Target {
    pub fn topics(&self) -> impl Iterator<Item = TopicId> {
        self.steps.iter().filter_map(|step| {
            if let Step::Topic(_, topic) = step {
                Some(*topic)
            } else {
                None
            }
        })
    }

    /// The bases and recipes that this starts from or merges.
    pub fn sources(&self) -> impl Iterator<Item = Start> {
        let joined = self.steps.iter().filter_map(|step| {
            if let Step::Join(source) = step {
                Some(*source)
            } else {
                None
            }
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

impl Graph {
    pub fn target_ids(&self) -> impl Iterator<Item = TargetId> + use<> {
        (0..self.targets.len()).map(TargetId)
    }

    pub fn bases_in(&self, scope: ScopeId) -> impl Iterator<Item = BaseId> {
        (0..self.bases.len())
            .map(BaseId)
            .filter(move |&id| self[id].scope == scope)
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
    fn with_needs(
        &self,
        topic: TopicId,
        base: BaseId,
        seen: &mut HashSet<TopicId>,
    ) -> Vec<TopicId> {
        let mut order = Vec::new();
        let mut stack = vec![(topic, false)];
        while let Some((topic, needs_done)) = stack.pop() {
            if needs_done {
                order.push(topic);
            } else if seen.insert(topic) {
                stack.push((topic, true));
                stack.extend(
                    self.needs(topic, base)
                        .iter()
                        .rev()
                        .map(|&need| (need, false)),
                );
            }
        }
        order
    }

    /// `targets` and all that they are built from, in the order of the Recipefile.
    pub fn with_prerequisites(&self, targets: impl IntoIterator<Item = TargetId>) -> Vec<TargetId> {
        let graph = Reversed(&self.dag);
        let mut walk = Dfs::empty(graph);
        walk.stack
            .extend(targets.into_iter().map(|target| NodeIndex::new(target.0)));
        let mut all: Vec<_> = std::iter::from_fn(|| walk.next(graph))
            .map(|node| TargetId(node.index()))
            .collect();
        all.sort();
        all
    }

    /// The targets that names or globs pick; with none, all of them.
    pub fn matching(&self, patterns: &[String]) -> Result<Vec<TargetId>> {
        let mut picked = Vec::new();
        let mut errors = Vec::new();
        for pattern in patterns {
            let glob =
                pattern.replace("{base}", "*") + if pattern.ends_with(':') { "*" } else { "" };
            let count = picked.len();
            picked.extend(self.target_ids().filter(|&id| {
                self[id].address == *pattern || glob::matches_name(&glob, &self[id].address)
            }));
            if picked.len() == count {
                errors.push(self.no_such_recipe(pattern));
            }
        }
        Error::all(errors)?;
        picked.extend(self.target_ids().filter(|_| patterns.is_empty()));
        picked.sort();
        picked.dedup();
        Ok(picked)
    }

    /// The one target that a name picks.
    pub fn named(&self, name: &str) -> Result<TargetId> {
        match self.matching(&[name.to_owned()])?[..] {
            [target] => Ok(target),
            ref several => {
                let names: Vec<_> = several.iter().map(|&id| &self[id].address).collect();
                Err(
                    Error::usage(format_args!("`{name}` names several recipes")).help(
                        format_args!("pick one of {}", crate::support::text::some_of(&names)),
                    ),
                )
            }
        }
    }

    fn no_such_recipe(&self, name: &str) -> Error {
        let names = self.targets.iter().map(|target| &target.address);
        Error::usage(format_args!("no recipe is named `{name}`")).suggest(
            name,
            names,
            "`recipe list` shows them all",
        )
    }

    /// Share `index` of `count`. Every machine deals the groups out the same way.
    pub fn shard(&self, targets: &[TargetId], index: usize, count: usize) -> Vec<TargetId> {
        let mut groups = self.independent_groups(targets);
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        let mut shares = vec![Vec::new(); count.min(groups.len())];
        for group in groups {
            shares
                .iter_mut()
                .min_by_key(|share| share.len())
                .into_iter()
                .for_each(|share| share.extend(&group));
        }
        let mut share = shares.into_iter().nth(index).unwrap_or_default();
        share.sort();
        share
    }

    /// Splits `targets` into groups that share no recipe, each in the order of the Recipefile.
    pub fn independent_groups(&self, targets: &[TargetId]) -> Vec<Vec<TargetId>> {
        let mut sets = petgraph::unionfind::UnionFind::new(self.targets.len());
        for &target in targets {
            self.prerequisites(target)
                .for_each(|other| _ = sets.union(target.0, other.0));
        }
        let mut groups: HashMap<usize, Vec<TargetId>> = HashMap::default();
        targets.iter().for_each(|&target| {
            groups
                .entry(sets.find_mut(target.0))
                .or_default()
                .push(target)
        });
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort();
        groups
    }
}
