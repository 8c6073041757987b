//! Sorts the refs by remote, has each push judged and made, and notes what the remote then has.

use std::collections::{BTreeMap, BTreeSet};

use super::items::{self, PushItem, PushOptions, PushStatus, Pushed};
use super::replacement::pushed_ref;
use super::visit::Visit;
use crate::build::inputs::Inputs;
use crate::build::project::Project;
use crate::build::publish::provenance::{ProjectFiles, Provenance, note};
use crate::build::settings::Event;
use crate::error::{Error, PushError, Result, Warning};
use crate::git::{Atomic, Destination, Push, RefUpdate, Remote, Repo};
use crate::graph::{ScopeId, TargetId};
use crate::support::cores::Cores;
use crate::support::text;

/// Pushing waits for the network, so `-j` is not its limit.
const AT_ONCE: usize = 8;

/// All that goes to one remote.
struct Delivery<'a> {
    remote: Remote,
    items: Vec<PushItem<'a>>,
}

/// `inputs` are what the recipes are made of now. Without them, only `--force` pushes anything.
pub fn push(
    project: &Project,
    targets: &[TargetId],
    inputs: Result<&Inputs>,
    options: PushOptions,
) -> Result<Vec<Pushed>> {
    if !options.dry_run {
        project.lock_repos(targets)?;
    }
    let project_files = ProjectFiles::of(project);
    let notes = note::read_all(project);
    let mut builds = Vec::new();
    for &id in targets {
        if let Some(remote) = project.push_remote(id)? {
            let note = notes.get(&project.graph[id].address);
            let build = inputs
                .clone()
                .and_then(|it| Provenance::of(project, it, &project_files, id, note));
            builds.push((id, remote, build));
        }
    }
    let mut by_scope: BTreeMap<ScopeId, Vec<Delivery<'_>>> = BTreeMap::new();
    for (id, remote, build) in &builds {
        let deliveries = by_scope.entry(project.graph[*id].scope).or_default();
        let known = deliveries.iter().position(|it| it.remote == *remote);
        let index = known.unwrap_or(deliveries.len());
        if known.is_none() {
            deliveries.push(Delivery {
                remote: remote.clone(),
                items: Vec::new(),
            });
        }
        for item in items::of_recipe(project, *id, build, remote, options)? {
            items::add(&mut deliveries[index].items, item);
        }
    }
    let scopes: Vec<_> = by_scope.into_iter().collect();
    let pushed = Cores::new(AT_ONCE).map(&scopes, |(scope, deliveries)| {
        let mut all = Vec::new();
        for delivery in deliveries {
            all.extend(deliver_everywhere(
                project,
                &project_files,
                *scope,
                delivery,
                options,
            )?);
        }
        Ok(all)
    });
    let items = pushed.into_iter().collect::<Result<Vec<_>>>()?.concat();
    warn_of_uncommitted(project, &items);
    Ok(items.into_iter().map(|it| it.report).collect())
}

/// A project that has nothing in git needs no reminder.
fn warn_of_uncommitted(project: &Project, items: &[PushItem<'_>]) {
    let pushed = items
        .iter()
        .filter(|it| it.report.status == PushStatus::Pushed);
    let files = pushed
        .flat_map(|it| it.build)
        .flat_map(|it| it.files.values());
    let (committed, loose): (Vec<_>, Vec<_>) = files.partition(|it| it.is_committed);
    let names: BTreeSet<_> = loose.iter().map(|it| it.name.to_string_lossy()).collect();
    if !committed.is_empty() && !names.is_empty() {
        project.warn(Warning::UncommittedPush {
            files: text::strings(names),
        });
    }
}

/// Each push URL has refs of its own, so each is compared and pushed to by itself.
fn deliver_everywhere<'a>(
    project: &Project,
    project_files: &ProjectFiles<'_>,
    scope: ScopeId,
    delivery: &Delivery<'a>,
    options: PushOptions,
) -> Result<Vec<PushItem<'a>>> {
    let repo = project.repo(scope)?;
    let mut all = Vec::new();
    for destination in &delivery.remote.destinations(repo)? {
        let mut items = delivery.items.clone();
        for item in &mut items {
            item.report.url = destination.url.as_ref().map(ToString::to_string);
        }
        let visit = Visit {
            project,
            project_files,
            scope,
            repo,
            destination,
            options,
        };
        if let Err(error) = deliver(&visit, &mut items) {
            items::stop_all(&mut items, PushStatus::Failed, &error);
        }
        all.extend(items);
    }
    Ok(all)
}

