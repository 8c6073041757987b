//! Compares the refs of a push with those of one destination, and holds each to the rules.

use std::collections::BTreeMap;

use super::cause::{self, Succession};
use super::difference::PushDiff;
use super::embargo::{self, Embargo};
use super::items::{PushItem, PushOptions, PushStatus};
use super::outgoing::Outgoing;
use super::private;
use super::replacement::Replacement;
use crate::build::inputs::clones;
use crate::build::project::Project;
use crate::build::publish::provenance::{ProjectFiles, Provenance, PushRecord, record_ref};
use crate::error::{Error, PushError, Result, Warning};
use crate::git::{Destination, Oid, Push, Repo};
use crate::graph::ScopeId;

pub struct Visit<'a> {
    pub project: &'a Project,
    pub project_files: &'a ProjectFiles<'a>,
    pub scope: ScopeId,
    pub repo: &'a Repo,
    pub destination: &'a Destination,
    pub options: PushOptions,
}

/// The refs of the destination, by their full names.
type DestinationRefs = BTreeMap<String, Oid>;

impl Visit<'_> {
    /// Leaves those of `items` stale that have to be pushed and may be.
    pub fn compare(&self, items: &mut [PushItem<'_>]) -> Result<()> {
        let listing = self.fetch_unseen(items)?;
        for item in items.iter_mut() {
            item.report.previous = listing.get(&item.report.branch).copied();
            self.note_if_fresh(item)?;
        }
        let public: Vec<_> = listing.values().copied().collect();
        let mut embargoes = Vec::new();
        if items.iter().any(PushItem::is_stale) {
            let remote = &self.destination.writer;
            embargoes = embargo::all_for(
                self.project,
                self.project_files,
                self.scope,
                remote,
                &public,
            )?;
        }
        for item in items {
            let record_id = listing.get(&record_ref(&item.report.branch)).copied();
            let published = self.record_of(item, record_id)?;
            if let Some(new) = item.report.commit.filter(|_| item.is_stale()) {
                let gained = self.by_what_is_gained(item, new, &public, &embargoes)?;
                let lost = self.by_what_is_lost(item, new, published.as_ref())?;
                if let Some(objection) = gained.or(lost.filter(|_| !self.options.force)) {
                    item.report.stop(PushStatus::Refused, &objection);
                }
            }
            item.record = self.new_record(item, record_id, published.as_ref())?;
        }
        Ok(())
    }

    fn fetch_unseen(&self, items: &[PushItem<'_>]) -> Result<DestinationRefs> {
        let (repo, reader) = (self.repo, &self.destination.reader);
        let listing = reader.list(repo, &[])?;
        let branches = items.iter().map(|it| &it.report.branch);
        let mut names: Vec<_> = branches
            .flat_map(|it| [it.clone(), record_ref(it)])
            .collect();
        names.retain(|name| {
            listing
                .get(name)
                .is_some_and(|&id| !repo.store.contains(id))
        });
        if !names.is_empty() {
            let lock = self.project.write_lock_of(repo)?;
            lock.talking_to(repo, [reader], || reader.fetch(repo, &names))?;
        }
        Ok(listing)
    }

    fn note_if_fresh(&self, item: &mut PushItem<'_>) -> Result<()> {
        let report = &mut item.report;
        let (PushStatus::Stale, Some(old), Some(new)) =
            (report.status, report.previous, report.commit)
        else {
            return Ok(());
        };
        if self.repo.store.peel(old)? == Some(new) {
            report.status = PushStatus::Fresh;
        } else if item.history.is_none() && self.repo.is_ancestor(new, &[old])? {
            // A topic may have gone further on the remote than the commit that was built.
            report.status = PushStatus::Fresh;
            report.problem = Some(Error::new(PushError::RemoteIsFurther {
                remote: report.remote.to_string(),
                tip: old,
            }));
        }
        Ok(())
    }

    /// The remote's record of a branch. For a host that takes none, the last that was made here.
    fn record_of(&self, item: &PushItem<'_>, on_remote: Option<Oid>) -> Result<Option<PushRecord>> {
        let copy = self
            .destination
            .reader
            .mirror(&record_ref(&item.report.branch));
        let commit = match on_remote {
            None => self.repo.get_ref(&copy)?,
            on_remote => on_remote,
        };
        Ok(commit.and_then(|it| PushRecord::read(self.repo, it)))
    }

    fn new_record(
        &self,
        item: &PushItem<'_>,
        old: Option<Oid>,
        published: Option<&PushRecord>,
    ) -> Result<Option<Push>> {
        let (Some(_), Ok(build)) = (item.history, item.build) else {
            return Ok(None);
        };
        if self.options.dry_run || !item.report.is_ok() {
            return Ok(None);
        }
        let topics_go_to = self.options.topics.then_some(&self.destination.writer);
        let record = build.record(self.project, topics_go_to)?;
        if published.is_some_and(|it| it.commit == record.commit && !record.tells_more_than(it)) {
            return Ok(None);
        }
        let new = record.write(self.repo)?;
        Ok(Some(Push::new(&record_ref(&item.report.branch), old, new)))
    }

    /// `--force` lifts every objection but an embargo.
    fn by_what_is_gained(
        &self,
        item: &mut PushItem<'_>,
        new: Oid,
        public: &[Oid],
        embargoes: &[Embargo],
    ) -> Result<Option<Error>> {
        let Self { project, repo, .. } = *self;
        let graph = &project.graph;
        let previous = item
            .report
            .previous
            .map(|it| repo.store.peel(it))
            .transpose()?;
        let bases = item
            .build
            .as_ref()
            .map(Provenance::bases)
            .unwrap_or_default();
        let outgoing = Outgoing::new(repo, new, previous.flatten(), public, bases)?;
        if self.options.dry_run {
            item.report.sends = outgoing.list()?;
        }
        for embargo in embargoes {
            if let Some(error) = embargo.objection(&outgoing, item.build.as_ref().ok())? {
                return Ok(Some(error));
            }
        }
        if graph.embargoes_in(item.target).next().is_some()
            && let Some(error) =
                embargo::objection_to_lfs_server(&outgoing, &self.destination.writer)?
        {
            return Ok(Some(error));
        }
        let build = match item.build {
            _ if self.options.force => return Ok(None),
            Ok(build) => build,
            Err(error) => return Ok(Some(error.clone())),
        };
        if let Some(error) = private::objection(project, item.target, build, public)? {
            return Ok(Some(error));
        }
        let excluded = outgoing.excluded_file(graph, item.target, build)?;
        if excluded.is_some() || item.history.is_none() {
            return Ok(excluded);
        }
        outgoing.withdrawn_build(
            graph,
            item.target,
            &project.committer(self.scope),
            build.result,
        )
    }

    fn by_what_is_lost(
        &self,
        item: &mut PushItem<'_>,
        new: Oid,
        published: Option<&PushRecord>,
    ) -> Result<Option<Error>> {
        let Self { project, repo, .. } = *self;
        let Some(old) = item.report.previous else {
            return Ok(None);
        };
        let replacement = Replacement {
            repo,
            committer: project.committer(self.scope),
            remote: &self.destination.writer,
            branch: &item.report.branch,
            history: item.history,
            old,
            new,
            published: published.map(|it| it.commit),
        };
        let (name, remote) = (&item.report.name, &item.report.remote);
        let by_owner =
            self.with_history(replacement.branch, || replacement.objection_by_owner())?;
        let peeled = repo.store.peel(old)?.unwrap_or(old);
        let compared =
            self.with_history(replacement.branch, || PushDiff::between(repo, peeled, new));
        let difference = compared.unwrap_or_else(|error| {
            project.warn(Warning::PushNotCompared {
                branch: name.to_string(),
                cause: error,
            });
            PushDiff::unknown()
        });
        if replacement.drops_signatures()? {
            project.warn(Warning::SignaturesDropped {
                branch: name.to_string(),
                remote: remote.to_string(),
            });
        }
        let objection = match (by_owner, item.history, item.build) {
            (None, Some(_), Ok(build)) if !self.options.force => {
                self.by_cause(&replacement, published, build, &difference)?
            }
            (by_owner, ..) => by_owner,
        };
        item.report.difference = difference;
        Ok(objection)
    }

    fn by_cause(
        &self,
        replacement: &Replacement<'_>,
        published: Option<&PushRecord>,
        build: &Provenance<'_>,
        difference: &PushDiff,
    ) -> Result<Option<Error>> {
        let remote = &replacement.remote.name;
        let is_recorded = self.with_history(replacement.branch, || replacement.is_recorded())?;
        let Some(published) = published.filter(|_| is_recorded) else {
            return Ok(cause::objection_without_record(remote, difference));
        };
        let succession = Succession {
            project: self.project,
            project_files: self.project_files,
            repo: self.repo,
            remote,
            published,
            is_own: replacement.was_pushed_from_here()?,
            build,
            difference,
        };
        succession.objection()
    }

    fn with_history<T>(&self, branch: &str, work: impl Fn() -> Result<T>) -> Result<T> {
        clones::with_whole_branch(
            self.project,
            self.repo,
            &self.destination.reader,
            branch,
            work,
        )
    }
}
