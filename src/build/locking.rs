//! `lock`, `update` and `fetch`, and what a lock demands of a build.

use serde::Serialize;

use super::report::StepStatus;
use super::{Fetch, Mode, Outcomes, Project, Request, Run};
use crate::error::{Error, Result};
use crate::git::{Oid, RefUpdate};
use crate::graph::{ScopeId, Target};
use crate::patch::UpstreamStatus;
use crate::recipefile::lock::{Lock, Pin};
use crate::state::Stamp;
use crate::support::files::{self, Keep};
use crate::support::{glob, text};

fn outdated(run: &Run<'_>, why: impl std::fmt::Display) -> Error {
    Error::failed(format_args!(
        "{} is outdated: {why}",
        run.project.relative(&run.project.lock_path())
    ))
    .help("run `recipe lock`, and commit the file")
}

/// Compares the inputs of a run with the lock. Under `--locked`, a difference is an error.
pub(super) fn check_pins(run: &Run<'_>) -> Result<()> {
    run.inputs
        .moved
        .iter()
        .for_each(|note| run.project.warn(note));
    // Those who write the lock know that it is behind.
    let Some(lock) = run
        .lock
        .as_ref()
        .filter(|_| !run.request.results_only || run.request.locked)
    else {
        return Ok(());
    };
    let differs = |(name, (_, pin)): &(&_, &(_, Pin))| {
        lock.pins
            .get(*name)
            .is_none_or(|locked| locked.commit != pin.commit)
    };
    let unpinned: Vec<_> = run
        .inputs
        .pins
        .iter()
        .filter(differs)
        .map(|(name, _)| format!("`{}`", name.owner))
        .collect();
    let gone = lock.trees.keys().find(|name| {
        run.request.locked
            && run
                .project
                .graph
                .targets
                .iter()
                .all(|target| target.address != **name)
    });
    let why = match gone {
        _ if !unpinned.is_empty() => format!("it has no pin for {}", text::some_of(&unpinned)),
        Some(name) => format!("the Recipefile no longer has the recipe `{name}`"),
        None => return Ok(()),
    };
    if run.request.locked {
        return Err(outdated(run, why));
    }
    run.project
        .warn(format_args!("{}; run `recipe lock`", outdated(run, why)));
    Ok(())
}

/// Under `--locked`, a recipe has to give the tree that it gave when it was locked.
pub(super) fn check_tree(run: &Run<'_>, target: &Target, tree: Oid) -> Result<()> {
    let Some(lock) = run
        .lock
        .as_ref()
        .filter(|_| run.request.locked && run.request.pins.is_empty())
    else {
        return Ok(());
    };
    match lock.trees.get(&target.address) {
        Some(locked) if *locked == tree.to_string() => Ok(()),
        Some(locked) => Err(outdated(
            run,
            format_args!(
                "`{}` now gives the tree {}, not {}",
                target.address,
                tree.short(),
                &locked[..7]
            ),
        )),
        None => Err(outdated(
            run,
            format_args!("it has no tree for `{}`", target.address),
        )),
    }
}

/// The refs that keep pinned commits from `git gc`, as far as they are missing.
pub(super) fn keep_alive(run: &Run<'_>, scope: ScopeId) -> Result<Vec<RefUpdate>> {
    if run.lock.is_none() && !run.request.results_only {
        return Ok(Vec::new());
    }
    let repo = run.project.repo(scope)?;
    let kept = repo.refs_under("refs/recipe/pins/")?;
    let pins = run
        .inputs
        .pins
        .values()
        .filter(|(other, pin)| *other == scope && !kept.contains_key(&pin.commit));
    let commits: std::collections::BTreeSet<_> = pins
        .filter_map(|(_, pin)| Oid::from_hex(&pin.commit))
        .filter(|&id| repo.store.contains(id))
        .collect();
    Ok(commits
        .into_iter()
        .map(|id| RefUpdate {
            name: format!("refs/recipe/pins/{id}"),
            old: None,
            new: Some(id),
        })
        .collect())
}

#[derive(Serialize)]
pub struct MovedPin {
    pub name: String,
    pub source: String,
    pub old: Option<String>,
    pub new: String,
    pub old_chosen: Option<String>,
    pub chosen: Option<String>,
}

#[derive(Serialize)]
pub struct Landing {
    pub recipe: String,
    pub topic: String,
    pub subject: Option<String>,
}

pub struct Locked {
    pub moved: Vec<MovedPin>,
    /// What has landed that had not when the recipe was last built.
    pub landed: Vec<Landing>,
    pub outcomes: Outcomes,
    pub changed: bool,
}

