//! Remotes, and fetching from them. Git does that, so that ssh config, credential helpers and proxies work.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorContext, GitError, Kind, Result};
use crate::git::command::Git;
use crate::git::refs::read::parse_listing;
use crate::git::{ObjectFormat, Oid, Repo, is_valid_ref};
use crate::support::files;
use crate::support::key::Key;
use crate::support::url::{self, Url};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Remote {
    pub name: String,
    /// The URL, with the folder that a relative one starts from. `None` if git's config has it.
    pub url: Option<(Url, PathBuf)>,
}

impl Remote {
    /// What tells this remote from all others. It changes with the URL, but not with a password.
    pub fn id(&self) -> String {
        match &self.url {
            Some((address, _)) => {
                let hash = Key::of(url::without_passwords(address.with_secrets()).as_bytes());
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

    /// The declared URL, as it is from any folder.
    pub(in crate::git) fn absolute_url(&self) -> Option<String> {
        self.url
            .as_ref()
            .map(|(url, folder)| absolute_url(url.with_secrets(), folder))
    }

    pub(in crate::git) fn git(&self, repo: &Repo) -> Git {
        let git = match &self.url {
            Some((_, folder)) => repo.git_in(folder),
            None => repo.git(),
        };
        git.config("protocol.ext.allow=never")
            .config("gc.auto=0")
            .config("maintenance.auto=false")
    }

    /// The arguments that end the options and name the remote.
    pub(in crate::git) fn address(&self) -> [&str; 2] {
        match &self.url {
            Some((url, _)) => ["--", url.with_secrets()],
            None => ["--", &self.name],
        }
    }

    /// The refs that the remote has now, of those that match one of `patterns`.
    pub fn list(&self, repo: &Repo, patterns: &[String]) -> Result<BTreeMap<String, Oid>> {
        let refs = self.list_any(repo, patterns)?;
        let own = repo.store.format();
        match refs.values().map(|id| id.format()).find(|it| *it != own) {
            Some(other) => Err(Error::new(GitError::OtherHash {
                remote: self.name.to_string(),
                other: other.name().to_string(),
                own: own.name().to_string(),
            })),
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
            .map_err(|error| {
                error.of_kind(Kind::Failed).context(ErrorContext::Reaching {
                    remote: self.name.to_string(),
                })
            })?;
        let mut refs = parse_listing(&listing);
        refs.retain(|name, _| is_valid_ref(name));
        Ok(refs)
    }

    /// Fetches refs into their mirrors. `ID` in place of a ref fetches that commit.
    pub fn fetch(&self, repo: &Repo, names: &[String]) -> Result<()> {
        let mirror = |name: &String| match Oid::from_hex(name) {
            Some(id) => self.mirror_of_commit(id),
            None => self.mirror(name),
        };
        let refspecs: Vec<_> = names
            .iter()
            .map(|it| format!("+{it}:{}", mirror(it)))
            .collect();
        match self.fetch_with(repo, &refspecs, &[]) {
            Err(_) if self.make_way(repo, names)? => self.fetch_with(repo, &refspecs, &[]),
            result => result,
        }
    }

    fn mirror_of_commit(&self, id: Oid) -> String {
        self.mirror(&format!("commits/{id}"))
    }

    /// A remote that has `a/b` no longer has `a`, nor the reverse, and git cannot hold both. So this
    /// moves the mirrors aside that are in the way of those of `names`. Returns whether there were any.
    pub fn make_way(&self, repo: &Repo, names: &[String]) -> Result<bool> {
        let mut gone = BTreeMap::new();
        for name in names {
            let folder = self.mirror(name) + "/";
            for (below, id) in repo.refs_under(&folder)? {
                gone.insert(format!("{folder}{below}"), id);
            }
            // The first two parts are as in `refs/heads`.
            for (end, _) in name.match_indices('/').skip(2) {
                let above = self.mirror(&name[..end]);
                gone.extend(repo.get_ref(&above)?.map(|id| (above, id)));
            }
        }
        for (name, &id) in &gone {
            let kept = self.mirror_of_commit(id);
            let git = repo
                .git()
                .without_hooks()
                .verb("update-ref --no-deref --stdin");
            git.input(format!("update {kept} {id}\ndelete {name} {id}\n"))
                .run()?;
        }
        repo.refs.forget();
        Ok(!gone.is_empty())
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
        fetched.map_err(|error| {
            error.of_kind(Kind::Failed).context(ErrorContext::Fetching {
                remote: self.name.to_string(),
            })
        })?;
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
        fetched.map_err(|error| {
            error
                .of_kind(Kind::Failed)
                .context(ErrorContext::FetchingObjects {
                    remote: self.name.to_string(),
                })
        })?;
        Ok(())
    }
}

/// As for git, what has no colon before its first slash is a path.
pub fn absolute_url(url: &str, folder: &Path) -> String {
    if url
        .split('/')
        .next()
        .is_some_and(|start| start.contains(':'))
    {
        return url.to_owned();
    }
    files::normalized(&folder.join(url))
        .to_string_lossy()
        .into_owned()
}
