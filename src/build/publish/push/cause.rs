//! Whether a build is the successor of the published one. It is if each input is the same, has moved
//! forward, or was changed by a commit of the project that comes after the published build.
//!
//! A build that is behind is never pushed, since even what it adds has been withdrawn. One of which
//! neither is known may add, and may take nothing away.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::difference::PushDiff;
use crate::build::project::Project;
use crate::build::publish::provenance::{
    BuiltInput, ProjectFiles, Provenance, PublishedRevision, PushRecord, name_key,
};
use crate::error::{Error, PushError, Result};
use crate::git::{Oid, Repo};
use crate::support::key::Key;
use crate::support::text;

pub struct Succession<'a> {
    pub project: &'a Project,
    pub project_files: &'a ProjectFiles<'a>,
    pub repo: &'a Repo,
    /// Its name.
    pub remote: &'a str,
    pub published: &'a PushRecord,
    /// This clone pushed what is published.
    pub is_own: bool,
    pub build: &'a Provenance<'a>,
    pub difference: &'a PushDiff,
}

fn refusal(problem: PushError) -> Option<Error> {
    Some(Error::new(problem))
}

/// For a branch whose record is missing, unreadable, or about another commit.
pub fn objection_without_record(remote: &str, difference: &PushDiff) -> Option<Error> {
    difference.takes_away().then(|| {
        Error::new(PushError::NoRecord {
            remote: remote.to_string(),
        })
    })
}

