//! Sends the branches, their large files, and the records of what each was built from.

use super::items::{PushStatus, Pushed};
use crate::build::project::Project;
use crate::build::publish::provenance;
use crate::error::Result;
use crate::git::{Atomic, Destination, Push, Repo};
use crate::graph::ScopeId;

/// Marks those of `items` as failed that a server without atomic pushes has refused.
pub fn send(
    project: &Project,
    scope: ScopeId,
    destination: &Destination,
    items: &mut [Pushed],
) -> Result<()> {
    let repo = project.repo(scope)?;
    let mut branches: Vec<_> = items.iter().filter_map(branch_of).collect();
    if branches.is_empty() {
        return Ok(());
    }
    let records = records_of(project, repo, items)?;
    let remote = &destination.writer;
    repo.push_large_files(destination, &mut branches, || project.all_remotes(scope))?;
    let transfer = Transfer {
        project,
        repo,
        destination,
    };
    project.write_lock(scope)?.talking_to(repo, [remote], || {
        match transfer.together(&branches, &records)? {
            Atomic::Done => Ok(()),
            Atomic::NotOffered => transfer.apart(&branches, items),
        }
    })
}

fn branch_of(item: &Pushed) -> Option<Push> {
    let new = item.commit.filter(|_| item.status == PushStatus::Stale)?;
    Some(Push::new(&item.branch, item.previous, new))
}

fn records_of(project: &Project, repo: &Repo, items: &[Pushed]) -> Result<Vec<Push>> {
    let mut records = Vec::new();
    for item in items.iter().filter(|it| it.status == PushStatus::Stale) {
        if let Some(built) = item.provenance {
            let name = provenance::ref_for(&item.branch);
            records.push(Push::new(
                &name,
                item.published,
                built.write(project, repo)?,
            ));
        }
    }
    Ok(records)
}

struct Transfer<'a> {
    project: &'a Project,
    repo: &'a Repo,
    destination: &'a Destination,
}

impl Transfer<'_> {
    fn together(&self, branches: &[Push], records: &[Push]) -> Result<Atomic> {
        let remote = &self.destination.writer;
        match remote.push_atomically(self.repo, &[branches, records].concat()) {
            // No host says in a form of its own that it takes only branches and tags.
            Err(_) if !records.is_empty() => {
                let atomic = remote.push_atomically(self.repo, branches)?;
                self.warn_of_no_records();
                Ok(atomic)
            }
            result => result,
        }
    }

    /// The records follow the branches, so that none speaks of a push that was refused.
    fn apart(&self, branches: &[Push], items: &mut [Pushed]) -> Result<()> {
        let Destination { writer, reader, .. } = self.destination;
        if let Err(error) = writer.push(self.repo, branches) {
            let listing = reader.list(self.repo, &[])?;
            for item in items.iter_mut().filter(|it| it.status == PushStatus::Stale) {
                if listing.get(&item.branch) != item.commit.as_ref() {
                    item.stop(PushStatus::Failed, &error);
                }
            }
            if items.iter().any(|it| it.status == PushStatus::Stale) {
                self.project.warn(format_args!(
                    "`{}` offers no atomic pushes, and has taken only a part of this one",
                    writer.name
                ));
            }
        }
        let records = records_of(self.project, self.repo, items)?;
        if !records.is_empty() && writer.push(self.repo, &records).is_err() {
            self.warn_of_no_records();
        }
        Ok(())
    }

    fn warn_of_no_records(&self) {
        self.project.warn(format_args!(
            "`{}` takes no refs under refs/recipe/, \
             so a push from an outdated checkout cannot be refused",
            self.destination.writer.name
        ));
    }
}
