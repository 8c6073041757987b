//! One revision that an input names, and what is known of it without asking a remote.

use super::versions;
use crate::build::Project;
use crate::error::{Error, Result};
use crate::git::{Oid, Remote, Repo};
use crate::graph::ScopeId;
use crate::recipefile::lock::PinName;
use crate::recipefile::{BaseSource, Name};
use crate::support::{files, glob};

/// A revision that an input asks for.
#[derive(Clone)]
pub struct Want {
    pub scope: ScopeId,
    pub pin: PinName,
    pub rev: Name,
    pub remote: Option<Remote>,
    /// A revision in the repository comes before one on the remote.
    pub local_first: bool,
    /// Only the lock knows the revision, since it comes from a command.
    pub needs_pin: bool,
    /// The remote is a folder of the user's own, so even `--offline` may read it.
    pub is_nearby: bool,
    /// Not finding it is an answer, and it is never pinned.
    pub is_optional: bool,
}

#[derive(Clone)]
pub struct Hit {
    pub commit: Oid,
    /// The ref that it came from, by the name that it has where it lives.
    pub name: Option<String>,
}

impl Want {
    pub fn new(
        project: &Project,
        scope: ScopeId,
        owner: &Name,
        rev: &Name,
        remote: Option<&Name>,
    ) -> Result<Self> {
        let source = remote.map_or_else(|| rev.to_string(), |remote| format!("{remote} {rev}"));
        Ok(Self {
            scope,
            pin: PinName {
                owner: project.file.scopes[scope].address(owner),
                source,
            },
            rev: rev.clone(),
            local_first: remote.is_none(),
            remote: remote.map(|name| project.remote(scope, name)).transpose()?,
            needs_pin: false,
            is_nearby: false,
            is_optional: false,
        })
    }

    pub fn or_local(self) -> Self {
        Self {
            local_first: true,
            ..self
        }
    }

    pub fn is_glob(&self) -> bool {
        self.rev.contains('*')
    }

    pub fn local(&self, repo: &Repo) -> Result<Option<Hit>> {
        if self.is_glob() {
            let pattern = full_glob(&self.rev);
            let folder = &pattern[..pattern[..pattern.find(['*', '?', '[']).unwrap_or(0)]
                .rfind('/')
                .map_or(0, |it| it + 1)];
            let names: Vec<_> = repo
                .refs_under(folder)?
                .into_keys()
                .map(|name| format!("{folder}{name}"))
                .collect();
            let Some(name) = highest_matching(&self.rev, &names) else {
                return Ok(None);
            };
            return Ok(repo.resolve(name)?.map(|commit| Hit {
                commit,
                name: Some(name.clone()),
            }));
        }
        match repo
            .find_ref(&self.rev)?
            .filter(|_| Oid::from_hex(self.rev.as_str()).is_none())
        {
            // Git keeps only commits in branches, and reading each would be much of a rerun's time.
            Some((name, commit)) if name.starts_with("refs/heads/") => Ok(Some(Hit {
                commit,
                name: Some(name),
            })),
            Some((name, id)) => Ok(repo.store.peel(id)?.map(|commit| Hit {
                commit,
                name: Some(name),
            })),
            None => Ok(repo
                .resolve(&self.rev)?
                .map(|commit| Hit { commit, name: None })),
        }
    }

    /// The remote that has this revision, and what it is called there.
    pub fn origin(&self, project: &Project) -> Option<(Remote, String)> {
        let qualified = || {
            let (remote, name) = self
                .rev
                .strip_prefix("refs/remotes/")
                .unwrap_or(&self.rev)
                .split_once('/')?;
            Some((project.find_remote(self.scope, remote)?, name.to_owned()))
        };
        let plain = |remote| (remote, self.rev.to_string());
        self.remote
            .clone()
            .map(plain)
            .or_else(qualified)
            .or_else(|| project.find_remote(self.scope, "origin").map(plain))
    }

    /// What is known without asking a remote, and whether a remote could know better.
    pub fn look(&self, project: &Project) -> Result<(Option<Hit>, bool)> {
        let repo = project.repo(self.scope)?;
        let is_id = is_abbreviated_id(split_suffix(&self.rev).0);
        let local = if self.local_first || is_id {
            self.local(repo)?
        } else {
            None
        };
        let local = local.filter(|hit| self.local_first || hit.name.is_none());
        let is_tracking = |hit: &Hit| {
            hit.name
                .as_ref()
                .is_some_and(|name| name.starts_with("refs/remotes/"))
        };
        if local
            .as_ref()
            .is_some_and(|hit| !is_tracking(hit) && !self.is_glob())
        {
            return Ok((local, false));
        }
        let Some((remote, name)) = self.origin(project) else {
            return Ok((local, false));
        };
        Ok((newer(local, mirrored(repo, &remote, &name)?), true))
    }

    /// Whether this is a glob whose highest tag may be one that the clone was told to leave out.
    pub fn may_lack_tags(&self, project: &Project) -> Result<bool> {
        let repo = project.repo(self.scope)?;
        if !self.is_glob() || !self.local_first || !repo.is_narrow() {
            return Ok(false);
        }
        match self.origin(project) {
            Some((remote, name)) => Ok(mirrored(repo, &remote, &name)?.is_none()),
            None => Ok(false),
        }
    }

