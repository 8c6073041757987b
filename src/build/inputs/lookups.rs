//! Collects the revisions of a run.

use std::collections::BTreeMap;

use super::lookup::{Lookup, Method, OVERRIDDEN};
use super::options::{Fetch, InputOptions};
use crate::build::project::Project;
use crate::error::{Error, Result};
use crate::git::{Destination, Oid, Remote};
use crate::graph::{Route, ScopeId, TargetId};
use crate::recipefile::{BaseSource, Name};

/// The place of a lookup among all, and so of its answer.
#[derive(Clone, Copy)]
pub struct Slot(pub usize);

pub struct Lookups<'a> {
    pub project: &'a Project,
    pub options: &'a InputOptions,
    pub all: Vec<Lookup>,
    /// The objects that were made for the commits that need no search.
    pub imported: BTreeMap<ScopeId, Vec<Oid>>,
}

impl<'a> Lookups<'a> {
    pub fn new(project: &'a Project, options: &'a InputOptions) -> Self {
        Self {
            project,
            options,
            all: Vec::new(),
            imported: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, mut lookup: Lookup) -> Slot {
        let short = |rev: &str| rev.trim_start_matches("refs/heads/").to_owned();
        for tip in &self.options.assumed_tips {
            if tip.scope == lookup.scope
                && tip.remote.as_ref() == lookup.remote.as_ref().map(|it| &it.name)
                && short(&tip.rev) == short(&lookup.rev)
            {
                lookup.method = Method::Known(tip.commit);
            }
        }
        self.all.push(lookup);
        Slot(self.all.len() - 1)
    }

    /// For the one revision of a base or topic that `--pin` replaces.
    pub fn add_overridable(&mut self, mut lookup: Lookup) -> Slot {
        if let Some(rev) = self.options.override_for(&lookup.pin.owner) {
            lookup.pin.source = OVERRIDDEN.to_owned();
            lookup.rev = lookup.rev.with(rev);
            lookup.local_first = true;
        }
        self.add(lookup)
    }

    /// Where to look for a branch's old tip, if there is no local one.
    pub fn add_remote_tips(&mut self, id: TargetId) -> Result<Vec<Slot>> {
        let project = self.project;
        let target = &project.graph[id];
        if project
            .repo(target.scope)?
            .get_ref(&target.branch)?
            .is_some()
        {
            return Ok(Vec::new());
        }
        let mut remotes = Vec::new();
        if let Route::Remote(name) = &target.push {
            remotes.push(project.remote(target.scope, name)?);
        }
        if let Some(origin) = project.find_remote(target.scope, "origin") {
            remotes.push(origin);
        }
        if let Some(first) = remotes.first() {
            let places = self.other_push_places(id, first)?;
            remotes.splice(..0, places);
        }
        let branch = target.name.with(&target.branch);
        let lookup = Lookup::new(project, target.scope, &target.name, &branch, None)?;
        let mut slots = Vec::new();
        for remote in remotes {
            slots.push(self.add(Lookup {
                remote: Some(remote),
                local_first: false,
                method: Method::Optional,
                ..lookup.clone()
            }));
        }
        Ok(slots)
    }

    /// Where a push to `remote` goes, if that is not where it is fetched from. Not everyone who
    /// builds can read there.
    fn other_push_places(&self, id: TargetId, remote: &Remote) -> Result<Vec<Remote>> {
        let target = &self.project.graph[id];
        let repo = self.project.repo(target.scope)?;
        let branch = std::slice::from_ref(&target.branch);
        let mut places = Vec::new();
        for Destination { reader, .. } in remote.destinations(repo)? {
            if reader != *remote
                && (self.options.fetch == Fetch::Never || reader.list(repo, branch).is_ok())
            {
                places.push(reader);
            }
        }
        Ok(places)
    }
}

const MOST_CHECKED: usize = 1000;

/// The undeclared names that are sure to be mistakes, found without fetching so that they are reported
/// along with the others.
pub fn unknown_names(project: &Project) -> Vec<Error> {
    let mut names = Vec::new();
    for base in &project.graph.bases {
        if !base.declared && matches!(base.node.source, BaseSource::Ref(_)) {
            names.push((base.scope, &base.node.name));
        }
    }
    for topic in &project.graph.topics {
        if !topic.declared {
            names.push((topic.scope, &topic.name));
        }
    }
    // A clone of our own is not made just to look for mistakes.
    names.retain(|&(scope, _)| !project.is_own_clone(scope));
    names.truncate(MOST_CHECKED);
    names
        .into_iter()
        .filter_map(|(scope, name)| mistake_in(project, scope, name))
        .collect()
}

fn mistake_in(project: &Project, scope: ScopeId, name: &Name) -> Option<Error> {
    let lookup = Lookup::new(project, scope, name, name, None).ok()?;
    let glance = lookup.glance(project).ok()?;
    if glance.hit.is_some() {
        return None;
    }
    let error = lookup.not_found(project, Fetch::Missing);
    (!glance.remote_may_differ || error.suggestion.is_some()).then_some(error)
}
