//! One revision that an input names, and what is known of it without asking a remote.

use super::options::Fetch;
use super::revision::{self, is_abbreviated_id, split_suffix};
use super::versions;
use crate::build::project::Project;
use crate::error::{Error, ErrorContext, InputError, Result};
use crate::git::{Oid, Remote, Repo};
use crate::graph::ScopeId;
use crate::recipefile::lock::PinName;
use crate::recipefile::{Name, Tags};
use crate::support::files;

/// The source of an input that `--pin` replaces. No lock has a pin for it.
pub const OVERRIDDEN: &str = "--pin";

/// A revision that an input asks for.
#[derive(Clone)]
pub struct Lookup {
    pub scope: ScopeId,
    pub pin: PinName,
    pub rev: Name,
    pub tags: Tags,
    pub remote: Option<Remote>,
    pub method: Method,
    /// A revision in the repository comes before one on the remote.
    pub local_first: bool,
    /// The remote is a folder of the user's own, so even `--offline` may read it.
    pub is_nearby: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Search,
    /// Not finding it is an answer, and it is never pinned.
    Optional,
    /// Only the lock knows the revision, since it comes from a command.
    LockOnly,
    /// The commit was made here.
    Known(Oid),
}

#[derive(Clone)]
pub struct Hit {
    pub commit: Oid,
    /// The ref that it came from, by the name that it has where it lives.
    pub name: Option<String>,
}

/// What is known without asking a remote.
pub struct Glance {
    pub hit: Option<Hit>,
    pub remote_may_differ: bool,
}

/// The remote that has a revision, and what it is called there.
pub struct Origin {
    pub remote: Remote,
    pub rev: String,
    pub tags: Tags,
}

impl Hit {
    pub fn unnamed(commit: Oid) -> Self {
        Self { commit, name: None }
    }

    fn named(commit: Oid, name: &str) -> Self {
        Self {
            commit,
            name: Some(name.to_owned()),
        }
    }

    pub fn is_under(&self, folder: &str) -> bool {
        self.name.as_ref().is_some_and(|it| it.starts_with(folder))
    }

    fn is_higher_than(&self, other: &Self) -> bool {
        let highest = versions::highest(self.name.iter().chain(&other.name));
        self.name != other.name && highest == self.name.as_ref()
    }
}

impl Lookup {
    pub fn new(
        project: &Project,
        scope: ScopeId,
        owner: &Name,
        rev: &Name,
        remote: Option<&Name>,
    ) -> Result<Self> {
        let mut lookup = Self {
            scope,
            pin: PinName {
                owner: project.address(scope, owner),
                source: rev.to_string(),
            },
            rev: rev.clone(),
            tags: Tags::All,
            remote: None,
            method: Method::Search,
            local_first: remote.is_none(),
            is_nearby: false,
        };
        if let Some(name) = remote {
            lookup.pin.source = format!("{name} {rev}");
            lookup.remote = Some(project.remote(scope, name)?);
        } else if let Some(pattern) = project.file.scopes[scope].matched.get(rev.as_str())
            && owner == rev
        {
            // So the lock says that it has all of the glob.
            lookup.pin.source = format!("{pattern} {rev}");
        }
        Ok(lookup)
    }

    /// A pin that was made among all tags does not hold for releases only.
    pub fn among(mut self, tags: Tags) -> Self {
        self.tags = tags;
        if tags == Tags::Releases && self.is_glob() {
            self.pin.source.insert_str(0, "releases of ");
        }
        self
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
            return highest_local(repo, &self.rev, self.tags);
        }
        let is_full_id = Oid::from_hex(self.rev.as_str()).is_some();
        match repo.find_ref(&self.rev)? {
            // Git keeps only commits in branches, and reading each would be much of a rerun's time.
            Some((name, commit)) if !is_full_id && name.starts_with("refs/heads/") => {
                Ok(Some(Hit::named(commit, &name)))
            }
            Some((name, id)) if !is_full_id => {
                Ok(repo.store.peel(id)?.map(|commit| Hit::named(commit, &name)))
            }
            _ => Ok(repo.resolve(&self.rev)?.map(Hit::unnamed)),
        }
    }

    pub fn origin(&self, project: &Project) -> Option<Origin> {
        let whole = |remote| Origin {
            remote,
            rev: self.rev.to_string(),
            tags: self.tags,
        };
        if let Some(remote) = &self.remote {
            return Some(whole(remote.clone()));
        }
        let tracking = self.rev.strip_prefix("refs/remotes/").unwrap_or(&self.rev);
        if let Some((name, rev)) = tracking.split_once('/')
            && let Some(remote) = project.find_remote(self.scope, name)
        {
            return Some(Origin {
                remote,
                rev: rev.to_owned(),
                tags: self.tags,
            });
        }
        project.find_remote(self.scope, "origin").map(whole)
    }

    pub fn glance(&self, project: &Project) -> Result<Glance> {
        let repo = project.repo(self.scope)?;
        let local = if self.local_first {
            self.local(repo)?
        } else if is_abbreviated_id(split_suffix(&self.rev).0) {
            self.local(repo)?.filter(|hit| hit.name.is_none())
        } else {
            None
        };
        let is_own = local
            .as_ref()
            .is_some_and(|hit| !hit.is_under("refs/remotes/"));
        let is_final = is_own && !self.is_glob();
        if !is_final && let Some(origin) = self.origin(project) {
            return Ok(Glance {
                hit: newer(local, mirrored(repo, &origin)?),
                remote_may_differ: true,
            });
        }
        Ok(Glance {
            hit: local,
            remote_may_differ: false,
        })
    }

    /// Whether this is a glob whose highest tag may be one that the clone was told to leave out.
    pub fn may_lack_tags(&self, project: &Project) -> Result<bool> {
        let repo = project.repo(self.scope)?;
        if !self.is_glob() || !self.local_first || !repo.is_narrow() {
            return Ok(false);
        }
        match self.origin(project) {
            Some(origin) => Ok(mirrored(repo, &origin)?.is_none()),
            None => Ok(false),
        }
    }

    pub fn not_found(&self, project: &Project, fetch: Fetch) -> Error {
        let rev = &self.rev;
        let is_offline = fetch == Fetch::Never;
        let problem = match &self.remote {
            Some(remote) if is_offline => {
                return Error::new(InputError::NotFetched {
                    rev: rev.to_string(),
                    remote: remote.name.to_string(),
                })
                .at(&rev.span);
            }
            _ if self.is_glob() && self.tags == Tags::Releases => {
                return rev.error(InputError::NoRelease {
                    rev: rev.to_string(),
                });
            }
            Some(remote) => InputError::NotOnRemote {
                remote: remote.name.to_string(),
                rev: rev.to_string(),
            },
            None if self.is_glob() => InputError::NoTag {
                rev: rev.to_string(),
            },
            None => InputError::Undeclared {
                rev: rev.to_string(),
            },
        };
        let mut error = rev.error(problem);
        if is_offline && self.origin(project).is_some() {
            error = error.context(ErrorContext::Offline);
        }
        error.suggest(rev, known_names(project, self.scope))
    }
}

