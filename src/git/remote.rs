//! Fetching and pushing. Git does both, so that ssh config, credential helpers and proxies work.

use std::collections::BTreeMap;
use std::path::PathBuf;

use bstr::ByteSlice;

use super::command::Git;
use super::refs::parse_listing;
use super::{Oid, Repo, is_valid_ref};
use crate::error::{Error, Kind, Result};
use crate::support::{files, text};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Remote {
    pub name: String,
    /// The URL, with the folder that a relative one starts from. `None` for a remote in git's config.
    pub url: Option<(String, PathBuf)>,
}

/// A ref of a remote that is to move from exactly `old` to `new`.
pub struct Push {
    pub name: String,
    pub old: Option<Oid>,
    pub new: Oid,
}

impl Remote {
    /// What tells this remote from all others. It changes with the URL, but not with a password.
    pub fn id(&self) -> String {
        match &self.url {
            Some((url, _)) => format!(
                "{}-{}",
                files::slug(&self.name, 40),
                &blake3::hash(text::without_credentials(url).as_bytes()).to_hex()[..12]
            ),
            None => files::component(&self.name),
        }
    }

    /// Where a fetched copy of the remote's ref, or folder of refs, is kept.
    pub fn mirror(&self, name: &str) -> String {
        match name
            .strip_prefix("refs/heads/")
            .filter(|_| self.url.is_none())
        {
            Some(branch) => format!("refs/remotes/{}/{branch}", self.name),
            None => {
                format!(
                    "refs/recipe/remotes/{}/{}",
                    self.id(),
                    name.strip_prefix("refs/").unwrap_or(name)
                )
            }
        }
    }

    fn git(&self, repo: &Repo) -> Git {
        let git = self
            .url
            .as_ref()
            .map_or_else(|| repo.git(), |(_, folder)| repo.git_in(folder));
        git.config("protocol.ext.allow=never")
            .config("gc.auto=0")
            .config("maintenance.auto=false")
    }

    /// The arguments that end the options and name the remote.
    fn address(&self) -> [&str; 2] {
        ["--", self.url.as_ref().map_or(&self.name, |(url, _)| url)]
    }

    fn unreachable(&self, doing: &str, error: Error) -> Error {
        error
            .of_kind(Kind::Failed)
            .context(format_args!("cannot {doing} `{}`", self.name))
            .help("check the URL, the network and your credentials, then run the command again")
    }

    /// The refs that the remote has now, of those that match one of `patterns`.
    pub fn list(&self, repo: &Repo, patterns: &[String]) -> Result<BTreeMap<String, Oid>> {
        let listing = self
            .git(repo)
            .verb("ls-remote")
            .args(self.address())
            .args(patterns)
            .run();
        let mut refs = parse_listing(&listing.map_err(|error| self.unreachable("reach", error))?);
        refs.retain(|name, _| is_valid_ref(name));
        Ok(refs)
    }

    /// Fetches refs into their mirrors. `ID` in place of a ref fetches that commit.
    pub fn fetch(&self, repo: &Repo, names: &[String]) -> Result<()> {
        self.fetch_with(repo, names, None)
    }

    /// Fetches `commits` more commits behind the boundary of a shallow clone.
    pub fn deepen(&self, repo: &Repo, names: &[String], commits: u32) -> Result<()> {
        self.fetch_with(repo, names, Some(format!("--deepen={commits}")))
    }

    fn fetch_with(&self, repo: &Repo, names: &[String], option: Option<String>) -> Result<()> {
        if names.is_empty() {
            return Ok(());
        }
        let refspec = |name: &String| match Oid::from_hex(name) {
            Some(id) => format!("+{id}:{}\n", self.mirror(&format!("commits/{id}"))),
            None => format!("+{name}:{}\n", self.mirror(name)),
        };
        let git = self
            .git(repo)
            .without_hooks()
            .config("fetch.writeCommitGraph=false");
        let git = git.verb("fetch --quiet --no-tags --no-prune --no-write-fetch-head --no-recurse-submodules --update-shallow --refmap= --stdin");
        let fetched = git
            .args(option)
            .args(self.address())
            .input(names.iter().map(refspec).collect::<String>())
            .run();
        repo.refresh();
        fetched
            .map(drop)
            .map_err(|error| self.unreachable("fetch from", error))
    }

