//! Reads the lock, and holds a run to it.

use std::collections::{BTreeMap, BTreeSet};

use super::options::{InputOptions, LockUse};
use crate::build::project::Project;
use crate::error::{Error, InputError, Quoted, Result, Warning};
use crate::git::Oid;
use crate::graph::{ScopeId, Target};
use crate::limits;
use crate::recipefile::Content;
use crate::recipefile::lock::{Lock, Pin, PinName};
use crate::recipefile::lock_merge::LockSides;
use crate::support::{files, glob, text};

pub type Pins = BTreeMap<PinName, Pinned>;

/// What an input came to, and the repository that it is in.
pub struct Pinned {
    pub scope: ScopeId,
    pub pin: Pin,
}

pub(super) fn read(project: &Project, options: &InputOptions) -> Result<Option<Lock>> {
    let path = project.lock_path();
    if !path.exists() {
        return Ok(None);
    }
    let bytes = files::read(&path, limits::RECIPEFILE_BYTES)?;
    let name = project.relative(&path);
    match LockSides::of(&bytes) {
        None => Lock::parse(&name, &bytes).map(Some),
        Some(sides) if matches!(options.lock, LockUse::Rewrite | LockUse::Update(_)) => {
            merged(project, options, sides).map(Some)
        }
        Some(_) => Err(Error::new(InputError::LockHasMarkers { lock: name })),
    }
}

/// The topics that the lock has for a glob in a step. `None` if it was made without that glob.
pub fn pinned_by_glob(
    project: &Project,
    scope: ScopeId,
    pattern: &str,
) -> Option<BTreeSet<String>> {
    let lock = read(project, &InputOptions::default()).ok()??;
    let pins = lock
        .pins
        .keys()
        .filter(|it| project.scoped(&it.owner).0 == scope);
    let names = pins
        .clone()
        .map(|it| project.scoped(&it.owner).1.to_owned());
    let mut sources = pins.map(|it| it.source.split_once(' '));
    sources
        .any(|it| it.is_some_and(|(it, _)| it == pattern))
        .then(|| names.collect())
}

/// Fails if both sides moved a pin, unless that is about to move again.
fn merged(project: &Project, options: &InputOptions, mut sides: LockSides) -> Result<Lock> {
    let path = project.lock_path();
    let name = project.relative(&path);
    if let Some(repo) = project.release_repo()
        && let Some(base) = repo.base_of_conflict(&path)
    {
        sides.base = Some(base);
    }
    let merged = sides.merge(&name)?;
    let mut owners: Vec<_> = merged.conflicted.into_iter().map(|it| it.owner).collect();
    owners.retain(|owner| !options.updates(owner));
    if owners.is_empty() {
        return Ok(merged.lock);
    }
    Err(Error::new(InputError::LockSidesDiffer {
        lock: name,
        owners: text::strings(&owners),
        arguments: owners.join(" "),
    }))
}

/// Fails for `--locked` without a lock, and for a name in `--pin` or `update` that nothing has.
pub(super) fn check_options(
    project: &Project,
    options: &InputOptions,
    lock: Option<&Lock>,
) -> Result<()> {
    if options.lock == LockUse::Require && lock.is_none() {
        let name = project.relative(&project.lock_path());
        return Err(Error::new(InputError::NoLock { lock: name }));
    }
    let mut names: Vec<_> = options.overrides.iter().map(|it| &it.name).collect();
    if let LockUse::Update(updated) = &options.lock {
        let is_repo = |name: &str| {
            project
                .scope_named(Some(name.trim_end_matches(':')))
                .is_some()
        };
        names.extend(updated.iter().filter(|name| !is_repo(name)));
    }
    if names.is_empty() {
        return Ok(());
    }
    let known = pinnable(project);
    let mut errors = Vec::new();
    for name in names {
        if !known.iter().any(|it| glob::matches_name(name, it)) {
            errors.push(
                Error::new(InputError::NoSuchPin {
                    name: name.to_string(),
                })
                .suggest(name, &known),
            );
        }
    }
    Error::all(errors)
}

/// The addresses of the bases, and of the topics that have commits.
fn pinnable(project: &Project) -> Vec<String> {
    let has_commits = |it: &Content| {
        matches!(it, Content::Branch { .. } | Content::Pick { .. }) || it.from().is_some()
    };
    let mut addresses = Vec::new();
    for base in &project.graph.bases {
        addresses.push(project.address(base.scope, &base.node.name));
    }
    for topic in &project.graph.topics {
        if topic.body.content.iter().any(has_commits) {
            addresses.push(project.address(topic.scope, &topic.name));
        }
    }
    addresses
}

fn lock_name(project: &Project) -> String {
    project.relative(&project.lock_path())
}

/// Compares the inputs of a run with the lock.
pub(super) fn check_pins(
    project: &Project,
    lock_use: &LockUse,
    lock: &Lock,
    pins: &Pins,
) -> Result<()> {
    match lock_use {
        LockUse::Warn => {
            if let Some(cause) = missing_pins(project, lock, pins) {
                project.warn(Warning::LockOutdated { cause });
            }
            Ok(())
        }
        LockUse::Require => {
            match missing_pins(project, lock, pins).or_else(|| lost_recipe(project, lock)) {
                Some(error) => Err(error),
                None => Ok(()),
            }
        }
        LockUse::Quiet | LockUse::Rewrite | LockUse::Update(_) => Ok(()),
    }
}

fn missing_pins(project: &Project, lock: &Lock, pins: &Pins) -> Option<Error> {
    let mut unpinned = Vec::new();
    for (name, Pinned { pin, .. }) in pins {
        if lock.pins.get(name).is_none_or(|it| it.commit != pin.commit) {
            unpinned.push(name.owner.clone());
        }
    }
    if unpinned.is_empty() {
        return None;
    }
    Some(Error::new(InputError::NoPin {
        lock: lock_name(project),
        inputs: Quoted(unpinned),
    }))
}

fn lost_recipe(project: &Project, lock: &Lock) -> Option<Error> {
    let exists = |name: &str| project.graph.targets.iter().any(|it| it.address == name);
    let name = lock.trees.keys().find(|name| !exists(name))?;
    Some(Error::new(InputError::LockedRecipeGone {
        lock: lock_name(project),
        recipe: name.to_string(),
    }))
}

/// Under `--locked`, a recipe has to give the tree that it gave when it was locked.
pub fn check_tree(project: &Project, lock: &Lock, target: &Target, tree: Oid) -> Result<()> {
    let name = &target.address;
    match lock.trees.get(name) {
        Some(locked) if *locked == tree.to_string() => Ok(()),
        Some(locked) => Err(Error::new(InputError::OtherTree {
            lock: lock_name(project),
            recipe: name.to_string(),
            tree,
            locked: locked.to_string(),
        })),
        None => Err(Error::new(InputError::NoLockedTree {
            lock: lock_name(project),
            recipe: name.to_string(),
        })),
    }
}
