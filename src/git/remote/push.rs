//! Pushing: where git would send a push, and sending it.

use bstr::ByteSlice;

use crate::error::{Diagnostic, Error, ErrorContext, GitError, Result};
use crate::git::location::LOCKED_VARIABLE;
use crate::git::{Oid, Remote, Repo};
use crate::support::url::Url;

/// A ref of a remote that is to move from exactly `old` to `new`.
#[derive(Clone)]
pub struct Push {
    pub name: String,
    pub old: Option<Oid>,
    pub new: Oid,
    /// Its files in Git LFS have been sent, so the hook of git-lfs has nothing to do.
    pub(super) has_sent_large_files: bool,
}

impl Push {
    pub fn new(name: &str, old: Option<Oid>, new: Oid) -> Self {
        Self {
            name: name.to_owned(),
            old,
            new,
            has_sent_large_files: false,
        }
    }

    fn lease(&self) -> String {
        let old = self.old.map(|id| id.to_string()).unwrap_or_default();
        format!("--force-with-lease={}:{old}", self.name)
    }

    fn refspec(&self) -> String {
        format!("{}:{}", self.new, self.name)
    }
}

/// One of the repositories that a push to a remote reaches.
#[derive(Clone, PartialEq, Eq)]
pub struct Destination {
    /// For pushing there, and nowhere else.
    pub writer: Remote,
    /// For reading from there, which `pushurl` and `pushInsteadOf` can make another place than the
    /// one that the remote is fetched from.
    pub reader: Remote,
    /// Set if the remote has other destinations too.
    pub url: Option<Url>,
}

/// Whether the server took a push as a whole.
#[derive(PartialEq, Eq)]
pub enum Atomic {
    Done,
    /// Nothing was sent.
    NotOffered,
}

/// A remote's URLs, after git has rewritten them.
#[derive(Default)]
struct Urls {
    fetch: String,
    push: Vec<String>,
}

impl Remote {
    /// There is at least one.
    pub fn destinations(&self, repo: &Repo) -> Result<Vec<Destination>> {
        let urls = self.urls(repo)?;
        let reader = |url: &String| {
            if *url == urls.fetch {
                self.clone()
            } else {
                self.at(repo, url)
            }
        };
        if urls.push.len() < 2 {
            return Ok(vec![Destination {
                writer: self.clone(),
                reader: reader(urls.push.first().unwrap_or(&urls.fetch)),
                url: None,
            }]);
        }
        let destination = |url: &String| Destination {
            writer: self.at(repo, url),
            reader: reader(url),
            url: Some(Url::new(url)),
        };
        Ok(urls.push.iter().map(destination).collect())
    }

    fn at(&self, repo: &Repo, url: &str) -> Self {
        let folder = self
            .url
            .as_ref()
            .map_or(repo.top_folder(), |(_, folder)| folder);
        Self {
            name: self.name.clone(),
            url: Some((Url::new(url), folder.to_owned())),
        }
    }

    fn urls(&self, repo: &Repo) -> Result<Urls> {
        let mut git = repo.git();
        let mut name = self.name.as_str();
        if let Some((url, _)) = &self.url {
            name = "recipe-declared";
            git = git.config(&format!("remote.{name}.url={}", url.with_secrets()));
        }
        // Unlike `get-url`, this lists a remote that only the environment defines.
        let listing = git.verb("remote --verbose").run()?;
        let mut urls = Urls::default();
        for line in listing.to_str_lossy().lines() {
            let Some((_, rest)) = line.split_once('\t').filter(|(it, _)| *it == name) else {
                continue;
            };
            if let Some(url) = rest.strip_suffix(" (push)") {
                urls.push.push(url.to_owned());
            } else if let Some((url, _)) = rest.rsplit_once(" (fetch)") {
                url.clone_into(&mut urls.fetch);
            }
        }
        Ok(urls)
    }

    /// Moves all of the remote's refs or none.
    pub fn push_atomically(&self, repo: &Repo, pushes: &[Push]) -> Result<Atomic> {
        match self.push_with(repo, pushes, "--atomic") {
            Ok(()) => Ok(Atomic::Done),
            Err(error) if git_said(&error, "does not support --atomic") => Ok(Atomic::NotOffered),
            Err(error) => Err(error.context(ErrorContext::AtomicPush {
                remote: self.name.to_string(),
            })),
        }
    }

    /// Some of the refs may have moved though this fails.
    pub fn push(&self, repo: &Repo, pushes: &[Push]) -> Result<()> {
        self.push_with(repo, pushes, "--no-atomic")
            .map_err(|error| {
                error.context(ErrorContext::Push {
                    remote: self.name.to_string(),
                })
            })
    }

    fn push_with(&self, repo: &Repo, pushes: &[Push], option: &str) -> Result<()> {
        let mut git = self.git(repo).env(LOCKED_VARIABLE, &repo.common_dir);
        // Git would refuse to push single refs to a mirror.
        let mirror = format!("remote.{}.mirror", self.name);
        if self.url.is_none() && repo.settings().is_true(&mirror) {
            git = git.config(&format!("{mirror}=false"));
        }
        // That hook also fails on a remote that is given as a path.
        if pushes.iter().any(|it| it.has_sent_large_files) {
            git = git.env("GIT_LFS_SKIP_PUSH", "1");
        }
        let pushed = git
            .verb("push --quiet --no-follow-tags --recurse-submodules=no")
            .arg(option)
            .args(pushes.iter().map(Push::lease))
            .args(self.address())
            .args(pushes.iter().map(Push::refspec))
            .run_with_hooks();
        repo.refs.forget();
        pushed.map_err(|error| error.context(ErrorContext::Objection))
    }
}

/// Git has no exit code for some failures, and only says them.
fn git_said(error: &Error, words: &str) -> bool {
    matches!(&error.diagnostic, Diagnostic::Git(GitError::GitFailed { cause, .. }) if cause.contains(words))
}
