//! The inputs of a run, as ids and bytes.

use std::collections::{BTreeMap, BTreeSet};

use super::commands::CommandFiles;
use super::lock::Pins;
use super::lookup::{Hit, Lookup, Method};
use super::lookups::Slot;
use super::patches::PatchFile;
use super::taken::Taken;
use crate::build::project::Project;
use crate::error::Question;
use crate::error::{Error, InputError, Kind, Result};
use crate::git::Oid;
use crate::graph::{BaseId, Graph, ScopeId, TargetId, TopicId};
use crate::merge::Resolutions;
use crate::recipefile::Script;
use crate::recipefile::lock::Lock;
use crate::support::HashMap;

/// An input that could not be had is kept as its error, and fails only the recipes that use it.
pub struct Inputs {
    pub(super) bases: HashMap<BaseId, Result<Oid>>,
    pub(super) topics: HashMap<TopicId, Result<TopicInput>>,
    /// The topics that a recipe cannot do without.
    pub(super) required: BTreeSet<TopicId>,
    pub(super) remote_tips: HashMap<TargetId, Result<Option<Oid>>>,
    /// Every revision that was looked for, for deepening a shallow clone.
    pub(super) lookups: Vec<Lookup>,
    /// What each of them found, and which of them each input asked for.
    pub(super) hits: Vec<Result<Option<Hit>>>,
    pub(super) base_slots: BTreeMap<BaseId, Result<Slot>>,
    pub(super) topic_slots: BTreeMap<TopicId, Result<Vec<Slot>>>,
    /// About each topic whose package is for another version than a base that it is on.
    pub(super) other_versions: HashMap<(TopicId, BaseId), Question>,
    pub command_files: CommandFiles,
    pub resolutions: Resolutions,
    pub lock: Option<Lock>,
    /// What each input came to.
    pub pins: Pins,
    /// The globs, by the input that has them, whose highest tag this clone may lack.
    pub unsure_globs: BTreeMap<String, String>,
    /// Objects that were made here and are not on disk yet, by repository.
    pub imported: BTreeMap<ScopeId, Vec<Oid>>,
}

pub struct TopicInput {
    pub parts: Vec<Part>,
    pub exclude: Vec<String>,
    /// The tip if the topic is just a branch, and otherwise a hash of all of it.
    pub id: String,
    /// Each branch's tip, by the ref that `push --topics` sends it to.
    pub branches: BTreeMap<String, Oid>,
    /// What its lists leave open.
    pub questions: Vec<Question>,
}

pub enum Part {
    Branch(Branch),
    Picks(Vec<Oid>),
    Vendored(Vendored),
    Patches(Vec<PatchFile>),
    Run(Box<Script>),
}

/// Commits of another project, and the folder that it has here.
pub struct Vendored {
    pub directory: String,
    pub commits: Commits,
}

pub enum Commits {
    Branch(Branch),
    Picks(Vec<Oid>),
}

#[derive(Clone, Copy)]
pub struct Branch {
    pub tip: Oid,
    /// Where it starts, if the Recipefile says.
    pub from: Option<Oid>,
    /// A replay keeps its merges.
    pub merges: bool,
}

impl TopicInput {
    /// A topic that is `branch` with nothing excluded, in place of the one with this id.
    pub fn of_branch(branch: Branch, id: &str) -> Self {
        Self {
            parts: vec![Part::Branch(branch)],
            exclude: Vec::new(),
            id: format!("{id} whole"),
            branches: BTreeMap::new(),
            questions: Vec::new(),
        }
    }

    /// The branch, if the topic is one branch and nothing else.
    pub fn only_branch(&self) -> Option<Branch> {
        match self.parts[..] {
            [Part::Branch(branch)] => Some(branch),
            _ => None,
        }
    }

    pub fn tips(&self) -> impl Iterator<Item = Oid> {
        self.parts.iter().filter_map(|part| match part {
            Part::Branch(branch) => Some(branch.tip),
            _ => None,
        })
    }

    pub fn patches(&self) -> impl Iterator<Item = &PatchFile> {
        self.parts.iter().flat_map(|part| match part {
            Part::Patches(files) => files.as_slice(),
            _ => &[],
        })
    }
}

pub(super) fn borrowed<T>(entry: Option<&Result<T>>) -> Result<&T> {
    match entry {
        Some(Ok(value)) => Ok(value),
        Some(Err(error)) => Err(error.clone()),
        None => Err(Error::new(InputError::Unresolved)),
    }
}

impl Inputs {
    pub fn base(&self, base: BaseId) -> Result<Oid> {
        borrowed(self.bases.get(&base)).copied()
    }

    pub fn topic(&self, topic: TopicId) -> Result<&TopicInput> {
        borrowed(self.topics.get(&topic))
    }

