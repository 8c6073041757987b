//! A repository's config. Only git knows all its sources, so it is asked, once.

use std::sync::Arc;

use bstr::ByteSlice;

use super::Repo;
use super::command::fields;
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

    /// Ahead of time, for a thread that has nothing else to do.
    pub fn read_config(&self) {
        self.settings();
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

/// A list of git's settings.
#[derive(Clone)]
pub(super) struct ConfigEntry {
    /// With the section and the key in lower case.
    pub name: String,
    /// `true` for a key that stands alone.
    pub value: String,
    /// Whether it comes from the repository's own files.
    pub is_local: bool,
}

/// In git's order, in which the last value wins.
#[derive(Default)]
pub(super) struct Config(pub Vec<ConfigEntry>);

impl Config {
    /// Reads what `git config --list -z --show-scope` prints.
    pub fn parse(listing: &[u8]) -> Self {
        let fields: Vec<_> = fields(listing).collect();
        let mut settings = Vec::new();
        for &[scope, setting] in fields.as_chunks().0 {
            let (name, value) = setting.split_once_str("\n").unwrap_or((setting, b"true"));
            settings.push(ConfigEntry {
                name: name.to_str_lossy().into_owned(),
                value: value.to_str_lossy().into_owned(),
                is_local: matches!(scope, b"local" | b"worktree"),
            });
        }
        Self(settings)
    }

    /// Reads the repository's own file, with what it includes.
    pub fn of_git2(repo: &git2::Repository) -> Option<Self> {
        let file = repo
            .config()
            .ok()?
            .open_level(git2::ConfigLevel::Local)
            .ok()?;
        let mut entries = file.entries(None).ok()?;
        let mut settings = Vec::new();
        while let Some(entry) = entries.next() {
            let entry = entry.ok()?;
            let value = if entry.has_value() {
                entry.value_bytes()
            } else {
                b"true"
            };
            settings.push(ConfigEntry {
                name: entry.name_bytes().to_str_lossy().into_owned(),
                value: value.to_str_lossy().into_owned(),
                is_local: true,
            });
        }
        Some(Self(settings))
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        let settings = self.0.iter().filter(move |it| it.name == name);
        settings.map(|it| it.value.as_str())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.values(name).last()
    }

    pub fn is_true(&self, name: &str) -> bool {
        let value = self.get(name).unwrap_or_default().to_ascii_lowercase();
        matches!(value.as_str(), "true" | "yes" | "on")
            || value.parse().is_ok_and(|it: i64| it != 0)
    }

    /// Each `NAME` for which there is a `SECTION.NAME.KEY`, once.
    pub fn subsections(&self, section: &str, key: &str) -> Vec<&str> {
        let mut names = Vec::new();
        for setting in &self.0 {
            if let Some((first, rest)) = setting.name.split_once('.')
                && let Some((name, last)) = rest.rsplit_once('.')
                && (first, last) == (section, key)
                && !names.contains(&name)
            {
                names.push(name);
            }
        }
        names
    }
}
