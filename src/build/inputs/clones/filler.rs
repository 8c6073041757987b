//! Fetches what shallow and partial clones lack, and notices when that no longer helps.

use std::collections::{BTreeMap, BTreeSet};

use super::gaps::Gaps;
use super::prefetch;
use crate::build::inputs::fetch::choose;
use crate::build::inputs::lookup::{Lookup, Origin};
use crate::build::inputs::resolved::Inputs;
use crate::build::inputs::revision::is_branch_or_tag;
use crate::build::project::Project;
use crate::build::settings::Event;
use crate::error::{Error, Kind, Result};
use crate::git::{Oid, Remote, Repo};
use crate::graph::{ScopeId, TargetId};
use crate::recipefile::Tags;
use crate::support::{HashMap, HashSet};

/// How many commits each round adds to a shallow clone.
const DEPTHS: [u32; 4] = [64, 1024, 16_384, ALL];

/// A treeless clone learns of the blobs only once it has the trees.
const GUESSES: usize = 2;

/// Remembers what the rounds so far have fetched.
pub struct Filler<'a> {
    project: &'a Project,
    targets: &'a [TargetId],
    inputs: &'a Inputs,
    gaps: &'a Gaps,
    deepenings: HashMap<ScopeId, usize>,
    asked: HashSet<Oid>,
    guesses: usize,
    has_all_refs: HashSet<ScopeId>,
}

impl<'a> Filler<'a> {
    pub fn new(
        project: &'a Project,
        targets: &'a [TargetId],
        inputs: &'a Inputs,
        gaps: &'a Gaps,
    ) -> Self {
        Self {
            project,
            targets,
            inputs,
            gaps,
            deepenings: HashMap::default(),
            asked: HashSet::default(),
            guesses: 0,
            has_all_refs: HashSet::default(),
        }
    }

    /// Does `work` in a repository, and again after each gap that it meets has been filled.
    pub fn retry<T>(&mut self, scope: ScopeId, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let _batch = self.project.repo(scope)?.batch_fetches();
        loop {
            match work() {
                Err(error) if self.gaps.will_fill(&error) => {
                    self.fill(BTreeMap::from([(scope, vec![error])]))?
                }
                result => return result,
            }
        }
    }

    /// One round, for the errors that each repository gave.
    pub fn fill(&mut self, errors: BTreeMap<ScopeId, Vec<Error>>) -> Result<()> {
        let mut has_fetched = false;
        for (scope, errors) in errors {
            if self.seek_blobs(scope, &errors)? {
                has_fetched = true;
                continue;
            }
            has_fetched |= self.fetch_objects(scope, &errors)?;
            has_fetched |= self.deepen(scope, &errors)?;
        }
        if !has_fetched {
            self.gaps.give_up();
        }
        Ok(())
    }

    /// Gets those of the blobs that a full clone would have. No server hands one out by a few digits.
    fn seek_blobs(&mut self, scope: ScopeId, errors: &[Error]) -> Result<bool> {
        let mut digits = Vec::new();
        for error in errors {
            if let Kind::UnknownBlobs(unknown) = &error.kind {
                digits.extend_from_slice(unknown);
            }
        }
        if digits.is_empty() {
            return Ok(false);
        }
        self.gaps.note_sought(&digits);
        if self.has_all_refs.insert(scope) {
            all_of_origin(self.project, scope)?;
        }
        let repo = self.project.repo(scope)?;
        if repo.is_partial() {
            self.project.write_lock(scope)?;
            repo.fetch_blobs_by_digits(&digits)?;
        }
        Ok(true)
    }

    fn fetch_objects(&mut self, scope: ScopeId, errors: &[Error]) -> Result<bool> {
        let project = self.project;
        let repo = project.repo(scope)?;
        let mut missing: Vec<_> = errors.iter().flat_map(Error::missing).copied().collect();
        if !repo.is_partial() || missing.is_empty() {
            return Ok(false);
        }
        if self.guesses < GUESSES {
            self.guesses += 1;
            missing.extend(prefetch::likely_objects(
                project,
                scope,
                self.targets,
                self.inputs,
            ));
        }
        missing.retain(|&id| !repo.store.contains(id) && self.asked.insert(id));
        project.tell(Event::Fetching("missing objects"));
        project.write_lock(scope)?;
        repo.fetch_objects(&missing)?;
        Ok(!missing.is_empty())
    }

