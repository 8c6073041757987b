//! A repository's config. Only git knows all its sources, so it is asked, once.

use std::sync::Arc;

use bstr::ByteSlice;

use super::Repo;
use super::settings::Config;
use super::sharing::Sharing;
use crate::support::locked;
use crate::support::url::Url;

impl Repo {
    /// A config that git cannot read is empty here, and fails the next git that has work to do.
    pub(super) fn settings(&self) -> Arc<Config> {
        let ask = || {
            let git = self.git().verb("config --list -z --show-scope");
            Arc::new(Config::parse(&git.run().unwrap_or_default()))
        };
        self.settings.get_or_init(ask).clone()
    }

    /// What `git clone` and `git remote` have written. This starts no process, so a rerun may ask.
    pub(super) fn own_settings(&self) -> Arc<Config> {
        let read = || match self
            .git2
            .as_ref()
            .and_then(|it| Config::of_git2(&locked(it)))
        {
            Some(config) => Arc::new(config),
            None => self.settings(),
        };
        self.own_settings.get_or_init(read).clone()
    }

    /// `name` has its section and key in lower case.
    pub fn config(&self, name: &str) -> Option<String> {
        self.settings().get(name).map(str::to_owned)
    }

    /// `http.proxy`, or the `http.<url>.proxy` that fits best.
    pub fn proxy_for(&self, url: &Url) -> Option<String> {
        let git = self.git().verb("config --get-urlmatch http.proxy");
        let value = git.arg(url.to_string()).run().ok()?;
        Some(value.trim().to_str_lossy().into_owned())
    }

    pub(super) fn sharing(&self) -> Sharing {
        Sharing::of(self.settings().get("core.sharedrepository"))
    }

    pub fn has_remote(&self, name: &str) -> bool {
        let key = format!("remote.{name}.url");
        self.own_settings().get(&key).is_some() || self.settings().get(&key).is_some()
    }

    pub fn remote_names(&self) -> Vec<String> {
        let settings = self.settings();
        let names = settings.subsections("remote", "url");
        names.into_iter().map(str::to_owned).collect()
    }
}
