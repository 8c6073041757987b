//! What a repository records about its submodules.

use std::ffi::OsStr;
use std::path::Path;

use bstr::ByteSlice;

use crate::error::Result;
use crate::git::command::{Git, fields};
use crate::git::{Entry, Mode, Oid, Repo};
use crate::support::{files, locked};

/// The folder of a submodule.
pub struct Submodule<'a>(&'a Path);

impl<'a> Submodule<'a> {
    pub fn at(path: &'a Path) -> Self {
        Self(path)
    }

    fn outer(&self, verb: &'static str) -> Git {
        Git::new(files::parent(self.0)).without_hooks().verb(verb)
    }

    fn inner(&self, verb: &'static str) -> Git {
        Git::new(self.0).without_hooks().verb(verb)
    }

    pub(super) fn is_checked_out(&self) -> bool {
        self.0.join(".git").exists()
    }

    /// Whether the checkout has `commit`, and no work that is in its way.
    pub(super) fn can_move_to(&self, commit: Oid) -> bool {
        let dry_run = self.inner("read-tree --dry-run -m -u HEAD").offline();
        let _ = self.inner("update-index -q --refresh").output();
        dry_run.arg(commit.to_string()).run().is_ok()
    }

    pub(super) fn move_to(&self, commit: Oid) -> Result<()> {
        let checkout = self.inner("checkout --quiet --detach");
        checkout.arg(commit.to_string()).run().map(drop)
    }

    fn name(&self) -> &OsStr {
        self.0.file_name().unwrap_or_default()
    }

    /// The commit that the index around it has.
    pub fn recorded(&self) -> Option<Oid> {
        let line = self
            .outer("ls-files --stage --")
            .arg(self.name())
            .run()
            .ok()?;
        Oid::from_hex(line.strip_prefix(b"160000 ")?.fields().next()?)
    }

    /// The checkout comes along if it has the commit, was where the index said, and has no edits.
    pub fn record(&self, commit: Oid) -> Result<()> {
        if self.is_checked_out()
            && self.inner("rev-parse HEAD").run_for_id().ok() == self.recorded()
            && self
                .inner("status --porcelain --untracked-files=no")
                .run()?
                .is_empty()
            && self.can_move_to(commit)
        {
            self.move_to(commit)?;
        }
        let prefix = self.outer("rev-parse --show-prefix").run()?;
        let path = files::path_of(prefix.trim_end_with(|it| it == '\n')).join(self.name());
        let git = self.outer("update-index --cacheinfo 160000");
        git.arg(commit.to_string()).arg(path).run()?;
        Ok(())
    }

    /// Lets the checkout, if there is one, have a commit of `repo`.
    pub fn fetch(&self, repo: &Repo, commit: Oid) -> Result<()> {
        if self.is_checked_out() {
            let git = Git::new(self.0)
                .without_hooks()
                .config("protocol.file.allow=always");
            let git = git
                .verb("fetch --quiet --no-tags --no-write-fetch-head --no-recurse-submodules --");
            git.arg(repo.common_dir())
                .arg(commit.to_string())
                .output()?;
        }
        Ok(())
    }
}

impl Repo {
    /// The commit that the index records for a submodule, or else the one in `HEAD`.
    pub fn submodule_commit(&self, path: &[u8]) -> Result<Option<Oid>> {
        if let Some(entry) = self.staged(path)? {
            return Ok((entry.mode == Mode::Submodule).then_some(entry.id));
        }
        let tree = self.store.tree_of(self.resolve("HEAD")?)?;
        match self.store.entry_at(tree, path)? {
            Some(entry) if entry.mode == Mode::Submodule => Ok(Some(entry.id)),
            _ => Ok(None),
        }
    }

    fn staged(&self, path: &[u8]) -> Result<Option<Entry>> {
        let entry = |mode, id: Option<Oid>| id.map(|id| Entry { mode, id });
        // libgit2 refuses an index that is split or sparse.
        if self.inherited.index.is_none()
            && let Some(Ok(index)) = self.git2.as_ref().map(|it| locked(it).index())
        {
            let found = index.iter().find(|it| it.path == path);
            return Ok(found.and_then(|it| {
                entry(Mode::from_bits(it.mode), Oid::from_bytes(it.id.as_bytes()))
            }));
        }
        let mut git = self.git().offline().env("GIT_LITERAL_PATHSPECS", "1");
        if let Some(index) = &self.inherited.index {
            git = git.env("GIT_INDEX_FILE", index);
        }
        let listing = git
            .verb("ls-files --stage -z --")
            .arg(files::path_of(path))
            .run()?;
        // Each line is `MODE ID STAGE`, a tab and the path.
        Ok(fields(&listing).find_map(|line| {
            let (words, _) = line
                .split_once_str("\t")
                .filter(|(_, name)| *name == path)?;
            let mut words = words.fields();
            entry(
                Mode::from_octal(words.next()?)?,
                Oid::from_hex(words.next()?),
            )
        }))
    }

    /// The path and URL of each submodule in `.gitmodules`.
    pub fn submodules(&self) -> Vec<(String, String)> {
        let mut found = Vec::new();
        if let Some(folder) = self.work_dir()
            && let Ok(config) = git2::Config::open(&folder.join(".gitmodules"))
            && let Ok(mut paths) = config.entries(Some(r"^submodule\..*\.path$"))
        {
            while let Some(Ok(path)) = paths.next() {
                if let Some(url) = url_beside(&config, path) {
                    found.push((path.value_bytes().to_str_lossy().into_owned(), url));
                }
            }
        }
        found
    }
}

/// The `submodule.NAME.url` that goes with a `submodule.NAME.path`.
fn url_beside(config: &git2::Config, path: &git2::ConfigEntry<'_>) -> Option<String> {
    let section = path.name().ok()?.strip_suffix("path")?;
    config.get_string(&format!("{section}url")).ok()
}
