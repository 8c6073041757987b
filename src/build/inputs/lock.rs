//! Reads the lock, and holds a run to it.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::options::{LockUse, Options};
use crate::build::project::Project;
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{ScopeId, Target};
use crate::limits;
use crate::recipefile::Content;
use crate::recipefile::lock::{Lock, Pin, PinName};
use crate::recipefile::lock_merge::Sides;
use crate::support::{files, glob, text};

pub type Pins = BTreeMap<PinName, Pinned>;

/// What an input came to, and the repository that it is in.
pub struct Pinned {
    pub scope: ScopeId,
    pub pin: Pin,
}

pub(super) fn read(project: &Project, options: &Options) -> Result<Option<Lock>> {
    let path = project.lock_path();
    if !path.exists() {
        return Ok(None);
    }
    let bytes = files::read(&path, limits::RECIPEFILE_BYTES)?;
    let name = project.relative(&path);
    match Sides::of(&bytes) {
        None => Lock::parse(&name, &bytes).map(Some),
        Some(sides) if matches!(options.lock, LockUse::Rewrite | LockUse::Update(_)) => {
            merged(project, options, sides).map(Some)
        }
        Some(_) => {
            let error = Error::usage(format_args!("{name} has conflict markers"));
            Err(error.help("run `recipe lock`, which mends it and keeps the pins"))
        }
    }
}

/// Fails if both sides moved a pin, unless that is about to move again.
fn merged(project: &Project, options: &Options, mut sides: Sides) -> Result<Lock> {
    let path = project.lock_path();
    let name = project.relative(&path);
    if let Some(repo) = project.release_repo()
        && let Some(base) = repo.base_of_conflict(&path)
    {
        sides.base = Some(base);
    }
    let merged = sides.merge(&name)?;
    let mut owners: Vec<_> = merged.disputed.into_iter().map(|it| it.owner).collect();
    owners.retain(|owner| !options.updates(owner));
    if owners.is_empty() {
        return Ok(merged.lock);
    }
    let message = format!(
        "the two sides of the conflict in {name} pin {} to different commits",
        text::some_of(&owners)
    );
    let help = format!(
        "delete the line that you don't want, or run `recipe update {}`",
        owners.join(" ")
    );
    Err(Error::failed(message).help(help))
}

/// Fails for `--locked` without a lock, and for a name in `--pin` or `update` that nothing has.
pub(super) fn check_options(
    project: &Project,
    options: &Options,
    lock: Option<&Lock>,
) -> Result<()> {
    if options.lock == LockUse::Require && lock.is_none() {
        let name = project.relative(&project.lock_path());
        let error = Error::failed(format_args!("`--locked` needs {name}, which is missing"));
        return Err(error.help("run `recipe lock`, and commit the file"));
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
            let error = Error::usage(format_args!("no base or branch is named `{name}`"));
            errors.push(error.suggest(name, &known, "`recipe list` shows the names"));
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

fn outdated(project: &Project, why: impl Display) -> Error {
    let name = project.relative(&project.lock_path());
    Error::failed(format_args!("{name} is outdated: {why}"))
        .help("run `recipe lock`, and commit the file")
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
            if let Some(why) = missing_pins(lock, pins) {
                let error = outdated(project, why);
                project.warn(format_args!("{error}; run `recipe lock`"));
            }
            Ok(())
        }
        LockUse::Require => match missing_pins(lock, pins).or_else(|| lost_recipe(project, lock)) {
            Some(why) => Err(outdated(project, why)),
            None => Ok(()),
        },
        LockUse::Quiet | LockUse::Rewrite | LockUse::Update(_) => Ok(()),
    }
}

fn missing_pins(lock: &Lock, pins: &Pins) -> Option<String> {
    let mut unpinned = Vec::new();
    for (name, Pinned { pin, .. }) in pins {
        if lock.pins.get(name).is_none_or(|it| it.commit != pin.commit) {
            unpinned.push(format!("`{}`", name.owner));
        }
    }
    if unpinned.is_empty() {
        return None;
    }
    Some(format!("it has no pin for {}", text::some_of(&unpinned)))
}

fn lost_recipe(project: &Project, lock: &Lock) -> Option<String> {
    let exists = |name: &str| project.graph.targets.iter().any(|it| it.address == name);
    let name = lock.trees.keys().find(|name| !exists(name))?;
    Some(format!("the Recipefile no longer has the recipe `{name}`"))
}

/// Under `--locked`, a recipe has to give the tree that it gave when it was locked.
pub fn check_tree(project: &Project, lock: &Lock, target: &Target, tree: Oid) -> Result<()> {
    let name = &target.address;
    let why = match lock.trees.get(name) {
        Some(locked) if *locked == tree.to_string() => return Ok(()),
        Some(locked) => format!(
            "`{name}` now gives the tree {}, not {}",
            tree.short(),
            &locked[..7]
        ),
        None => format!("it has no tree for `{name}`"),
    };
    Err(outdated(project, why))
}
