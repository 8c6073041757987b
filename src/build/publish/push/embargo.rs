//! Keeps a topic with `push=` from every other remote. The Recipefile shows which recipes have it.
//! The commits that would be sent show whether it has come in another way: by a glob, a pick, or a
//! branch that was started on it.

use std::collections::{BTreeMap, BTreeSet};

use bstr::{BString, ByteSlice};

use super::difference::has_all_of;
use super::outgoing::Outgoing;
use super::private;
use crate::build::inputs::{self, TopicContent, Unpacked, command_paths, read_resolutions};
use crate::build::project::Project;
use crate::build::publish::provenance::{ProjectFiles, Provenance, note};
use crate::change::{Containment, Fingerprint};
use crate::error::{Embargoed, Error, PushError, Result};
use crate::git::{Commit, Oid, Pathspec, Remote, Repo};
use crate::graph::{Graph, ScopeId, TargetId};
use crate::recipefile::{self, Name, PushTo};
use crate::state::Stamp;

/// Needs no word with the remote.
pub fn objection_to_recipe(graph: &Graph, id: TargetId, remote: &Remote) -> Option<Error> {
    let (topic, only) = graph
        .embargoes_in(id)
        .find(|(_, only)| !only.is(&remote.name))?;
    let value = match only {
        PushTo::Remote(name) => recipefile::quoted(name),
        PushTo::Nowhere => "#false".to_owned(),
    };
    Some(Error::new(PushError::RecipeUnderEmbargo {
        topic: only.embargo_on(&topic.name),
        value,
    }))
}

/// For a commit whose lines are to go to a remote in some other form. `public` is what that may know.
pub fn objection_to_work(
    project: &Project,
    scope: ScopeId,
    remote: &Remote,
    commit: Oid,
    public: &[Oid],
) -> Result<Option<Error>> {
    let repo = project.repo(scope)?;
    for embargo in all_for(project, &ProjectFiles::of(project), scope, remote, public)? {
        let outgoing = Outgoing::new(repo, commit, None, public, Vec::new())?;
        if let Some(error) = embargo.objection(&outgoing, None)? {
            return Ok(Some(error));
        }
    }
    Ok(None)
}

/// Git-lfs sends large files to the server in `lfs.url`, whichever remote gets the commits.
pub fn objection_to_lfs_server(outgoing: &Outgoing<'_>, remote: &Remote) -> Result<Option<Error>> {
    let repo = outgoing.repo;
    let Some(server) = repo.lfs_server_in_place_of(remote)? else {
        return Ok(None);
    };
    for &id in &outgoing.own {
        let commit = repo.store.commit(id)?;
        let before = repo.store.tree_of(commit.parent())?;
        if !repo.new_large_files(before, commit.tree)?.is_empty() {
            return Ok(Some(Error::new(PushError::LargeFilesUnderEmbargo {
                server: server.to_string(),
                remote: remote.name.to_string(),
            })));
        }
    }
    Ok(None)
}

/// What one remote must not get of one topic.
#[derive(Default)]
pub struct Embargo {
    /// For a message.
    topic: Embargoed,
    commits: BTreeSet<Oid>,
    changes: Vec<Fingerprint>,
    /// Its patches, scripts and resolutions, which a base has if it is the project's own branch.
    files: Vec<Pathspec>,
    /// Such a base has the Recipefile too, and in it these commands.
    recipefile: Option<BString>,
    commands: Vec<String>,
    /// Those that were written with it in the worktree.
    resolutions: Vec<String>,
    /// What its branches stand on.
    starts: Vec<Oid>,
}

/// `public` has the tips of the remote's refs.
pub fn all_for(
    project: &Project,
    project_files: &ProjectFiles<'_>,
    scope: ScopeId,
    remote: &Remote,
    public: &[Oid],
) -> Result<Vec<Embargo>> {
    let scopes = &project.file.scopes;
    // In another repository, a remote of the same name may be another remote.
    let goes_there =
        |topic: &recipefile::Topic| topic.push.as_ref().is_some_and(|it| it.is(&remote.name));
    let is_trusted = scopes[scope].topics.iter().any(goes_there);
    let mut embargoes = Vec::new();
    for (home, nodes) in scopes.iter().enumerate() {
        for topic in &nodes.topics {
            if let Some(only) = &topic.push
                && !(is_trusted && goes_there(topic))
            {
                let content = inputs::content_here(project, home, topic);
                let mut embargo = Embargo::on(only.embargo_on(&topic.name));
                embargo.add_files(
                    project,
                    project_files,
                    project.repo(scope)?,
                    topic,
                    &content,
                )?;
                if let Ok(repo) = project.repo(home) {
                    embargo.add_commits(repo, &content, public)?;
                    embargo.add_builds(project, home, &topic.name)?;
                }
                embargoes.push(embargo);
            }
        }
    }
    embargoes.extend(of_earlier_builds(project, scope, remote));
    Ok(embargoes)
}

