//! Talks to the remotes.

use std::collections::BTreeMap;

use super::items::{self, Options, PushStatus, Pushed};
use super::objection::{self, pushed_ref};
use crate::build::cache::shared;
use crate::build::inputs::clones;
use crate::build::project::Project;
use crate::error::{Error, Result};
use crate::git::{Push, RefUpdate, Remote, Repo};
use crate::graph::{ScopeId, TargetId};
use crate::support::cores::Cores;

/// Pushing waits for the network, so `-j` is not its limit.
const AT_ONCE: usize = 8;

/// All that goes to one remote.
struct Delivery {
    remote: Remote,
    items: Vec<Pushed>,
}

pub fn push(project: &Project, targets: &[TargetId], options: Options) -> Result<Vec<Pushed>> {
    project.lock_repos(targets)?;
    let mut by_scope: BTreeMap<ScopeId, Vec<Delivery>> = BTreeMap::new();
    for &id in targets {
        let target = &project.graph[id];
        let remote = project.push_remote(id)?;
        let deliveries = by_scope.entry(target.scope).or_default();
        let known = deliveries.iter().position(|it| it.remote == remote);
        let index = known.unwrap_or(deliveries.len());
        if known.is_none() {
            deliveries.push(Delivery {
                remote: remote.clone(),
                items: Vec::new(),
            });
        }
        for item in items::of_recipe(project, target, &remote, options)? {
            items::add(&mut deliveries[index].items, item);
        }
    }
    let scopes: Vec<_> = by_scope.into_iter().collect();
    let pushed = Cores::new(AT_ONCE).map(&scopes, |(scope, deliveries)| {
        let mut all = Vec::new();
        for Delivery { remote, items } in deliveries {
            let mut items = items.clone();
            if let Err(error) = deliver(project, *scope, remote, &mut items, options) {
                items::stop_all(&mut items, PushStatus::Failed, &error);
            }
            all.extend(items);
        }
        all
    });
    Ok(pushed.concat())
}

/// Shares the results of checks and scripts, if the Recipefile names a cache.
pub fn share_results(project: &Project) {
    if let Err(error) = shared::share(project) {
        project.warn(format_args!("the shared cache was not updated: {error}"));
    }
}

fn deliver(
    project: &Project,
    scope: ScopeId,
    remote: &Remote,
    items: &mut [Pushed],
    options: Options,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    compare_with_remote(project, scope, remote, items, options)?;
    if !items.iter().all(Pushed::is_ok) {
        let name = &remote.name;
        let held = Error::failed(format_args!(
            "held back, so that `{name}` gets all of the push or none"
        ));
        items::stop_all(items, PushStatus::Blocked, &held);
        return Ok(());
    }
    if options.dry_run {
        return Ok(());
    }
    let mut pushes = Vec::new();
    for item in items.iter() {
        if item.status == PushStatus::Stale
            && let Some(new) = item.commit
        {
            pushes.push(Push {
                name: item.branch.clone(),
                old: item.previous,
                new,
            });
        }
    }
    if !pushes.is_empty() {
        lock.talking_to(repo, [remote], || remote.push(repo, &pushes))?;
    }
    let mut records = Vec::new();
    for item in items {
        if item.status == PushStatus::Stale {
            item.status = PushStatus::Pushed;
        }
        if item.status == PushStatus::Pushed || item.previous == item.commit {
            records.extend(records_for(repo, remote, item)?);
        }
    }
    lock.update_refs(repo, &records, &[], "recipe push")
}

/// Finds out where each ref is on the remote, and whether it may be replaced there.
fn compare_with_remote(
    project: &Project,
    scope: ScopeId,
    remote: &Remote,
    items: &mut [Pushed],
    options: Options,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    let reader = remote.for_pushing(repo);
    let listing = reader.list(repo, &[])?;
    let mut unseen = Vec::new();
    for item in items.iter_mut() {
        item.previous = listing.get(&item.branch).copied();
        if item.previous.is_some_and(|id| !repo.store.contains(id)) {
            unseen.push(item.branch.clone());
        }
    }
    lock.talking_to(repo, [&reader], || reader.fetch(repo, &unseen))?;
    let committer = project.committer(scope);
    for item in items {
        let (PushStatus::Stale, Some(old), Some(new)) = (item.status, item.previous, item.commit)
        else {
            continue;
        };
        let find = || objection::find(repo, &committer, remote, item, old, new);
        let objection = clones::with_whole_branch(repo, &lock, &reader, &item.branch, find);
        // A topic may have gone further on the remote than the commit that was built.
        if old == new || item.history.is_none() && repo.is_ancestor(new, &[old])? {
            item.status = PushStatus::Fresh;
        } else if let Some(objection) = objection?
            && !options.force
        {
            item.stop(PushStatus::Refused, &objection);
        }
    }
    Ok(())
}

/// Notes that the remote has `item`, and has it from here.
fn records_for(repo: &Repo, remote: &Remote, item: &Pushed) -> Result<Vec<RefUpdate>> {
    let mut records = Vec::new();
    for name in [
        pushed_ref(remote, &item.branch),
        remote.mirror(&item.branch),
    ] {
        if !name.starts_with("refs/recipe/") {
            continue;
        }
        let old = repo.get_ref(&name)?;
        if old != item.commit {
            records.push(RefUpdate {
                name,
                old,
                new: item.commit,
            });
        }
    }
    Ok(records)
}