    pub fn not_found(&self, project: &Project, offline: bool) -> Error {
        let rev = &self.rev;
        let scope = &project.file.scopes[self.scope];
        if let Some(remote) = self.remote.as_ref().filter(|_| offline) {
            return Error::failed(format_args!(
                "`{rev}` has not been fetched from `{}`",
                remote.name
            ))
            .at(&rev.span)
            .help("run without `--offline`");
        }
        let message = match &self.remote {
            Some(remote) => format!("remote `{}` has no `{rev}`", remote.name),
            None if self.is_glob() => format!("no tag matches `{rev}`"),
            None => format!("`{rev}` is not declared, and is not a branch, tag or commit"),
        };
        let declared = scope
            .bases
            .iter()
            .map(|it| &it.name)
            .chain(scope.topics.iter().map(|it| &it.name))
            .chain(scope.recipes.iter().map(|it| &it.name));
        let refs = |folder| {
            project
                .repo(self.scope)
                .and_then(|repo| repo.refs_under(folder))
                .unwrap_or_default()
                .into_keys()
        };
        let known = declared.map(Name::to_string).chain(
            ["refs/heads/", "refs/tags/", "refs/remotes/origin/"]
                .into_iter()
                .flat_map(refs),
        );
        let fallback = if offline && self.origin(project).is_some() {
            "run without `--offline` to fetch it"
        } else {
            "check the spelling, or create or declare it"
        };
        rev.error(message).suggest(rev, known, fallback)
    }
}

/// Splits `v2.4~3` into the name and the way from there.
pub fn split_suffix(rev: &str) -> (&str, &str) {
    rev.split_at(rev.find(['~', '^']).unwrap_or(rev.len()))
}

pub fn is_abbreviated_id(name: &str) -> bool {
    (7..=40).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn full_glob(pattern: &str) -> String {
    if pattern.starts_with("refs/") {
        pattern.to_owned()
    } else {
        format!("refs/tags/{pattern}")
    }
}

pub fn highest_matching<'a>(
    pattern: &str,
    names: impl IntoIterator<Item = &'a String>,
) -> Option<&'a String> {
    let pattern = full_glob(pattern);
    versions::highest(
        names
            .into_iter()
            .filter(|name| glob::matches_name(&pattern, name)),
    )
}

pub fn newer(local: Option<Hit>, remote: Option<Hit>) -> Option<Hit> {
    let is_higher = |a: &Hit, b: &Hit| {
        a.name != b.name && versions::highest(a.name.iter().chain(&b.name)) == a.name.as_ref()
    };
    match (local, remote) {
        (Some(local), Some(remote))
            if local
                .name
                .as_ref()
                .is_some_and(|it| it.starts_with("refs/tags/"))
                && is_higher(&local, &remote) =>
        {
            Some(local)
        }
        (local, remote) => remote.or(local),
    }
}

/// The refs that a name may stand for, in git's order.
pub fn spellings(name: &str) -> Vec<String> {
    if name.starts_with("refs/") || name == "HEAD" {
        vec![name.to_owned()]
    } else {
        ["refs/", "refs/tags/", "refs/heads/"]
            .map(|it| format!("{it}{name}"))
            .into()
    }
}

/// The folder of refs that notes which tag a glob chose when it was last fetched. Tags that were
/// fetched for other reasons say nothing about which is the highest.
pub fn glob_folder(remote: &Remote, pattern: &str) -> String {
    remote.mirror(&format!("globs/{}/", files::component(pattern)))
}

pub fn follow(repo: &Repo, name: Option<String>, id: Oid, suffix: &str) -> Result<Option<Hit>> {
    let commit = if suffix.is_empty() {
        repo.store.peel(id)?
    } else {
        repo.resolve(&format!("{id}{suffix}"))?
    };
    Ok(commit.map(|commit| Hit {
        commit,
        name: name.filter(|_| suffix.is_empty()),
    }))
}

/// What an earlier fetch brought.
fn mirrored(repo: &Repo, remote: &Remote, rev: &str) -> Result<Option<Hit>> {
    let (name, suffix) = split_suffix(rev);
    if rev.contains('*') {
        let chosen = repo.refs_under(&glob_folder(remote, rev))?.pop_first();
        return chosen.map_or(Ok(None), |(name, id)| {
            follow(repo, Some(format!("refs/{name}")), id, "")
        });
    }
    // The mirror of `refs/heads/x` is also where that of a name `heads/x` would be.
    for full in spellings(name) {
        if let Some(id) = repo
            .get_ref(&remote.mirror(&full))?
            .filter(|&id| repo.store.contains(id))
        {
            return follow(repo, Some(full), id, suffix);
        }
    }
    Ok(None)
}

/// The undeclared names that are sure to be mistakes, to report along with others that were found.
pub fn unknown_names(project: &Project) -> Vec<Error> {
    let graph = &project.graph;
    let bases = graph
        .bases
        .iter()
        .filter(|base| !base.declared && matches!(base.node.source, BaseSource::Ref(_)))
        .map(|base| (base.scope, &base.node.name));
    let topics = graph
        .topics
        .iter()
        .filter(|topic| !topic.declared)
        .map(|topic| (topic.scope, &topic.name));
    let unknown = |(scope, name): (ScopeId, &Name)| {
        let want = Want::new(project, scope, name, name, None).ok()?;
        let (None, fetchable) = want.look(project).ok()? else {
            return None;
        };
        let error = want.not_found(project, false);
        (!fetchable
            || error
                .help
                .as_ref()
                .is_some_and(|help| help.starts_with("did you mean")))
        .then_some(error)
    };
    // A clone of our own is not made just to look for mistakes.
    let is_local = |scope: ScopeId| !matches!(&project.file.scopes[scope].repo, Some(repo) if matches!(repo.location, crate::recipefile::Location::Url(_)));
    bases
        .chain(topics)
        .filter(|(scope, _)| is_local(*scope))
        .take(1000)
        .filter_map(unknown)
        .collect()
}