/// For the topics and recipes that this Recipefile does not have. To lift an embargo, it has to say so.
fn of_earlier_builds(project: &Project, scope: ScopeId, remote: &Remote) -> Vec<Embargo> {
    let notes = note::read_all(project).into_iter();
    let made = notes.filter(|(recipe, _)| project.scoped(recipe).0 == scope);
    let mut embargoes: BTreeMap<_, Embargo> = BTreeMap::new();
    for (commit, topic) in made.flat_map(|(_, note)| note.embargoed) {
        let mut declared = project.file.scopes[scope].topics.iter();
        if topic.remote.as_ref() != Some(&remote.name)
            && !declared.any(|it| it.name.as_str() == topic.topic)
        {
            let embargo = embargoes.entry(topic.topic.clone());
            embargo
                .or_insert_with(|| Embargo::on(topic))
                .commits
                .insert(commit);
        }
    }
    embargoes.into_values().collect()
}

impl Embargo {
    fn on(topic: Embargoed) -> Self {
        Self {
            topic,
            ..Self::default()
        }
    }

    /// `repo` is the one that is pushed from.
    fn add_files(
        &mut self,
        project: &Project,
        project_files: &ProjectFiles<'_>,
        repo: &Repo,
        topic: &recipefile::Topic,
        content: &TopicContent<'_>,
    ) -> Result<()> {
        let unpacked = Unpacked::of(&content.patches, &project.cores)?;
        let parsed = unpacked.parse(&project.cores)?;
        for it in &parsed {
            let message = it.header.message(&it.file.name);
            let print = Fingerprint::of_patch(&message, &it.patch.diffs);
            self.changes.push(print);
        }

        let mut paths: Vec<_> = content.patches.iter().map(|it| it.path.clone()).collect();
        let recorded = read_resolutions(project)?;
        for (name, answer) in recorded.answers() {
            if answer.matter.topic == topic.name.as_str() {
                paths.push(project.dir.join(name));
            }
        }
        for it in recorded.into_all() {
            let is_beside = it.with.contains(&self.topic.topic);
            if is_beside || it.topic == topic.name.as_str() {
                paths.push(project.dir.join(&it.name));
            }
            if is_beside {
                self.resolutions.push(it.name);
            }
        }
        for command in &content.commands {
            let names = command_paths(project, command).into_iter();
            paths.extend(names.map(|it| project.dir.join(it)));
            let span = &command.line.span;
            self.commands
                .push(span.source.text[span.range.clone()].to_owned());
        }
        let inside = paths
            .iter()
            .filter_map(|it| project_files.path_in(repo, it));
        self.files.extend(inside.map(Pathspec::Path));
        self.recipefile = project_files.path_in(repo, &project.settings.recipefile);
        Ok(())
    }

    fn add_commits(
        &mut self,
        repo: &Repo,
        content: &TopicContent<'_>,
        public: &[Oid],
    ) -> Result<()> {
        let mut own = BTreeSet::from_iter(content.picks.iter().copied());
        for &tip in &content.tips {
            own.extend(repo.rev_list(tip, &[public, &content.starts].concat())?);
        }
        for &id in &own {
            let parents = self.add_commit(repo, id)?.parents;
            self.starts
                .extend(parents.iter().filter(|it| !own.contains(it)));
        }
        // A base may have merged it, which leaves it no commits of its own.
        self.commits.extend(&content.tips);
        Ok(())
    }

    fn add_commit(&mut self, repo: &Repo, id: Oid) -> Result<Commit> {
        let commit = repo.store.commit(id)?;
        if self.commits.insert(id) && commit.parents.len() < 2 {
            self.changes
                .push(Fingerprint::of_commit(&repo.store, &commit)?);
        }
        Ok(commit)
    }