    /// What a topic's lists leave open on a base.
    pub fn questions(&self, topic: TopicId, base: BaseId) -> impl Iterator<Item = &Question> {
        let own = self.topic(topic).into_iter().flat_map(|it| &it.questions);
        own.chain(self.other_versions.get(&(topic, base)))
    }

    pub fn taken_for_base(&self, base: BaseId) -> Vec<Taken<'_>> {
        let slots = self.base_slots.get(&base).into_iter().flatten();
        slots.filter_map(|&slot| self.taken(slot)).collect()
    }

    /// In the order of its content. Empty for a topic that could not be had.
    pub fn taken_for_topic(&self, topic: TopicId) -> Vec<Taken<'_>> {
        let slots = self
            .topic_slots
            .get(&topic)
            .filter(|_| self.topic(topic).is_ok());
        let slots = slots.into_iter().flatten().flatten();
        slots.filter_map(|&slot| self.taken(slot)).collect()
    }

    /// See [`Taken::require_pulled`].
    pub fn require_pulled(&self, project: &Project, topic: TopicId) -> Result<()> {
        let taken = self.taken_for_topic(topic);
        taken.iter().try_for_each(|it| it.require_pulled(project))
    }

    pub fn all_taken(&self) -> impl Iterator<Item = Taken<'_>> {
        (0..self.lookups.len()).filter_map(|index| self.taken(Slot(index)))
    }

    fn taken(&self, Slot(index): Slot) -> Option<Taken<'_>> {
        let lookup = &self.lookups[index];
        let pin = self.pins.get(&lookup.pin).map(|it| &it.pin);
        let locked = self.lock.as_ref().and_then(|it| it.pins.get(&lookup.pin));
        Some(Taken {
            lookup,
            hit: self.hits[index].as_ref().ok()?.as_ref()?,
            chosen: pin.and_then(|it| it.chosen.as_ref()),
            is_locked: locked.is_some()
                && locked == pin
                && !matches!(lookup.method, Method::Known(_)),
        })
    }

    /// The tip of a topic that is one branch, and could be had.
    pub fn tip_of(&self, topic: TopicId) -> Option<Oid> {
        Some(self.topic(topic).ok()?.only_branch()?.tip)
    }

    /// Where a branch that is not here is on its remote, if the options asked for that.
    pub fn remote_tip(&self, target: TargetId) -> Result<Option<Oid>> {
        self.remote_tips.get(&target).cloned().unwrap_or(Ok(None))
    }

    /// Why the inputs that are not optional could not be had.
    pub(super) fn failures(&self) -> Vec<Error> {
        let bases = self.bases.values().filter_map(|base| base.as_ref().err());
        let required = self.required.iter().filter_map(|id| self.topics.get(id));
        let topics = required.filter_map(|topic| topic.as_ref().err());
        bases.chain(topics).cloned().collect()
    }

    /// For a run that goes on, in which they are no mistake that leaves everything undone.
    pub(super) fn soften_failures(&mut self) {
        let bases = self.bases.values_mut().filter_map(|it| it.as_mut().err());
        let required = self
            .topics
            .iter_mut()
            .filter(|(id, _)| self.required.contains(id));
        for error in bases.chain(required.filter_map(|(_, it)| it.as_mut().err())) {
            if error.kind == Kind::Usage {
                *error = error.clone().of_kind(Kind::Failed);
            }
        }
    }

    /// Fails if any input that is not optional could not be had.
    pub fn require_all(&self) -> Result<()> {
        Error::all(self.failures())
    }

    /// The same, but what a `packages` node stands for fails only its own recipe.
    pub fn require_all_but_packages(&self, project: &Project) -> Result<()> {
        let (graph, scopes) = (&project.graph, &project.file.scopes);
        let bases = self
            .bases
            .iter()
            .filter(|&(&id, _)| !scopes[graph[id].scope].is_generated(&graph[id].node.name));
        let topics = self
            .required
            .iter()
            .filter(|&&id| !scopes[graph[id].scope].is_generated(&graph[id].name));
        let failures = bases.filter_map(|(_, it)| it.clone().err());
        Error::all(
            failures
                .chain(topics.filter_map(|&id| self.topic(id).err()))
                .collect(),
        )
    }

    /// The tips that a branch which needs `topic` may stand on: its own, and its default's.
    pub fn tips_of_need(&self, graph: &Graph, topic: TopicId) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for form in std::iter::once(topic).chain(graph[topic].default) {
            match self.topics.get(&form) {
                Some(Ok(input)) => tips.extend(input.tips()),
                // A topic with variants for all its bases need not have a default branch.
                Some(Err(error)) if error.kind == Kind::Usage => {}
                Some(Err(error)) => return Err(error.clone()),
                None => {}
            }
        }
        Ok(tips)
    }
}
