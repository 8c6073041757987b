//! The names that a scope declares, and those of the branches and stamps that its targets write.

use std::collections::BTreeMap;

use super::{Graph, ScopeId, Start, Target, TargetId};
use crate::error::{Error, RecipefileError, Result};
use crate::git::is_valid_ref;
use crate::recipefile::{Name, Recipefile};
use crate::support::HashMap;

/// Leaves room for the suffixes of lock and stamp files within a file name.
const LONGEST_COMPONENT: usize = 240;

/// The targets that write each branch and each stamp.
#[derive(Default)]
struct BranchWriters<'a> {
    branches: BTreeMap<(ScopeId, &'a str), &'a Target>,
    stamps: BTreeMap<String, &'a Target>,
}

pub fn check(file: &Recipefile, graph: &Graph, errors: &mut Vec<Error>) {
    let mut writers = BranchWriters::default();
    for target in &graph.targets {
        let checked = check_spelling(file, target).and_then(|()| writers.add(file, target));
        if let Err(error) = checked {
            errors.push(error);
        }
    }
    writers.check_folders(file, errors);
}

/// Where the Recipefile names the target's branch.
fn branch_mention<'a>(file: &'a Recipefile, target: &'a Target) -> &'a Name {
    let recipe = &file.scopes[target.scope].recipes[target.recipe];
    recipe.branch.as_ref().unwrap_or(&target.name)
}

fn is_usable(name: &str) -> bool {
    is_valid_ref(name) && name.split('/').all(|part| part.len() <= LONGEST_COMPONENT)
}

fn check_spelling(file: &Recipefile, target: &Target) -> Result<()> {
    let Target { name, branch, .. } = target;
    if !is_usable(&format!("refs/heads/{name}")) {
        return Err(name.error(RecipefileError::InvalidRecipeName {
            name: name.to_string(),
        }));
    }
    let mention = branch_mention(file, target);
    let short = target.short_branch();
    if !is_usable(branch) || matches!(short, "HEAD" | "@") || short.starts_with('-') {
        return Err(mention.error(RecipefileError::InvalidBranchName {
            branch: short.to_string(),
        }));
    }
    if branch.starts_with("refs/recipe/") || branch.starts_with("refs/replace/") {
        return Err(mention.error(RecipefileError::ReservedRef {
            branch: short.to_string(),
        }));
    }
    Ok(())
}

impl<'a> BranchWriters<'a> {
    /// Fails if another target writes the same branch or stamp.
    fn add(&mut self, file: &Recipefile, target: &'a Target) -> Result<()> {
        if let Some(other) = self.branches.insert((target.scope, &target.branch), target) {
            return Err(
                branch_mention(file, target).error(RecipefileError::SameBranch {
                    other: other.name.to_string(),
                    recipe: target.name.to_string(),
                    branch: target.short_branch().to_string(),
                }),
            );
        }
        if let Some(other) = self.stamps.insert(target.address.replace(':', "/"), target) {
            return Err(target.name.error(RecipefileError::SameStamp {
                other: other.address.to_string(),
                recipe: target.address.to_string(),
            }));
        }
        Ok(())
    }

    /// Reports each branch that is also a folder of another.
    fn check_folders(&self, file: &Recipefile, errors: &mut Vec<Error>) {
        for (&(scope, branch), target) in &self.branches {
            for (slash, _) in branch.match_indices('/') {
                let Some(other) = self.branches.get(&(scope, &branch[..slash])) else {
                    continue;
                };
                errors.push(
                    branch_mention(file, target).error(RecipefileError::BranchIsFolder {
                        other: other.short_branch().to_string(),
                        branch: target.short_branch().to_string(),
                    }),
                );
            }
        }
    }
}

/// The names that a scope declares. Bases, topics and recipes share one namespace.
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