    fn deepen(&mut self, scope: ScopeId, errors: &[Error]) -> Result<bool> {
        let repo = self.project.repo(scope)?;
        // In a partial clone, a missing object is no sign of missing history.
        let lacks_history = !repo.is_partial() || errors.iter().any(|it| it.kind == Kind::Shallow);
        let rounds = self.deepenings.entry(scope).or_default();
        if !repo.is_shallow() || !lacks_history || *rounds == DEPTHS.len() {
            return Ok(false);
        }
        by(self.project, scope, &self.inputs.lookups, DEPTHS[*rounds])?;
        *rounds += 1;
        Ok(true)
    }
}

/// Does `work`, and again with all the history of a remote's `branch` if the clone was too shallow.
pub fn with_whole_branch<T>(
    project: &Project,
    repo: &Repo,
    remote: &Remote,
    branch: &str,
    work: impl Fn() -> Result<T>,
) -> Result<T> {
    match work() {
        Err(error) if error.kind == Kind::Shallow => {
            let names = [branch.to_owned()];
            let lock = project.write_lock_of(repo)?;
            lock.talking_to(repo, [remote], || remote.deepen(repo, &names, ALL))?;
            work()
        }
        result => result,
    }
}

/// Fetches all history of `commit` from origin. Returns whether the clone was shallow.
pub fn unshallow(project: &Project, repo: &Repo, commit: Oid) -> Result<bool> {
    if !repo.is_shallow() {
        return Ok(false);
    }
    let origin = Remote {
        name: "origin".to_owned(),
        url: None,
    };
    let deepen = |name: String| origin.deepen(repo, &[name], ALL);
    project.tell(Event::Fetching(&origin.name));
    project
        .write_lock_of(repo)?
        .talking_to(repo, [&origin], || {
            // Origin lacks a commit that was made here, and some servers hand out none by its id.
            deepen(commit.to_string()).or_else(|_| deepen("HEAD".to_owned()))
        })?;
    Ok(true)
}

/// Git's depth for "all of it".
pub const ALL: u32 = i32::MAX as u32;

/// Fetches more of a shallow clone's history, from every remote that an input could be on.
pub fn by(project: &Project, scope: ScopeId, lookups: &[Lookup], commits: u32) -> Result<()> {
    let mut remotes: HashMap<Remote, Vec<Origin>> = HashMap::default();
    if let Some(origin) = project.find_remote(scope, "origin") {
        let head = Origin {
            remote: origin.clone(),
            rev: "HEAD".to_owned(),
            tags: Tags::All,
        };
        remotes.insert(origin, vec![head]);
    }
    for lookup in lookups.iter().filter(|lookup| lookup.scope == scope) {
        if let Some(origin) = lookup.origin(project) {
            remotes
                .entry(origin.remote.clone())
                .or_default()
                .push(origin);
        }
    }
    let repo = project.repo(scope)?;
    let lock = project.write_lock(scope)?;
    lock.talking_to(repo, remotes.keys(), || {
        for (remote, revs) in &remotes {
            project.tell(Event::Fetching(&remote.name));
            let names = refs_for(repo, remote, revs)?;
            if repo.is_shallow() {
                remote.deepen(repo, &names, commits)?;
            }
        }
        Ok(())
    })
}

/// The remote's refs for `revs`. If it has none, any ref will do.
fn refs_for(repo: &Repo, remote: &Remote, revs: &[Origin]) -> Result<Vec<String>> {
    let listing = remote.list(repo, &[])?;
    let names: BTreeSet<_> = revs.iter().filter_map(|it| choose(&listing, it)).collect();
    if names.is_empty() {
        return Ok(listing.keys().take(1).cloned().collect());
    }
    Ok(names.into_iter().cloned().collect())
}

/// Fetches the branches and tags that a shallow or single-branch clone has left out.
pub fn all_of_origin(project: &Project, scope: ScopeId) -> Result<()> {
    let repo = project.repo(scope)?;
    let Some(origin) = project.find_remote(scope, "origin") else {
        return Ok(());
    };
    if !repo.is_narrow() {
        return Ok(());
    }
    project.tell(Event::Fetching(&origin.name));
    project.write_lock(scope)?.talking_to(repo, [&origin], || {
        let mut names: Vec<_> = origin.list(repo, &[])?.into_keys().collect();
        names.retain(|name| is_branch_or_tag(name));
        if repo.is_shallow() {
            origin.deepen(repo, &names, ALL)?;
        }
        names.retain(|name| !matches!(repo.get_ref(&origin.mirror(name)), Ok(Some(_))));
        origin.fetch(repo, &names)
    })
}