    /// Moves all of the remote's refs or none.
    pub fn push(&self, repo: &Repo, pushes: &[Push]) -> Result<()> {
        let lease = |push: &Push| {
            format!(
                "--force-with-lease={}:{}",
                push.name,
                push.old.map(|id| id.to_string()).unwrap_or_default()
            )
        };
        let git = self
            .git(repo)
            .verb("push --quiet --atomic --no-follow-tags --recurse-submodules=no")
            .args(pushes.iter().map(lease));
        let pushed = git
            .args(self.address())
            .args(
                pushes
                    .iter()
                    .map(|push| format!("{}:{}", push.new, push.name)),
            )
            .run();
        repo.refs.forget();
        pushed.map(drop).map_err(|error| {
            error
                .context(format_args!("`{}` took none of the push", self.name))
                .help("deal with the remote's objection, then run `recipe push` again")
        })
    }

    /// The remote as pushes reach it, which `pushurl` can make another place.
    pub fn for_pushing(&self, repo: &Repo) -> Self {
        let url = repo
            .config(&format!("remote.{}.pushurl", self.name))
            .filter(|_| self.url.is_none());
        let folder = repo
            .work_dir
            .clone()
            .unwrap_or_else(|| repo.git_dir.clone());
        url.map_or_else(
            || self.clone(),
            |url| Self {
                name: self.name.clone(),
                url: Some((url, folder)),
            },
        )
    }
}

impl Repo {
    /// The remote that promises the objects which a partial clone lacks.
    fn promisor(&self) -> Option<String> {
        let promises = |name: &String| {
            self.config(&format!("remote.{name}.promisor"))
                .is_some_and(|it| it == "true")
        };
        self.config("extensions.partialclone")
            .or_else(|| self.remote_names().into_iter().find(promises))
    }

    pub fn is_partial(&self) -> bool {
        self.promisor().is_some()
    }

    /// Whether the clone was told to take less than all history, branches and tags of `origin`.
    pub fn is_narrow(&self) -> bool {
        if self.config("remote.origin.url").is_none() {
            return false;
        }
        let takes_all_branches = self
            .config_values("remote.origin.fetch")
            .iter()
            .any(|it| it.contains("refs/heads/*:") || it.contains("refs/*:"));
        let takes_no_tags = self
            .config("remote.origin.tagopt")
            .is_some_and(|it| it == "--no-tags");
        self.is_shallow() || !takes_all_branches || takes_no_tags
    }

    /// Fetches those blobs of a partial clone's history whose ids start with any of `digits`.
    pub fn fetch_blobs_by_digits(&self, digits: &[String]) -> Result<()> {
        let missing = |filter: &str| -> Result<Vec<Oid>> {
            let listing = self
                .git()
                .verb("rev-list --quiet --objects --all --missing=print")
                .arg(filter)
                .run()?;
            Ok(listing
                .lines()
                .filter_map(|line| Oid::from_hex(line.strip_prefix(b"?")?))
                .collect())
        };
        // Only the trees know which blobs there are.
        self.fetch_objects(&missing("--filter=blob:none")?)?;
        let mut blobs = missing("--no-filter")?;
        blobs.retain(|id| {
            digits
                .iter()
                .any(|digits| id.to_string().starts_with(digits))
        });
        self.fetch_objects(&blobs)
    }

    /// Fails with all files of a commit that a partial clone lacks.
    pub fn require_files(&self, commit: Oid) -> Result<()> {
        let files = self
            .is_partial()
            .then(|| {
                self.store
                    .changes(Oid::EMPTY_TREE, self.store.tree_of(commit)?)
            })
            .transpose()?;
        self.store
            .require(files.iter().flatten().flat_map(super::Change::blobs))
    }

    /// Fetches objects that a partial clone lacks, in one request where the server allows.
    pub fn fetch_objects(&self, ids: &[Oid]) -> Result<()> {
        let Err(error) = self.request_objects(ids) else {
            return Ok(());
        };
        // The filter drops a blob that is asked for together with a tree that has it.
        let rest: Vec<_> = ids
            .iter()
            .copied()
            .filter(|&id| !self.store.contains(id))
            .collect();
        if rest.len() == ids.len() {
            Err(error)
        } else {
            self.request_objects(&rest)
        }
    }

    fn request_objects(&self, ids: &[Oid]) -> Result<()> {
        let Some(name) = self.promisor().filter(|_| !ids.is_empty()) else {
            return Ok(());
        };
        let remote = Remote { name, url: None };
        let git = remote.git(self).config("fetch.negotiationAlgorithm=noop");
        let git = git.verb("fetch --quiet --no-tags --no-write-fetch-head --no-recurse-submodules --filter=blob:none --stdin");
        let fetched = git
            .args(remote.address())
            .input(bstr::join("\n", ids.iter().map(Oid::to_string)).as_bytes())
            .run();
        self.store.refresh();
        fetched
            .map(drop)
            .map_err(|error| remote.unreachable("fetch missing objects from", error))
    }
}
