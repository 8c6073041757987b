//! Fetching and pushing. Git does both, so that ssh config, credential helpers and proxies work.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::command::Git;
use super::refs::parse_listing;
use super::{ObjectFormat, Oid, Repo, is_valid_ref};
use crate::error::{Error, Kind, Result};
use crate::support::key::Key;
use crate::support::{files, text};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Remote {
    pub name: String,
    /// The URL, with the folder that a relative one starts from. `None` if git's config has it.
    pub url: Option<(String, PathBuf)>,
}

/// A ref of a remote that is to move from exactly `old` to `new`.
pub struct Push {
    pub name: String,
    pub old: Option<Oid>,
    pub new: Oid,
}

impl Push {
    fn lease(&self) -> String {
        let old = self.old.map(|id| id.to_string()).unwrap_or_default();
        format!("--force-with-lease={}:{old}", self.name)
    }

    fn refspec(&self) -> String {
        format!("{}:{}", self.new, self.name)
    }
}

impl Remote {
    /// What tells this remote from all others. It changes with the URL, but not with a password.
    pub fn id(&self) -> String {
        match &self.url {
            Some((url, _)) => {
                let hash = Key::of(text::without_credentials(url).as_bytes());
                format!("{}-{}", files::slug(&self.name, 40), hash.short())
            }
            None => files::component(&self.name),
        }
    }

    /// Where a fetched copy of the remote's ref, or folder of refs, is kept.
    pub fn mirror(&self, name: &str) -> String {
        if self.url.is_none()
            && let Some(branch) = name.strip_prefix("refs/heads/")
        {
            return format!("refs/remotes/{}/{branch}", self.name);
        }
        let name = name.strip_prefix("refs/").unwrap_or(name);
        format!("refs/recipe/remotes/{}/{name}", self.id())
    }

    fn git(&self, repo: &Repo) -> Git {
        let git = match &self.url {
            Some((_, folder)) => repo.git_in(folder),
            None => repo.git(),
        };
        git.config("protocol.ext.allow=never")
            .config("gc.auto=0")
            .config("maintenance.auto=false")
    }

    /// The arguments that end the options and name the remote.
    fn address(&self) -> [&str; 2] {
        match &self.url {
            Some((url, _)) => ["--", url],
            None => ["--", &self.name],
        }
    }

    fn unreachable(&self, doing: &str, error: Error) -> Error {
        error
            .of_kind(Kind::Failed)
            .context(format_args!("cannot {doing} `{}`", self.name))
            .help("check the URL, the network and your credentials, then run the command again")
    }

    /// The refs that the remote has now, of those that match one of `patterns`.
    pub fn list(&self, repo: &Repo, patterns: &[String]) -> Result<BTreeMap<String, Oid>> {
        let refs = self.list_any(repo, patterns)?;
        let own = repo.store.format();
        match refs.values().map(|id| id.format()).find(|it| *it != own) {
            Some(other) => Err(Error::failed(format_args!(
                "`{}` names its objects with {}, and this repository with {}",
                self.name,
                other.name(),
                own.name()
            ))
            .help(format!(
                "git cannot mix them: build in a `repo url=` block, \
                 or in a repository made by `git init --object-format={}`",
                other.name()
            ))),
            None => Ok(refs),
        }
    }

    /// `None` for a remote that is empty, or cannot be reached.
    pub fn object_format(&self, repo: &Repo) -> Option<ObjectFormat> {
        let mut refs = self.list_any(repo, &["HEAD".to_owned()]).ok()?;
        if refs.is_empty() {
            refs = self.list_any(repo, &[]).ok()?;
        }
        refs.values().next().map(|id| id.format())
    }

    fn list_any(&self, repo: &Repo, patterns: &[String]) -> Result<BTreeMap<String, Oid>> {
        let listing = self
            .git(repo)
            .verb("ls-remote")
            .args(self.address())
            .args(patterns)
            .run()
            .map_err(|error| self.unreachable("reach", error))?;
        let mut refs = parse_listing(&listing);
        refs.retain(|name, _| is_valid_ref(name));
        Ok(refs)
    }

    /// Fetches refs into their mirrors. `ID` in place of a ref fetches that commit.
    pub fn fetch(&self, repo: &Repo, names: &[String]) -> Result<()> {
        let refspec = |name: &String| match Oid::from_hex(name) {
            Some(id) => format!("+{id}:{}", self.mirror(&format!("commits/{id}"))),
            None => format!("+{name}:{}", self.mirror(name)),
        };
        let refspecs: Vec<_> = names.iter().map(refspec).collect();
        self.fetch_with(repo, &refspecs, &[])
    }

    /// Fetches `commits` more commits behind the boundary of a shallow clone. No mirror moves, since
    /// that would move the inputs which are read from it.
    pub fn deepen(&self, repo: &Repo, names: &[String], commits: u32) -> Result<()> {
        self.fetch_with(repo, names, &[format!("--deepen={commits}")])
    }

    fn fetch_with(&self, repo: &Repo, refspecs: &[String], options: &[String]) -> Result<()> {
        if refspecs.is_empty() {
            return Ok(());
        }
        let fetched = self
            .git(repo)
            .without_hooks()
            .config("fetch.writeCommitGraph=false")
            .verb("fetch --quiet --no-tags --no-prune --no-write-fetch-head")
            .args([
                "--no-recurse-submodules",
                "--update-shallow",
                "--refmap=",
                "--stdin",
            ])
            .args(options)
            .args(self.address())
            .input(refspecs.join("\n") + "\n")
            .run();
        repo.refresh();
        fetched.map_err(|error| self.unreachable("fetch from", error))?;
        Ok(())
    }

    /// Fetches objects that this remote has promised to a partial clone.
    pub(super) fn fetch_promised(&self, repo: &Repo, ids: &[Oid]) -> Result<()> {
        let fetched = self
            .git(repo)
            .config("fetch.negotiationAlgorithm=noop")
            .verb("fetch --quiet --no-tags --no-write-fetch-head")
            .args(["--no-recurse-submodules", "--filter=blob:none", "--stdin"])
            .args(self.address())
            .input(bstr::join("\n", ids.iter().map(Oid::to_string)))
            .run();
        repo.store.refresh();
        fetched.map_err(|error| self.unreachable("fetch missing objects from", error))?;
        Ok(())
    }

    /// Moves all of the remote's refs or none.
    pub fn push(&self, repo: &Repo, pushes: &[Push]) -> Result<()> {
        let pushed = self
            .git(repo)
            .verb("push --quiet --atomic --no-follow-tags --recurse-submodules=no")
            .args(pushes.iter().map(Push::lease))
            .args(self.address())
            .args(pushes.iter().map(Push::refspec))
            .run();
        repo.refs.forget();
        match pushed {
            Ok(_) => Ok(()),
            Err(error) => Err(error
                .context(format_args!("`{}` took none of the push", self.name))
                .help("deal with the remote's objection, then run `recipe push` again")),
        }
    }

    /// The remote as pushes reach it, which `pushurl` can make another place.
    pub fn for_pushing(&self, repo: &Repo) -> Self {
        let mut remote = self.clone();
        if self.url.is_none()
            && let Some(url) = repo.config(&format!("remote.{}.pushurl", self.name))
        {
            remote.url = Some((url, repo.top_folder().to_owned()));
        }
        remote
    }
}
