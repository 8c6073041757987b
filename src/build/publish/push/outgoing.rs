//! The commits that a push makes reachable on a remote, and whether the recipe is made of them.

use bstr::ByteSlice;
use serde::Serialize;

use super::difference::has_all_of;
use crate::build::publish::provenance::Provenance;
use crate::build::steps::rebuilt_in;
use crate::change::patch_id;
use crate::error::{Error, PushError, Result};
use crate::git::{Commit, Entry, Identity, Oid, Repo};
use crate::graph::{Graph, TargetId};
use crate::recipefile::HistoryMode;
use crate::support::{HashSet, glob, text};

#[derive(Clone, Serialize)]
pub struct Sent {
    pub commit: Oid,
    pub subject: String,
    /// It is of a base's history.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub base: bool,
}

pub struct Outgoing<'a> {
    pub repo: &'a Repo,
    pub tip: Oid,
    /// Where the ref is on the remote.
    pub previous: Option<Oid>,
    /// The tips of all the remote's refs.
    pub public: &'a [Oid],
    bases: Vec<Oid>,
    /// Those that no base has, each before its parents.
    pub own: Vec<Oid>,
}

impl<'a> Outgoing<'a> {
    pub fn new(
        repo: &'a Repo,
        tip: Oid,
        previous: Option<Oid>,
        public: &'a [Oid],
        bases: Vec<Oid>,
    ) -> Result<Self> {
        Ok(Self {
            repo,
            tip,
            previous,
            public,
            own: repo.rev_list(tip, &[public, &bases].concat())?,
            bases,
        })
    }

    pub fn with_bases(&self) -> Result<Vec<Oid>> {
        self.repo.rev_list(self.tip, self.public)
    }

    pub fn list(&self) -> Result<Vec<Sent>> {
        let own: HashSet<_> = self.own.iter().collect();
        let mut all = Vec::new();
        for commit in self.with_bases()? {
            all.push(Sent {
                commit,
                subject: self.repo.store.commit(commit)?.subject(),
                base: !own.contains(&commit),
            });
        }
        Ok(all)
    }

    /// An `exclude` takes a file out of the result. The commits of a branch still have it.
    pub fn excluded_file(
        &self,
        graph: &Graph,
        id: TargetId,
        build: &Provenance<'_>,
    ) -> Result<Option<Error>> {
        let own: HashSet<_> = self.own.iter().collect();
        for target in graph
            .with_prerequisites([id])
            .into_iter()
            .map(|id| &graph[id])
        {
            for topic in target
                .topics()
                .filter(|&it| !graph[it].body.exclude.is_empty())
            {
                let patterns: Vec<_> = graph[topic]
                    .body
                    .exclude
                    .iter()
                    .map(|it| it.to_string())
                    .collect();
                let mut hidden = [self.public, &self.bases].concat();
                for need in graph.all_needs(topic, target.root) {
                    hidden.extend(build.commits_of(need));
                }
                for tip in build.commits_of(topic) {
                    let mut commits = self.repo.rev_list(tip, &hidden)?;
                    commits.retain(|id| own.contains(id));
                    if let Some(error) =
                        self.first_excluded(&commits, &patterns, &graph[topic].name)?
                    {
                        return Ok(Some(error));
                    }
                }
            }
        }
        Ok(None)
    }

    fn first_excluded(
        &self,
        commits: &[Oid],
        patterns: &[String],
        topic: &str,
    ) -> Result<Option<Error>> {
        for &id in commits.iter().rev() {
            let commit = self.repo.store.commit(id)?;
            let written = self.written_by(&commit)?;
            if let Some((path, _)) = written
                .iter()
                .find(|(path, _)| glob::excludes(patterns, path))
            {
                return Ok(Some(Error::new(PushError::ExcludedFile {
                    commit: id,
                    subject: commit.subject(),
                    topic: topic.to_string(),
                    path: path.clone().into(),
                })));
            }
        }
        Ok(None)
    }

    /// The files that a commit has as none of its parents does.
    fn written_by(&self, commit: &Commit) -> Result<Vec<(Vec<u8>, Entry)>> {
        let mut written = Vec::new();
        for change in self.repo.store.changes_of(commit)? {
            if let Some(new) = change.new
                && !self
                    .versions_in(&commit.parents, &change.path)?
                    .contains(&new)
            {
                written.push((change.path.into(), new));
            }
        }
        Ok(written)
    }

    fn versions_in(&self, commits: &[Oid], path: &[u8]) -> Result<Vec<Entry>> {
        let store = &self.repo.store;
        let mut versions = Vec::new();
        for &id in commits {
            versions.extend(Entry::leaf(store.entry_at(store.tree_of(id)?, path)?));
        }
        Ok(versions)
    }