impl Succession<'_> {
    pub fn objection(&self) -> Result<Option<Error>> {
        if let Some(error) = self.by_files()? {
            return Ok(Some(error));
        }
        for input in &self.build.inputs {
            let objection = match self.counterpart(input) {
                Some(published) => self.by_revision(input, published)?,
                None => self.by_new_revision(input)?,
            };
            if objection.is_some() {
                return Ok(objection);
            }
        }
        Ok(self.by_optional_topic())
    }

    fn by_files(&self) -> Result<Option<Error>> {
        let (ours, theirs) = (&self.build.files, &self.published.files);
        let mut changed: BTreeSet<_> = ours.keys().chain(theirs.keys()).collect();
        changed.retain(|&name| ours.get(name).map(|it| it.id) != theirs.get(name).map(|it| it.id));
        if changed.is_empty() {
            return Ok(None);
        }
        if let Some(source) = self.lacking_source() {
            // A commit of one's own may have been amended since it was published.
            let is_behind = !self.is_own || self.project_files.is_ancestor_of(source);
            if is_behind || self.difference.takes_away() {
                return Ok(self.lacks(source));
            }
        }
        if !self.difference.takes_away() {
            return Ok(None);
        }
        match self.by_our_files(&changed)? {
            None => self.by_published_files(&changed),
            objection => Ok(objection),
        }
    }

    /// Whether a commit has made each of the `changed` files what it is here.
    fn by_our_files(&self, changed: &BTreeSet<&Key>) -> Result<Option<Error>> {
        let Self { project_files, .. } = *self;
        let among_changed = |names: Vec<PathBuf>| {
            let names = names.iter().filter(|it| changed.contains(&name_key(it)));
            let names: BTreeSet<_> = names.map(|it| it.to_string_lossy()).collect();
            (!names.is_empty()).then(|| text::strings(names))
        };
        let own = self.build.files.values().filter(|it| !it.is_committed);
        let mut loose = project_files.uncommitted()?;
        loose.extend(own.map(|it| it.name.clone()));
        if let Some(names) = among_changed(loose) {
            return Ok(refusal(PushError::UncommittedFiles { files: names }));
        }
        if let Some(names) = among_changed(project_files.left_out()?) {
            return Ok(refusal(PushError::SparseCheckout { files: names }));
        }
        let recipefile = project_files.file(&self.project.settings.recipefile)?;
        let published = self.published;
        if !published.files.is_empty()
            && !published.files.contains_key(&name_key(&recipefile.name))
            && !project_files.has_had(recipefile.id, &recipefile.name, published.source)?
        {
            return Ok(refusal(PushError::OtherRecipefile {
                remote: self.remote.to_string(),
            }));
        }
        Ok(None)
    }

    /// Whether each of the `changed` files has been in a commit as it was published.
    fn by_published_files(&self, changed: &BTreeSet<&Key>) -> Result<Option<Error>> {
        let PushRecord { files, source, .. } = self.published;
        for (name, file) in files {
            let ours = self.build.files.get(name);
            let path = ours.map_or(Path::new(""), |it| &it.name);
            if !file.committed
                && changed.contains(name)
                && !self.project_files.has_had(file.id, path, *source)?
            {
                return Ok(refusal(PushError::PublishedUncommitted {
                    remote: self.remote.to_string(),
                }));
            }
        }
        Ok(None)
    }

    /// The commit of the project that the published build had, if this checkout lacks it.
    fn lacking_source(&self) -> Option<Oid> {
        let source = self.published.source?;
        let files = self.project_files;
        // Only a clone that has the commit can compare those below it too.
        let is_rebased = || {
            !files.has_commit(source)
                && self
                    .published
                    .source_picked
                    .is_some_and(|it| files.has_pick(it))
        };
        (!files.descends_from(source) && !is_rebased()).then_some(source)
    }

    fn lacks(&self, source: Oid) -> Option<Error> {
        let remote = self.remote.to_owned();
        if self.is_own && !self.project_files.is_ancestor_of(source) {
            return refusal(PushError::ProjectDiverged { remote, source });
        }
        refusal(PushError::ProjectBehind { remote, source })
    }

    /// A base or topic may have been renamed, and `--pin` names no source.
    fn counterpart(&self, input: &BuiltInput<'_>) -> Option<&PublishedRevision> {
        let ours = &input.built;
        let all = || self.published.revisions.iter();
        let is_same = |it: &&PublishedRevision| {
            let theirs = &it.revision;
            theirs.input == ours.input
                && (theirs.source == ours.source
                    || theirs.source.is_none()
                    || ours.source.is_none())
        };
        let is_renamed = |it: &&PublishedRevision| {
            let is_gone = || {
                self.build
                    .inputs
                    .iter()
                    .all(|other| other.built.input != it.revision.input)
            };
            ours.source.is_some() && it.revision.source == ours.source && is_gone()
        };
        all().find(is_same).or_else(|| all().find(is_renamed))
    }

    fn by_revision(
        &self,
        input: &BuiltInput<'_>,
        published: &PublishedRevision,
    ) -> Result<Option<Error>> {
        let Self { project, repo, .. } = *self;
        let (old, new) = (&published.revision, &input.built);
        if new.follows(old, repo) {
            return Ok(None);
        }
        // What `--pin` gave has no branch whose moves could explain anything.
        let is_same_branch = old.source.is_some() && new.source.is_some();
        let remote_tip = input.now.remote_tip(project).ok().flatten();
        if is_same_branch && published.shared && remote_tip == Some(new.commit) {
            return Ok(None);
        }
        if published.declared && input.is_declared {
            if let Some(source) = self.lacking_source() {
                return Ok(self.lacks(source));
            }
            // A new lock pins what the clone has, however old that is.
            let lags = || input.now.lags(project, new.commit).unwrap_or(false);
            if !(input.now.is_here_at(project, new.commit)? && lags()) {
                return Ok(None);
            }
        }
        let is_behind = repo.store.contains(old.commit) && old.follows(new, repo);
        let was_rewritten = is_same_branch && self.was_rewritten(input, published)?;
        if !is_behind && (was_rewritten || !self.difference.takes_away()) {
            return Ok(None);
        }
        self.input_lacks(input, published)
    }

    fn input_lacks(
        &self,
        input: &BuiltInput<'_>,
        published: &PublishedRevision,
    ) -> Result<Option<Error>> {
        let old = &published.revision;
        let is_local = input.now.local_tip(self.project)? == Some(input.built.commit);
        let was_elsewhere = !published.shared && !published.declared && !is_local;
        let input = input.now.owner().to_owned();
        let published = old.chosen.clone().unwrap_or_else(|| old.commit.short());
        let remote = self.remote.to_owned();
        Ok(refusal(if is_local {
            PushError::LocalBranchLacks {
                input,
                published,
                remote,
            }
        } else if was_elsewhere && old.chosen.is_none() {
            PushError::InputLacksUnshared {
                input,
                published,
                remote,
            }
        } else {
            PushError::InputLacks {
                input,
                published,
                remote,
            }
        }))
    }

    /// Whether this clone has seen the branch go from the published commit to the one that was built.
    fn was_rewritten(&self, input: &BuiltInput<'_>, published: &PublishedRevision) -> Result<bool> {
        let (old, new) = (&published.revision, input.built.commit);
        let was_on_branch = self.is_own && !published.declared;
        Ok(
            was_on_branch && input.now.local_tip(self.project)? == Some(new)
                || input.now.has_moved(self.project, old.commit, new)?,
        )
    }

    /// The project names something else now. That explains nothing if the clone's copy of it is old.
    fn by_new_revision(&self, input: &BuiltInput<'_>) -> Result<Option<Error>> {
        if input.is_declared || !self.difference.takes_away() {
            return Ok(None);
        }
        // A variant may have been made here from a branch that was never fetched.
        let mut revisions = self.published.revisions.iter();
        if let Some(published) = revisions.find(|it| it.revision.input == input.built.input)
            && published.shared
            && input.topic.is_some()
            && !self.repo.store.contains(published.revision.commit)
            && input.now.local_tip(self.project)?.is_some()
        {
            return self.input_lacks(input, published);
        }
        if !input.now.lags(self.project, input.built.commit)? {
            return Ok(None);
        }
        Ok(refusal(PushError::InputBehind {
            input: input.now.owner().to_string(),
        }))
    }

    /// It drops out when its branch cannot be had, or its script fails, though no input has moved.
    fn by_optional_topic(&self) -> Option<Error> {
        let (build, published) = (self.build, self.published);
        let mut inputs = published.revisions.iter().map(|it| &it.revision.input);
        if self.difference.takes_away()
            && let Some(name) = inputs.find_map(|it| build.missing.get(it))
        {
            return refusal(PushError::TopicUnavailable {
                topic: name.to_string(),
            });
        }
        let mut removed = self.difference.removes.iter();
        if let Some(topic) = removed.find_map(|subject| build.failed.get(subject)) {
            let topic = topic.clone();
            return refusal(PushError::ScriptFailedHere { topic });
        }
        let our_ids = build
            .files
            .values()
            .map(|it| it.id)
            .chain(build.inputs.iter().map(|it| it.built.commit));
        let their_ids = published
            .files
            .values()
            .map(|it| it.id)
            .chain(published.revisions.iter().map(|it| it.revision.commit));
        if our_ids.eq(their_ids) && !self.difference.removes.is_empty() {
            return refusal(PushError::SameInputs {
                remote: self.remote.to_string(),
            });
        }
        None
    }
}
