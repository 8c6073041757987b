//! What a checkout for commands gets from the repository besides its files: tags, and the way to the
//! remotes. It gets no setting that could change a file.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::Result;
use crate::git::command::quoted;
use crate::git::config::ConfigEntry;
use crate::git::remote::fetch::absolute_url;
use crate::git::remote::lfs;
use crate::git::{Remote, Repo, borrower};
use crate::support::files;

/// How the names of the settings start that tell git how to reach a server.
const TRANSPORT: [&str; 6] = [
    "credential.",
    "http.",
    "protocol.",
    "url.",
    "core.sshcommand",
    "ssh.",
];

/// Its text, as git writes it.
#[derive(Default)]
struct ConfigFile(Vec<u8>);

impl ConfigFile {
    fn set(&mut self, name: &str, value: impl AsRef<[u8]>) {
        let Some((section, key)) = name.rsplit_once('.') else {
            return;
        };
        let heading = match section.split_once('.') {
            Some((section, name)) => [section.as_bytes(), b" ", &quoted(name.as_bytes())].concat(),
            None => section.into(),
        };
        let value = quoted(value.as_ref());
        self.0.extend(
            [
                b"[",
                &heading[..],
                b"]\n",
                key.as_bytes(),
                b" = ",
                &value,
                b"\n",
            ]
            .concat(),
        );
    }
}

impl Repo {
    /// Writes the tags and the config into `git_dir`. What may hold a password goes to the file
    /// `private`, which is to be gone after the command.
    pub(super) fn surround(
        &self,
        git_dir: &Path,
        private: &Path,
        origin: Option<&Remote>,
    ) -> Result<()> {
        let mut config = ConfigFile(borrower::config(self.store.format()).into());
        // A command's own git reads the user's global config, which these override.
        for (name, value) in [
            ("core.bare", "false"),
            ("core.autocrlf", "false"),
            ("core.eol", "lf"),
            ("core.safecrlf", "false"),
            ("core.attributesFile", "/dev/null"),
            ("core.excludesFile", "/dev/null"),
        ] {
            config.set(name, value);
        }
        for (name, value) in lfs::FILTER {
            config.set(name, value);
        }
        config.set("core.hooksPath", files::bytes_of(&git_dir.join("hooks")));
        config.set("lfs.storage", files::bytes_of(&self.lfs_storage()));
        config.set("include.path", files::bytes_of(private));
        files::write_in_place(private, &self.way_to_remotes(origin).0)?;
        files::write_in_place(&git_dir.join("config"), &config.0)?;
        files::write_in_place(&git_dir.join("packed-refs"), self.packed_tags()?.as_bytes())
    }

    /// A submodule's relative URL starts from `origin`, so that is where the tree came from.
    fn way_to_remotes(&self, origin: Option<&Remote>) -> ConfigFile {
        let settings = self.settings();
        let configured = |name: &str| {
            let url = settings
                .values(&format!("remote.{name}.url"))
                .next()?
                .to_owned();
            Some(absolute_url(&url, self.top_folder()))
        };
        let mut config = ConfigFile::default();
        for ConfigEntry {
            name,
            value,
            is_local,
        } in &settings.0
        {
            if *is_local && TRANSPORT.iter().any(|start| name.starts_with(start)) {
                config.set(name, value);
            }
        }
        let url = origin.and_then(|it| it.absolute_url().or_else(|| configured(&it.name)));
        match url {
            Some(url) => config.set("remote.origin.url", url),
            None => config.set("remote.origin.url", files::bytes_of(self.top_folder())),
        }
        for (index, name) in self.promisors().iter().enumerate() {
            if let Some(url) = configured(name) {
                config.set(&format!("remote.promisor-{index}.url"), url);
                config.set(&format!("remote.promisor-{index}.promisor"), "true");
            }
        }
        config
    }

    /// The repository's own, and those that were fetched for a base.
    fn packed_tags(&self) -> Result<String> {
        let mut tags = BTreeMap::new();
        for (mirror, id) in self.refs_under("refs/recipe/remotes/")? {
            let name = mirror
                .split_once('/')
                .and_then(|(_, it)| it.strip_prefix("tags/"));
            tags.extend(name.map(|name| (name.to_owned(), id)));
        }
        tags.extend(self.refs_under("refs/tags/")?);
        tags.retain(|_, id| self.store.contains(*id));
        Ok(tags
            .iter()
            .map(|(name, id)| format!("{id} refs/tags/{name}\n"))
            .collect())
    }
}