    /// What recipe has made of the topic may look quite unlike it: a backport, or a script's work.
    fn add_builds(&mut self, project: &Project, scope: ScopeId, topic: &Name) -> Result<()> {
        let graph = &project.graph;
        let repo = project.repo(scope)?;
        for id in graph.target_ids().filter(|&id| graph[id].scope == scope) {
            let stamp = Stamp::read(&project.state, &graph[id].address);
            let changes = stamp.iter().flat_map(|it| &it.patches);
            let made = changes.filter(|it| it.topic == topic.as_str());
            for commit in made.filter_map(|it| it.commit) {
                if repo.store.contains(commit) {
                    self.add_commit(repo, commit)?;
                }
            }
            // No stamp tells of a colleague's build, so all of that counts.
            if graph.embargoes_in(id).any(|(it, _)| it.name == *topic) {
                let mut tips = private::tips_of(project, id)?;
                tips.retain(|&tip| stamp.as_ref().is_none_or(|it| it.commit != tip));
                self.commits.extend(tips);
            }
        }
        Ok(())
    }

    pub fn objection(
        &self,
        outgoing: &Outgoing<'_>,
        build: Option<&Provenance<'_>>,
    ) -> Result<Option<Error>> {
        let topic = self.topic.clone();
        let is_used = |name: &&String| build.is_some_and(|it| it.resolutions.contains(*name));
        if let Some(file) = self.resolutions.iter().find(is_used).cloned() {
            return Ok(Some(Error::new(PushError::ResolvedUnderEmbargo {
                file,
                topic,
            })));
        }
        let (commit, like) = match self.first_in(outgoing)? {
            Some(commit) => (commit, None),
            None => match self.first_alike(outgoing)? {
                Some((commit, like)) => (commit, Some(like)),
                None => return Ok(None),
            },
        };
        let subject = outgoing.repo.store.commit(commit)?.subject();
        Ok(Some(Error::new(match like {
            Some(change) => PushError::LinesUnderEmbargo {
                commit,
                subject,
                topic,
                change,
            },
            None => PushError::WorkUnderEmbargo {
                commit,
                subject,
                topic,
            },
        })))
    }

    fn first_in(&self, outgoing: &Outgoing<'_>) -> Result<Option<Oid>> {
        let Outgoing {
            repo, tip, public, ..
        } = *outgoing;
        let all = outgoing.with_bases()?;
        if let Some(&id) = all.iter().rfind(|id| self.commits.contains(id)) {
            return Ok(Some(id));
        }
        if let Some(&id) = repo.commits_changing(tip, public, &self.files)?.last() {
            return Ok(Some(id));
        }
        self.first_with_command(outgoing)
    }

    /// A commit that has the lines of one of the topic's changes, and that change's subject.
    fn first_alike(&self, outgoing: &Outgoing<'_>) -> Result<Option<(Oid, String)>> {
        let Outgoing {
            repo, tip, public, ..
        } = *outgoing;
        if self.changes.is_empty() {
            return Ok(None);
        }
        // Of a base's history, only what changes the same files since the topic began is read.
        let names: BTreeSet<_> = self.changes.iter().flat_map(|it| &it.file_names).collect();
        let names: Vec<_> = names.into_iter().cloned().map(Pathspec::FileName).collect();
        let alike = repo.commits_changing(tip, &[public, &self.starts].concat(), &names)?;
        let own = outgoing.own.iter().rev().map(|&id| (id, Containment::Part));
        for (id, extent) in own.chain(alike.into_iter().map(|id| (id, Containment::Whole))) {
            let commit = repo.store.commit(id)?;
            if commit.parents.len() != 1 {
                continue;
            }
            let print = Fingerprint::of_commit(&repo.store, &commit)?;
            if let Some(change) = self.changes.iter().find(|it| it.is_in(&print, extent))
                && !is_published(outgoing, id, &commit)?
            {
                return Ok(Some((id, change.subject.clone())));
            }
        }
        Ok(None)
    }

    fn first_with_command(&self, outgoing: &Outgoing<'_>) -> Result<Option<Oid>> {
        let Some(path) = self
            .recipefile
            .as_ref()
            .filter(|_| !self.commands.is_empty())
        else {
            return Ok(None);
        };
        let repo = outgoing.repo;
        let paths = [Pathspec::Path(path.clone())];
        let commits = repo.commits_changing(outgoing.tip, outgoing.public, &paths)?;
        for &id in commits.iter().rev() {
            let Some(file) = repo.store.entry_at(repo.store.tree_of(id)?, path)? else {
                continue;
            };
            let text = repo.store.blob(file.id)?;
            if self.commands.iter().any(|it| text.contains_str(it)) {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }
}

/// A rebuild sends again what the branch has already.
fn is_published(outgoing: &Outgoing<'_>, id: Oid, commit: &Commit) -> Result<bool> {
    match outgoing.previous {
        Some(old) => has_all_of(outgoing.repo, old, commit.parent(), id),
        None => Ok(false),
    }
}