    /// A branch that is never rewound has every build, also those that were only tried here. They may
    /// go if they show nothing that `result` does not.
    pub fn withdrawn_build(
        &self,
        graph: &Graph,
        target: TargetId,
        committer: &Identity,
        result: Oid,
    ) -> Result<Option<Error>> {
        let current = self.made_of(result)?;
        let mut earlier = self.own.clone();
        earlier.retain(|id| !current.contains(id));
        if earlier.is_empty() {
            return Ok(None);
        }
        let store = &self.repo.store;
        let in_result = self.repo.rev_list(result, &self.bases)?.into_iter();
        let in_result = in_result.filter(|id| !earlier.contains(id));
        let in_result = in_result
            .map(|id| store.commit(id))
            .collect::<Result<Vec<_>>>()?;
        let by_hand = self.by_hand(committer)?;
        for &id in earlier.iter().rev() {
            let commit = store.commit(id)?;
            let is_kept = match commit.parents.len() {
                0 | 1 if by_hand.contains(&id) => {
                    has_all_of(self.repo, result, commit.parent(), id)?
                }
                0 | 1 => {
                    self.has_twin(id, &commit, &in_result, result)?
                        || self.is_public(id, &commit)?
                }
                _ => self.has_lines_of_merge(result, &commit)?,
            };
            if !is_kept {
                return Ok(Some(withdrawn(graph, target, id, &commit)));
            }
        }
        Ok(None)
    }

    /// Those of the commits that `result` has other than through earlier builds.
    fn made_of(&self, result: Oid) -> Result<HashSet<Oid>> {
        let mut found = HashSet::from_iter([result]);
        for &id in &self.own {
            if found.contains(&id) {
                let commit = self.repo.store.commit(id)?;
                match rebuilt_in(&commit) {
                    Some(rebuilt) => found.extend([rebuilt]),
                    None => found.extend(commit.parents),
                }
            }
        }
        Ok(found)
    }

    /// What people have committed on the branch itself.
    fn by_hand(&self, committer: &Identity) -> Result<HashSet<Oid>> {
        let mut found = HashSet::default();
        let mut next = Some(self.tip);
        for &id in &self.own {
            if next == Some(id) {
                let commit = self.repo.store.commit(id)?;
                found.extend((commit.committer.identity() != *committer).then_some(id));
                next = commit.parent();
            }
        }
        Ok(found)
    }

    /// A message may be what was withdrawn, so that has to be there too.
    fn has_twin(
        &self,
        id: Oid,
        commit: &Commit,
        in_result: &[Commit],
        result: Oid,
    ) -> Result<bool> {
        let store = &self.repo.store;
        let message = commit.message.trim();
        for twin in in_result
            .iter()
            .filter(|it| it.message.contains_str(message))
        {
            let lines = |it| patch_id(store, it);
            if lines(twin)? == lines(commit)? || has_all_of(self.repo, result, commit.parent(), id)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// It has landed in a base, or was published before.
    fn is_public(&self, id: Oid, commit: &Commit) -> Result<bool> {
        if self.repo.store.tree_of(commit.parent())? == commit.tree {
            return Ok(false);
        }
        for &other in self.bases.iter().chain(&self.previous) {
            if has_all_of(self.repo, other, commit.parent(), id)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether `result` has each line that a merge has and its parents lack: its resolutions.
    fn has_lines_of_merge(&self, result: Oid, merge: &Commit) -> Result<bool> {
        let content = |it: Entry| self.repo.store.blob(it.id);
        let mut known = [&merge.parents[..], &[result]].concat();
        known.extend(self.previous);
        for (path, entry) in self.written_by(merge)? {
            let versions = self.versions_in(&known, &path)?;
            if !entry.mode.is_regular() || versions.contains(&entry) {
                continue;
            }
            let regular = versions.into_iter().filter(|it| it.mode.is_regular());
            let texts = regular.map(content).collect::<Result<Vec<_>>>()?;
            let lines: HashSet<_> = texts.iter().flat_map(|it| it.lines()).collect();
            let is_known = |line| !text::is_significant(line) || lines.contains(line);
            if !content(entry)?.lines().all(is_known) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn withdrawn(graph: &Graph, target: TargetId, id: Oid, commit: &Commit) -> Error {
    let mut keeping = graph.with_prerequisites([target]);
    keeping.retain(|&id| graph[id].history == HistoryMode::Append);
    let branches = keeping
        .iter()
        .map(|&id| format!("`{}`", graph[id].short_branch()));
    Error::new(PushError::WithdrawnBuild {
        commit: id,
        subject: commit.subject(),
        branches: text::strings(branches),
    })
}
