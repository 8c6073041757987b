//! Sends the branches, their large files, and the records of what each was built from.

use super::items::{Item, PushStatus};
use super::visit::Visit;
use crate::error::{Result, Warning};
use crate::git::{Atomic, Destination, Push};

/// Marks those of `items` as failed that a server without atomic pushes has refused.
pub fn send(visit: &Visit<'_>, items: &mut [Item<'_>]) -> Result<()> {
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
    lock.talking_to(repo, [&destination.writer], || {
        if branches.is_empty() {
            send_records(visit, items);
        } else if together(visit, &branches, &records_of(items))? == Atomic::NotOffered {
            apart(visit, &branches, items)?;
        }
        Ok(())
    })
}

fn branch_of(item: &Item<'_>) -> Option<Push> {
    let new = item.report.commit.filter(|_| item.is_stale())?;
    Some(Push::new(&item.report.branch, item.report.previous, new))
}

fn records_of(items: &[Item<'_>]) -> Vec<Push> {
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
fn apart(visit: &Visit<'_>, branches: &[Push], items: &mut [Item<'_>]) -> Result<()> {
    let Destination { writer, reader, .. } = visit.destination;
    if let Err(error) = writer.push(visit.repo, branches) {
        let listing = reader.list(visit.repo, &[])?;
        for Item { report, .. } in items.iter_mut().filter(|it| it.is_stale()) {
            if listing.get(&report.branch) != report.commit.as_ref() {
                report.stop(PushStatus::Failed, &error);
            }
        }
        if items.iter().any(Item::is_stale) {
            visit.project.warn(Warning::PartialPush {
                remote: writer.name.to_string(),
            });
        }
    }
    send_records(visit, items);
    Ok(())
}

fn send_records(visit: &Visit<'_>, items: &[Item<'_>]) {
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