/// Writes the lock. With `update`, the pins of those inputs move first; an empty list means all.
/// A recipe with no result gets no tree, so that `--locked` refuses it.
pub fn lock(project: &Project, update: Option<Vec<String>>, fetch: Fetch) -> Result<Locked> {
    // An update of some repos has no need of the others.
    let named = |scope| {
        update.iter().flatten().any(|name| {
            glob::is_glob(name)
                || project
                    .scope_named(Some(name))
                    .unwrap_or(project.scoped(name).0)
                    == scope
        })
    };
    let scopes: Vec<_> = (0..project.file.scopes.len())
        .filter(|&scope| update.as_ref().is_none_or(Vec::is_empty) || named(scope))
        .collect();
    let targets = project
        .graph
        .target_ids()
        .filter(|&id| scopes.contains(&project.graph[id].scope));
    let request = Request {
        update,
        fetch,
        ..Request::new(project, Mode::Trees, targets).results_only()
    };
    let run = Run::new(project, request)?;
    run.inputs.require_all()?;
    let outcomes = run.evaluate()?;
    let mut lock = Lock {
        pins: run
            .inputs
            .pins
            .iter()
            .map(|(name, (_, pin))| (name.clone(), pin.clone()))
            .collect(),
        trees: outcomes
            .values()
            .filter_map(|outcome| {
                Some((
                    outcome.report.name.clone(),
                    outcome.report.tree?.to_string(),
                ))
            })
            .collect(),
    };
    let old = run.lock.clone().unwrap_or_default();
    let is_elsewhere = |name: &str| !scopes.contains(&project.scoped(name).0);
    lock.pins.extend(
        old.pins
            .clone()
            .into_iter()
            .filter(|(name, _)| is_elsewhere(&name.owner)),
    );
    lock.trees.extend(
        old.trees
            .clone()
            .into_iter()
            .filter(|(name, _)| is_elsewhere(name)),
    );
    let mut moved = Vec::new();
    for (name, pin) in &lock.pins {
        let is_replaced = |other: &&_| !lock.pins.contains_key(*other);
        let before = old.pins.get(name).or_else(|| {
            old.pins
                .keys()
                .filter(is_replaced)
                .find(|it| it.owner == name.owner)
                .map(|it| &old.pins[it])
        });
        if before.is_none_or(|before| before.commit != pin.commit) {
            moved.push(MovedPin {
                name: name.owner.clone(),
                source: name.source.clone(),
                old: before.map(|it| it.commit.clone()),
                new: pin.commit.clone(),
                old_chosen: before.and_then(|it| it.chosen.clone()),
                chosen: pin.chosen.clone(),
            });
        }
    }
    warn_of_temporaries(project, &outcomes, &moved);

    run.persist(&outcomes, &[])?;
    for scope in project.scopes_of(&run.request.targets) {
        project.write_lock(scope)?.update_refs(
            project.repo(scope)?,
            &keep_alive(&run, scope)?,
            &[],
            "recipe lock",
        )?;
    }
    run.release_packs();
    files::write(
        &project.lock_path(),
        lock.to_text().as_bytes(),
        Keep::Precious,
    )?;
    Ok(Locked {
        moved,
        landed: landings(project, &outcomes),
        changed: run.lock != Some(lock),
        outcomes,
    })
}

fn landings(project: &Project, outcomes: &Outcomes) -> Vec<Landing> {
    let mut landed = Vec::new();
    for report in outcomes.values().map(|outcome| &outcome.report) {
        let before = Stamp::read(&project.state, &report.name)
            .map(|stamp| stamp.patches)
            .unwrap_or_default();
        for step in &report.steps {
            let had_landed = |subject: Option<&String>| {
                let mut earlier = before
                    .iter()
                    .filter(|it| {
                        it.topic == step.title()
                            && subject.is_none_or(|subject| *subject == it.subject)
                    })
                    .peekable();
                earlier.peek().is_some() && earlier.all(|it| it.commit.is_none())
            };
            let subjects = match step.status {
                StepStatus::Landed if step.changes.len() != 1 => vec![None],
                _ => step
                    .changes
                    .iter()
                    .filter(|change| change.status == StepStatus::Landed)
                    .map(|change| Some(&change.subject))
                    .collect(),
            };
            let landing = |subject: Option<&String>| Landing {
                recipe: report.name.clone(),
                topic: step.title().to_owned(),
                subject: subject.cloned(),
            };
            landed.extend(
                subjects
                    .into_iter()
                    .filter(|&subject| !had_landed(subject))
                    .map(landing),
            );
        }
    }
    landed
}

fn warn_of_temporaries(project: &Project, outcomes: &Outcomes, moved: &[MovedPin]) {
    for (&id, outcome) in outcomes {
        let target = &project.graph[id];
        let base = project.file.scopes[target.scope].address(&project.graph[target.root].node.name);
        let built_on = Stamp::read(&project.state, &target.address)
            .filter(|_| target.start.recipe().is_none())
            .map(|stamp| stamp.base.to_string());
        if !moved.iter().any(|pin| {
            pin.name == base
                && pin
                    .old
                    .as_ref()
                    .or(built_on.as_ref())
                    .is_some_and(|old| *old != pin.new)
        }) {
            continue;
        }
        let is_carried = |upstream, status| {
            upstream == Some(UpstreamStatus::Temporary)
                && !matches!(status, StepStatus::Landed | StepStatus::Skipped)
        };
        for step in &outcome.report.steps {
            let mut names: Vec<_> = step
                .changes
                .iter()
                .filter(|it| is_carried(it.upstream, it.status))
                .filter_map(|it| it.file.as_deref())
                .collect();
            if names.is_empty() && is_carried(step.upstream, step.status) {
                names.push(step.title());
            }
            for name in names {
                project.warn(format_args!(
                    "{name} is temporary, but `{}` still has it now that `{base}` has moved",
                    target.address
                ));
            }
        }
    }
}

/// Fetches every input, and moves neither a pin nor a branch. Returns what each input is at.
pub fn fetch(project: &Project, request: Request) -> Result<Vec<(String, Pin)>> {
    project.lock_repos(&request.targets)?;
    let run = Run::new(
        project,
        Request {
            fetch: Fetch::Everything,
            ..request.results_only()
        },
    )?;
    run.inputs.require_all()?;
    // This is what shows how much history and which blobs a shallow or partial clone needs.
    if project
        .scopes_of(&run.request.targets)
        .iter()
        .any(|&scope| {
            project
                .repo(scope)
                .is_ok_and(|repo| repo.is_shallow() || repo.is_partial())
        })
    {
        run.evaluate()?;
    }
    Ok(run
        .inputs
        .pins
        .iter()
        .map(|(name, (_, pin))| (name.owner.clone(), pin.clone()))
        .collect())
}