/// What a misspelt revision may have been meant as.
fn known_names(project: &Project, scope: ScopeId) -> Vec<String> {
    let nodes = &project.file.scopes[scope];
    let mut names: Vec<_> = nodes.bases.iter().map(|it| it.name.to_string()).collect();
    names.extend(nodes.topics.iter().map(|it| it.name.to_string()));
    names.extend(nodes.recipes.iter().map(|it| it.name.to_string()));
    if let Ok(repo) = project.repo(scope) {
        for folder in ["refs/heads/", "refs/tags/", "refs/remotes/origin/"] {
            names.extend(repo.refs_under(folder).unwrap_or_default().into_keys());
        }
    }
    names
}

fn highest_local(repo: &Repo, pattern: &str, tags: Tags) -> Result<Option<Hit>> {
    let folder = revision::folder_of_glob(pattern);
    let short_names = repo.refs_under(&folder)?.into_keys();
    let names: Vec<_> = short_names.map(|name| format!("{folder}{name}")).collect();
    let Some(name) = revision::highest_matching(pattern, tags, &names) else {
        return Ok(None);
    };
    Ok(repo.resolve(name)?.map(|commit| Hit::named(commit, name)))
}

/// The remote's answer, unless there is none or a local tag is higher.
pub fn newer(local: Option<Hit>, remote: Option<Hit>) -> Option<Hit> {
    match (local, remote) {
        (Some(local), Some(remote))
            if local.is_under("refs/tags/") && local.is_higher_than(&remote) =>
        {
            Some(local)
        }
        (local, remote) => remote.or(local),
    }
}

/// The folder of refs that notes which tag a glob chose when it was last fetched. Tags that were
/// fetched for other reasons say nothing about which is the highest.
pub fn glob_folder(Origin { remote, rev, tags }: &Origin) -> String {
    let kind = match tags {
        Tags::All => "globs",
        Tags::Releases => "release-globs",
    };
    remote.mirror(&format!("{kind}/{}/", files::component(rev)))
}

/// The commit that `suffix` leads to from the ref `name`, which is at `id`.
pub fn follow(repo: &Repo, name: &str, id: Oid, suffix: &str) -> Result<Option<Hit>> {
    if suffix.is_empty() {
        Ok(repo.store.peel(id)?.map(|commit| Hit::named(commit, name)))
    } else {
        Ok(repo.resolve(&format!("{id}{suffix}"))?.map(Hit::unnamed))
    }
}

/// What an earlier fetch brought.
pub fn mirrored(repo: &Repo, origin: &Origin) -> Result<Option<Hit>> {
    let Origin { remote, rev, .. } = origin;
    if rev.contains('*') {
        return match repo.refs_under(&glob_folder(origin))?.pop_first() {
            Some((name, id)) => follow(repo, &format!("refs/{name}"), id, ""),
            None => Ok(None),
        };
    }
    let (name, suffix) = split_suffix(rev);
    // The mirror of `refs/heads/x` is also where that of a name `heads/x` would be.
    for full in revision::spellings(name) {
        if let Some(id) = repo.get_ref(&remote.mirror(&full))?
            && repo.store.contains(id)
        {
            return follow(repo, &full, id, suffix);
        }
    }
    Ok(None)
}
