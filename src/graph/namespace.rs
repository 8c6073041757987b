//! The names that a scope declares. Bases, topics and recipes share one namespace.

use super::{Start, TargetId};
use crate::support::HashMap;

#[derive(Clone, Copy)]
pub enum Meaning {
    /// A base or a recipe.
    Source(Start),
    /// An index into the scope's topics.
    Topic(usize),
}

/// A name that is not in here is left to git, as a revision or a branch.
#[derive(Default)]
pub struct Namespace(HashMap<String, Meaning>);

impl Namespace {
    /// Returns what the name meant before.
    pub fn declare(&mut self, name: &str, meaning: Meaning) -> Option<Meaning> {
        self.0.insert(name.to_owned(), meaning)
    }

    pub fn get(&self, name: &str) -> Option<Meaning> {
        self.0.get(name).copied()
    }

    pub fn recipe(&self, name: &str) -> Option<TargetId> {
        match self.get(name)? {
            Meaning::Source(source) => source.recipe(),
            Meaning::Topic(_) => None,
        }
    }
}
