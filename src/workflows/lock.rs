//! `lock`, `update` and `fetch`.

use serde::Serialize;

use crate::build::inputs::{LockUse, clones};
use crate::build::publish::{Transaction, keep_alive};
use crate::build::report::{StepReport, StepStatus};
use crate::build::{Fetch, Outcomes, Project, Request, Run};
use crate::error::{CommandError, Error, Result, Warning};
use crate::graph::{ScopeId, Start, Target, TargetId};
use crate::patch::UpstreamStatus;
use crate::recipefile::lock::{Lock, Pin, PinName};
use crate::state::{Stamp, StampedChange};
use crate::support::{HashSet, glob};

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
    let scopes = scopes_to_lock(project, update.as_deref().unwrap_or_default());
    let mut targets = project.all_targets();
    targets.retain(|&id| scopes.contains(&project.graph[id].scope));
    let mut request = Request::trees(project, targets)
        .results_only()
        .fetching(fetch);
    request.inputs.lock = update.map_or(LockUse::Rewrite, LockUse::Update);
    let run = Run::new(project, request)?;
    run.inputs.require_all_but_packages(run.project)?;
    let old = run.inputs.lock.clone().unwrap_or_default();
    refuse_stale_branches(&run, &old)?;
    let outcomes = run.evaluate()?;
    let new = prepare(&run, &outcomes, &scopes)?;
    let moved = moved_pins(&old, &new);
    warn_of_temporaries(project, &outcomes, &moved);

    let mut transaction = Transaction::new(project, project.home_repo()?)?;
    transaction.write(&project.lock_path(), new.to_text().into_bytes())?;
    let changed = transaction.changes_files();
    transaction.commit()?;
    Ok(Locked {
        moved,
        landed: landings(project, &outcomes),
        changed,
        outcomes,
    })
}

/// A pin that goes back would, once it is committed, be a cause to take a fix off every branch.
fn refuse_stale_branches(run: &Run<'_>, lock: &Lock) -> Result<()> {
    for taken in run.inputs.all_taken() {
        if let Some(pinned) = taken.unpulled_pin(run.project, lock)? {
            let (name, pinned) = (taken.owner(), pinned.short());
            return Err(Error::new(CommandError::StaleLocalBranch {
                input: name.to_string(),
                pinned,
            }));
        }
    }
    Ok(())
}

/// The lock for a run over all recipes of `scopes`. Its pins are kept from `git gc` from now on.
pub(super) fn prepare(run: &Run<'_>, outcomes: &Outcomes, scopes: &[ScopeId]) -> Result<Lock> {
    let project = run.project;
    run.persist(outcomes)?;
    for scope in project.scopes_of(&run.request.targets) {
        let repo = project.repo(scope)?;
        let updates = keep_alive(repo, scope, &run.inputs.pins)?;
        project
            .write_lock(scope)?
            .update_refs(repo, &updates, &[], "recipe lock")?;
    }
    run.release_packs();
    let old = run.inputs.lock.clone().unwrap_or_default();
    Ok(new_lock(run, outcomes, &old, scopes))
}

/// An update of some repos has no need of the others.
fn scopes_to_lock(project: &Project, updated: &[String]) -> Vec<ScopeId> {
    if updated.is_empty() || updated.iter().any(|name| glob::is_glob(name)) {
        return (0..project.file.scopes.len()).collect();
    }
    let scope_of = |name: &String| {
        project
            .scope_named(Some(name))
            .unwrap_or(project.scoped(name).0)
    };
    updated.iter().map(scope_of).collect()
}

/// What `old` says of other repositories than `scopes` stays, and so of packages that the run has not
/// got to.
fn new_lock(run: &Run<'_>, outcomes: &Outcomes, old: &Lock, scopes: &[ScopeId]) -> Lock {
    let project = run.project;
    let mut passed_over = HashSet::default();
    for id in project
        .graph
        .target_ids()
        .filter(|&id| project.is_package(id))
    {
        let target = &project.graph[id];
        if outcomes.get(&id).is_none_or(|it| it.base.is_none()) {
            passed_over
                .insert(project.address(target.scope, &project.graph[target.root].node.name));
            passed_over.insert(target.address.to_string());
        }
    }
    let is_elsewhere =
        |name: &str| !scopes.contains(&project.scoped(name).0) || passed_over.contains(name);
    let mut lock = old.clone();
    lock.pins.retain(|name, _| is_elsewhere(&name.owner));
    lock.trees.retain(|name, _| is_elsewhere(name));
    for (name, pinned) in &run.inputs.pins {
        lock.pins.insert(name.clone(), pinned.pin.clone());
    }
    for report in outcomes.values().map(|outcome| &outcome.report) {
        if let Some(tree) = report.tree {
            lock.trees.insert(report.name.clone(), tree.to_string());
        }
    }
    lock
}

