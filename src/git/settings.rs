//! A list of git's settings.

use bstr::ByteSlice;

use super::command::fields;

#[derive(Clone)]
pub(super) struct Setting {
    /// With the section and the key in lower case.
    pub name: String,
    /// `true` for a key that stands alone.
    pub value: String,
    /// Whether it comes from the repository's own files.
    pub is_local: bool,
}

/// In git's order, in which the last value wins.
#[derive(Default)]
pub(super) struct Config(pub Vec<Setting>);

impl Config {
    /// Reads what `git config --list -z --show-scope` prints.
    pub fn parse(listing: &[u8]) -> Self {
        let fields: Vec<_> = fields(listing).collect();
        let mut settings = Vec::new();
        for &[scope, setting] in fields.as_chunks().0 {
            let (name, value) = setting.split_once_str("\n").unwrap_or((setting, b"true"));
            settings.push(Setting {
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
            settings.push(Setting {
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
