//! Keeps a topic with `push=` from every other remote. The Recipefile shows which recipes have it.
//! The commits that would be sent show whether it has come in another way: by a glob, a pick, or a
//! branch that was started on it.

use std::collections::BTreeSet;

use super::difference::has_all_of;
use super::fingerprint::{Fingerprint, Match};
use super::outgoing::Outgoing;
use crate::build::inputs::{self, Unpacked, read_resolutions};
use crate::build::project::Project;
use crate::build::publish::provenance::ProjectFiles;
use crate::error::{Error, Result};
use crate::git::{Commit, Oid, Pathspec, Remote, Repo};
use crate::graph::{Graph, ScopeId, TargetId, Topic};
use crate::recipefile::{self, Name, PushTo};

/// The topics of a recipe, and of those that it is built from, that are under an embargo.
pub fn topics_in(graph: &Graph, id: TargetId) -> impl Iterator<Item = (&Topic, &PushTo)> {
    let targets = graph.with_prerequisites([id]).into_iter();
    let topics = targets
        .flat_map(|id| graph[id].topics())
        .map(|id| &graph[id]);
    topics
        .filter(|it| !it.body.skip)
        .filter_map(|it| Some((it, it.push.as_ref()?)))
}

/// Needs no word with the remote.
pub fn objection_to_recipe(graph: &Graph, id: TargetId, remote: &Remote) -> Option<Error> {
    let (topic, only) = topics_in(graph, id).find(|(_, only)| !only.is(&remote.name))?;
    let value = match only {
        PushTo::Remote(name) => recipefile::quoted(name),
        PushTo::Nowhere => "#false".to_owned(),
    };
    let error = Error::failed(format_args!("it has {}", describe(&topic.name, only)));
    Some(error.help(format_args!(
        "give the recipe `push={value}`, or lift the embargo by taking `push=` off the topic"
    )))
}

fn describe(topic: &Name, only: &PushTo) -> String {
    match only {
        PushTo::Remote(name) => format!("`{topic}`, which may go only to `{name}`"),
        PushTo::Nowhere => format!("`{topic}`, which may not be pushed"),
    }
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
            let name = &remote.name;
            let message =
                format!("it is under an embargo, and its large files would go to {server}");
            let help = format!("name the server of `{name}` in git's `remote.{name}.lfsurl`");
            return Ok(Some(Error::failed(message).help(help)));
        }
    }
    Ok(None)
}

/// What one remote must not get of one topic.
pub struct Embargo {
    /// For a message.
    topic: String,
    commits: BTreeSet<Oid>,
    changes: Vec<Fingerprint>,
    /// Its patches and resolutions, which a base has if it is the project's own branch.
    files: Vec<Pathspec>,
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
    let repo = project.repo(scope)?;
    let mut embargoes = Vec::new();
    for topic in &project.file.scopes[scope].topics {
        let Some(only) = topic.push.as_ref().filter(|it| !it.is(&remote.name)) else {
            continue;
        };
        let content = inputs::content_here(project, scope, topic);
        let mut own = BTreeSet::from_iter(content.picks);
        for &tip in &content.tips {
            own.extend(repo.rev_list(tip, &[public, &content.starts].concat())?);
        }
        let mut changes = Vec::new();
        let mut starts = Vec::new();
        for &id in &own {
            let commit = repo.store.commit(id)?;
            starts.extend(commit.parents.iter().filter(|it| !own.contains(it)));
            if commit.parents.len() < 2 {
                changes.push(Fingerprint::of_commit(repo, &commit)?);
            }
        }
        let unpacked = Unpacked::of(&content.patches, &project.cores)?;
        changes.extend(
            unpacked
                .parse(&project.cores)?
                .iter()
                .map(Fingerprint::of_patch),
        );

        let mut paths: Vec<_> = content.patches.iter().map(|it| it.path.clone()).collect();
        let resolutions = read_resolutions(project)?.into_all().into_iter();
        let resolutions = resolutions.filter(|it| it.topic == topic.name.as_str());
        paths.extend(resolutions.map(|it| project.dir.join(it.name)));
        // A base may have merged it, which leaves it no commits of its own.
        own.extend(content.tips);
        embargoes.push(Embargo {
            topic: describe(&topic.name, only),
            commits: own,
            changes,
            files: paths
                .iter()
                .filter_map(|it| project_files.path_in(repo, it))
                .collect(),
            starts,
        });
    }
    Ok(embargoes)
}

impl Embargo {
    pub fn objection(&self, outgoing: &Outgoing<'_>) -> Result<Option<Error>> {
        let Some(id) = self.first_in(outgoing)? else {
            return Ok(None);
        };
        let subject = outgoing.repo.store.commit(id)?.subject();
        let message = format!("{} \"{subject}\" has work of {}", id.short(), self.topic);
        let help =
            "take it out of what is pushed, or lift the embargo by taking `push=` off the topic";
        Ok(Some(Error::failed(message).help(help)))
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
        // Of a base's history, only what changes the same files since the topic began is read.
        let names: BTreeSet<_> = self.changes.iter().flat_map(|it| &it.file_names).collect();
        let names: Vec<_> = names.into_iter().cloned().map(Pathspec::FileName).collect();
        let alike = repo.commits_changing(tip, &[public, &self.starts].concat(), &names)?;
        let own = outgoing.own.iter().rev().map(|&id| (id, Match::Part));
        for (id, extent) in own.chain(alike.into_iter().map(|id| (id, Match::Whole))) {
            let commit = repo.store.commit(id)?;
            if commit.parents.len() == 1
                && self.is_in(repo, &commit, extent)?
                && !is_published(outgoing, id, &commit)?
            {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }

    fn is_in(&self, repo: &Repo, commit: &Commit, extent: Match) -> Result<bool> {
        if self.changes.is_empty() {
            return Ok(false);
        }
        let print = Fingerprint::of_commit(repo, commit)?;
        Ok(self.changes.iter().any(|it| it.is_in(&print, extent)))
    }
}

/// A rebuild sends again what the branch has already.
fn is_published(outgoing: &Outgoing<'_>, id: Oid, commit: &Commit) -> Result<bool> {
    match outgoing.previous {
        Some(old) => has_all_of(outgoing.repo, old, commit.parent(), id),
        None => Ok(false),
    }
}