fn deliver(visit: &Visit<'_>, items: &mut [PushItem<'_>]) -> Result<()> {
    let Visit {
        project,
        repo,
        destination,
        ..
    } = *visit;
    project.tell(Event::Attending {
        verb: "pushing",
        what: &destination.writer.name,
    });
    visit.compare(items)?;
    if !items.iter().all(|it| it.report.is_ok()) {
        let held = Error::new(PushError::HeldBack {
            remote: destination.writer.name.to_string(),
        });
        items::stop_all(items, PushStatus::Blocked, &held);
        return Ok(());
    }
    if visit.options.dry_run {
        return Ok(());
    }
    let lock = project.write_lock_of(repo)?;
    send(visit, items)?;
    let mut updates = Vec::new();
    for item in items {
        if item.is_stale() {
            item.report.status = PushStatus::Pushed;
        }
        if item.report.status == PushStatus::Pushed || item.report.previous == item.report.commit {
            updates.extend(local_updates(repo, destination, item)?);
        }
    }
    lock.update_refs(repo, &updates, &[], "recipe push")?;
    lock.release_packs(repo)
}

/// Notes that the remote has `item`. A topic that was there already is not ours for that.
fn local_updates(
    repo: &Repo,
    destination: &Destination,
    item: &PushItem<'_>,
) -> Result<Vec<RefUpdate>> {
    let Destination { writer, reader, .. } = destination;
    let Pushed {
        branch,
        commit,
        status,
        ..
    } = &item.report;
    let mut refs = Vec::new();
    // Git moves a remote-tracking branch itself, after a push to a remote by its name.
    if writer.url.is_some() || reader.url.is_some() || !branch.starts_with("refs/heads/") {
        reader.make_way(repo, std::slice::from_ref(branch))?;
        refs.push((reader.mirror(branch), *commit));
    }
    if *status == PushStatus::Pushed || item.history.is_some() {
        refs.push((pushed_ref(writer, branch), *commit));
    }
    if let Some(record) = &item.record {
        refs.push((reader.mirror(&record.name), Some(record.new)));
    }
    let mut updates = Vec::new();
    for (name, new) in refs {
        let old = repo.get_ref(&name)?;
        if old != new {
            updates.push(RefUpdate { name, old, new });
        }
    }
    Ok(updates)
}

/// Marks those of `items` as failed that a server without atomic pushes has refused.
pub fn send(visit: &Visit<'_>, items: &mut [PushItem<'_>]) -> Result<()> {
    let Visit {
        project,
        repo,
        destination,
        ..
    } = *visit;
    let mut branches: Vec<_> = items.iter().filter_map(branch_of).collect();
    repo.push_large_files(destination, &mut branches, || {
        project.all_remotes(visit.scope)
    })?;
    let lock = project.write_lock_of(repo)?;
    let records: Vec<_> = records_of(items).iter().map(|it| it.new).collect();
    lock.persist(repo, repo.store.fresh_closure(&records, |_| false)?)?;
    lock.talking_to(repo, [&destination.writer], || {
        if branches.is_empty() {
            send_records(visit, items);
        } else if together(visit, &branches, &records_of(items))? == Atomic::NotOffered {
            apart(visit, &branches, items)?;
        }
        Ok(())
    })
}

fn branch_of(item: &PushItem<'_>) -> Option<Push> {
    let new = item.report.commit.filter(|_| item.is_stale())?;
    Some(Push::new(&item.report.branch, item.report.previous, new))
}

fn records_of(items: &[PushItem<'_>]) -> Vec<Push> {
    let going = items.iter().filter(|it| it.report.is_ok());
    going.filter_map(|it| it.record.clone()).collect()
}

fn together(visit: &Visit<'_>, branches: &[Push], records: &[Push]) -> Result<Atomic> {
    let remote = &visit.destination.writer;
    match remote.push_atomically(visit.repo, &[branches, records].concat()) {
        // No host says in a form of its own that it takes only branches and tags.
        Err(_) if !records.is_empty() => {
            let atomic = remote.push_atomically(visit.repo, branches)?;
            warn_of_no_records(visit);
            Ok(atomic)
        }
        result => result,
    }
}

/// The records follow the branches, so that none speaks of a push that was refused.
fn apart(visit: &Visit<'_>, branches: &[Push], items: &mut [PushItem<'_>]) -> Result<()> {
    let Destination { writer, reader, .. } = visit.destination;
    if let Err(error) = writer.push(visit.repo, branches) {
        let listing = reader.list(visit.repo, &[])?;
        for PushItem { report, .. } in items.iter_mut().filter(|it| it.is_stale()) {
            if listing.get(&report.branch) != report.commit.as_ref() {
                report.stop(PushStatus::Failed, &error);
            }
        }
        if items.iter().any(PushItem::is_stale) {
            visit.project.warn(Warning::PartialPush {
                remote: writer.name.to_string(),
            });
        }
    }
    send_records(visit, items);
    Ok(())
}

fn send_records(visit: &Visit<'_>, items: &[PushItem<'_>]) {
    let records = records_of(items);
    if !records.is_empty() && visit.destination.writer.push(visit.repo, &records).is_err() {
        warn_of_no_records(visit);
    }
}

fn warn_of_no_records(visit: &Visit<'_>) {
    visit.project.warn(Warning::NoRecordsTaken {
        remote: visit.destination.writer.name.to_string(),
    });
}
