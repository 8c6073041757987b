//! Compares with each remote, has the push made, and notes what the remote then has.

use std::collections::BTreeMap;

use super::difference::Difference;
use super::items::{self, Options, PushStatus, Pushed};
use super::objection::{Replacement, pushed_ref};
use super::{outdated, transfer};
use crate::build::cache::shared;
use crate::build::inputs::clones;
use crate::build::project::Project;
use crate::build::publish::provenance::{self, Provenance};
use crate::error::{Error, Result};
use crate::git::{Destination, RefUpdate, Remote, Repo};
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
        let Some(remote) = project.push_remote(id)? else {
            continue;
        };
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
        for delivery in deliveries {
            all.extend(deliver_everywhere(project, *scope, delivery, options)?);
        }
        Ok(all)
    });
    let pushed = pushed.into_iter().collect::<Result<Vec<_>>>()?.concat();
    let has_source = |it: &Pushed| it.provenance.is_some_and(|it| it.source.is_some());
    if pushed
        .iter()
        .any(|it| it.status == PushStatus::Pushed && has_source(it))
    {
        provenance::warn_of_uncommitted(project, targets);
    }
    Ok(pushed)
}

/// Shares the results of checks and scripts, if the Recipefile names a cache.
pub fn share_results(project: &Project) {
    if let Err(error) = shared::share(project) {
        project.warn(format_args!("the shared cache was not updated: {error}"));
    }
}

/// Each push URL has refs of its own, so each is compared and pushed to by itself.
fn deliver_everywhere(
    project: &Project,
    scope: ScopeId,
    delivery: &Delivery,
    options: Options,
) -> Result<Vec<Pushed>> {
    let mut all = Vec::new();
    for destination in delivery.remote.destinations(project.repo(scope)?)? {
        let mut items = delivery.items.clone();
        for item in &mut items {
            item.url = destination.url.as_ref().map(ToString::to_string);
        }
        if let Err(error) = deliver(project, scope, &destination, &mut items, options) {
            items::stop_all(&mut items, PushStatus::Failed, &error);
        }
        all.extend(items);
    }
    Ok(all)
}

fn deliver(
    project: &Project,
    scope: ScopeId,
    destination: &Destination,
    items: &mut [Pushed],
    options: Options,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    let remote = &destination.writer;
    compare_with_remote(project, scope, destination, items, options)?;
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
    transfer::send(project, scope, destination, items)?;
    let mut records = Vec::new();
    for item in items {
        if item.status == PushStatus::Stale {
            item.status = PushStatus::Pushed;
        }
        if item.status == PushStatus::Pushed || item.previous == item.commit {
            records.extend(records_for(repo, destination, item)?);
        }
    }
    lock.update_refs(repo, &records, &[], "recipe push")?;
    lock.release_packs(repo)
}

/// Finds out where each ref is on the remote, and whether it may be replaced there.
fn compare_with_remote(
    project: &Project,
    scope: ScopeId,
    destination: &Destination,
    items: &mut [Pushed],
    options: Options,
) -> Result<()> {
    let repo = project.repo(scope)?;
    let remote = &destination.writer;
    let reader = &destination.reader;
    fetch_unseen(project, repo, reader, items)?;
    for item in items {
        let (PushStatus::Stale, Some(old), Some(new)) = (item.status, item.previous, item.commit)
        else {
            continue;
        };
        // A topic may have gone further on the remote than the commit that was built.
        if repo.store.peel(old)? == Some(new)
            || item.history.is_none() && repo.is_ancestor(new, &[old])?
        {
            item.status = PushStatus::Fresh;
            if item.history.is_none() && old != new {
                item.message = Some(format!("`{}` is further, at {}", remote.name, old.short()));
            }
            continue;
        }
        let replacement = Replacement {
            project,
            repo,
            committer: project.committer(scope),
            remote,
            item,
            old,
            new,
            published: item.published.and_then(|it| Provenance::read(repo, it)),
        };
        let (difference, objection) = judge(&replacement, reader)?;
        if replacement.drops_signatures()? {
            project.warn(format_args!(
                "the push of `{}` replaces signed commits on `{}` by unsigned ones; \
                 `recipe build --sign` signs them",
                item.name, remote.name
            ));
        }
        item.difference = difference;
        if let Some(objection) = objection
            && !options.force
        {
            item.stop(PushStatus::Refused, &objection);
        }
    }
    Ok(())
}

fn fetch_unseen(
    project: &Project,
    repo: &Repo,
    reader: &Remote,
    items: &mut [Pushed],
) -> Result<()> {
    let listing = reader.list(repo, &[])?;
    let is_unseen = |name: &String| {
        listing
            .get(name)
            .is_some_and(|&id| !repo.store.contains(id))
    };
    let mut names = Vec::new();
    for item in items {
        item.previous = listing.get(&item.branch).copied();
        names.push(item.branch.clone());
        if item.history.is_some() && item.previous != item.commit {
            let record = provenance::ref_for(&item.branch);
            item.published = listing.get(&record).copied();
            names.push(record);
        }
    }
    names.retain(is_unseen);
    let lock = project.write_lock_of(repo)?;
    lock.talking_to(repo, [reader], || reader.fetch(repo, &names))
}

/// What a replacement changes, and why it must not be made.
fn judge(it: &Replacement<'_>, reader: &Remote) -> Result<(Difference, Option<Error>)> {
    let Replacement {
        project,
        repo,
        item,
        ..
    } = *it;
    let lock = project.write_lock_of(repo)?;
    let by_owner = clones::with_whole_branch(repo, &lock, reader, &item.branch, || {
        it.objection_by_owner()
    })?;
    let old = repo.store.peel(it.old)?.unwrap_or(it.old);
    let compared = clones::with_whole_branch(repo, &lock, reader, &item.branch, || {
        Difference::between(repo, old, it.new)
    });
    if let Err(error) = &compared {
        project.warn(format_args!(
            "cannot tell what the push of `{}` adds and removes: {error}",
            item.name
        ));
    }
    let objection = match by_owner {
        Some(error) => Some(error),
        None => clones::with_whole_branch(repo, &lock, reader, &item.branch, || {
            outdated::objection(it, reader, compared.as_ref().ok())
        })?,
    };
    Ok((compared.unwrap_or_default(), objection))
}

/// Notes that the remote has `item`. A topic that was there already is not ours for that.
fn records_for(repo: &Repo, destination: &Destination, item: &Pushed) -> Result<Vec<RefUpdate>> {
    let Destination { writer, reader, .. } = destination;
    let mut records = Vec::new();
    let mut names = Vec::new();
    // Git moves a remote-tracking branch itself, after a push to a remote by its name.
    if writer.url.is_some() || reader.url.is_some() || !item.branch.starts_with("refs/heads/") {
        reader.make_way(repo, std::slice::from_ref(&item.branch))?;
        names.push(reader.mirror(&item.branch));
    }
    if item.status == PushStatus::Pushed || item.history.is_some() {
        names.push(pushed_ref(writer, &item.branch));
    }
    for name in names {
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