fn moved_pins(old: &Lock, new: &Lock) -> Vec<MovedPin> {
    let mut moved = Vec::new();
    for (name, pin) in &new.pins {
        let before = old.pins.get(name).or_else(|| replaced_pin(old, new, name));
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
    moved
}

/// The pin that the same input had, when the Recipefile gave it another source.
fn replaced_pin<'a>(old: &'a Lock, new: &Lock, name: &PinName) -> Option<&'a Pin> {
    let is_replaced = |other: &PinName| other.owner == name.owner && !new.pins.contains_key(other);
    let (_, pin) = old.pins.iter().find(|(other, _)| is_replaced(other))?;
    Some(pin)
}

fn landings(project: &Project, outcomes: &Outcomes) -> Vec<Landing> {
    let mut landed = Vec::new();
    for report in outcomes.values().map(|outcome| &outcome.report) {
        let stamp = Stamp::read(&project.state, &report.name);
        let before = stamp.map(|stamp| stamp.patches).unwrap_or_default();
        for step in &report.steps {
            for subject in landed_subjects(step) {
                if !had_landed(&before, step.title(), subject) {
                    landed.push(Landing {
                        recipe: report.name.clone(),
                        topic: step.title().to_owned(),
                        subject: subject.cloned(),
                    });
                }
            }
        }
    }
    landed
}

/// `None` stands for the whole topic.
fn landed_subjects(step: &StepReport) -> Vec<Option<&String>> {
    if step.status == StepStatus::Landed && step.changes.len() != 1 {
        return vec![None];
    }
    let landed = step
        .changes
        .iter()
        .filter(|it| it.status == StepStatus::Landed);
    landed.map(|change| Some(&change.subject)).collect()
}

fn had_landed(before: &[StampedChange], topic: &str, subject: Option<&String>) -> bool {
    let is_meant = |it: &&StampedChange| {
        it.topic == topic && subject.is_none_or(|subject| *subject == it.subject)
    };
    let earlier: Vec<_> = before.iter().filter(is_meant).collect();
    !earlier.is_empty() && earlier.iter().all(|it| it.commit.is_none())
}

fn warn_of_temporaries(project: &Project, outcomes: &Outcomes, moved: &[MovedPin]) {
    for (&id, outcome) in outcomes {
        let target = &project.graph[id];
        let base = project.address(target.scope, &project.graph[target.root].node.name);
        if !moved
            .iter()
            .any(|pin| pin.name == base && is_new_base(project, target, pin))
        {
            continue;
        }
        for name in outcome.report.steps.iter().flat_map(temporaries_in) {
            project.warn(Warning::TemporaryRemains {
                change: name.to_string(),
                recipe: target.address.to_string(),
                base: base.to_string(),
            });
        }
    }
}

/// A first pin is compared with what the recipe was last built on.
fn is_new_base(project: &Project, target: &Target, pin: &MovedPin) -> bool {
    if let Some(old) = &pin.old {
        return *old != pin.new;
    }
    let stamp = Stamp::read(&project.state, &target.address);
    matches!(target.start, Start::Base(_))
        && stamp.is_some_and(|stamp| stamp.base.to_string() != pin.new)
}

/// The patch files of a step that are temporary and still go in, or else its topic if that is.
fn temporaries_in(step: &StepReport) -> Vec<&str> {
    let is_carried = |upstream, status| {
        upstream == Some(UpstreamStatus::Temporary)
            && !matches!(status, StepStatus::Landed | StepStatus::Skipped)
    };
    let carried = step
        .changes
        .iter()
        .filter(|it| is_carried(it.upstream, it.status));
    let mut names: Vec<_> = carried.filter_map(|it| it.file.as_deref()).collect();
    if names.is_empty() && is_carried(step.upstream, step.status) {
        names.push(step.title());
    }
    names
}

/// Fetches every input, and moves neither a pin nor a branch. Returns what each input is at.
pub fn fetch(project: &Project, targets: Vec<TargetId>) -> Result<Vec<(String, Pin)>> {
    let request = Request::plan(project, targets)
        .results_only()
        .fetching(Fetch::Everything);
    project.lock_repos(&request.targets)?;
    let run = Run::new(project, request)?;
    run.inputs.require_all()?;
    // This is what shows how much history and which blobs a shallow or partial clone needs.
    let has_gaps = |scope| project.repo(scope).is_ok_and(clones::has_gaps);
    if project
        .scopes_of(&run.request.targets)
        .into_iter()
        .any(has_gaps)
    {
        run.evaluate()?;
    }
    let pins = run.inputs.pins.into_iter();
    Ok(pins.map(|(name, it)| (name.owner, it.pin)).collect())
}
