//! Git LFS. Commits hold pointers, and git-lfs moves the large files that they stand for.

use std::collections::BTreeSet;

use super::lfs_storage::LargeFile;
use crate::error::{Error, ErrorContext, GitError, Paragraph, Result};
use crate::git::attributes::AttributeFiles;
use crate::git::command::Git;
use crate::git::config::Config;
use crate::git::{Commit, Destination, Entry, Mode, Oid, Push, Remote, Repo, TreeChange};
use crate::support::text;
use crate::support::url::Url;

/// What `git lfs install` sets.
pub const FILTER: [(&str, &str); 2] = [
    ("filter.lfs.process", "git-lfs filter-process"),
    ("filter.lfs.required", "true"),
];

const LFSCONFIG: &str = ".lfsconfig";

/// Where the content of large files may be had.
enum LfsSource {
    Remote(Remote),
    Server(Url),
}

impl Repo {
    pub(in crate::git) fn has_lfs(&self) -> bool {
        self.git().verb("lfs version").run().is_ok()
    }

    fn require_lfs(&self) -> Result<()> {
        if self.has_lfs() {
            return Ok(());
        }
        Err(Error::new(GitError::NoGitLfs))
    }

    pub(in crate::git) fn uses_lfs(&self, attributes: &AttributeFiles) -> Result<bool> {
        attributes.mention(&self.store, &["filter=lfs"])
    }

    /// The files of `tree` that a checkout gets from LFS.
    pub fn large_files(&self, tree: Oid, attributes: &AttributeFiles) -> Result<Vec<LargeFile>> {
        if !self.uses_lfs(attributes)? {
            return Ok(Vec::new());
        }
        self.large_files_among(
            &self.store.changes(self.store.empty_tree(), tree)?,
            attributes,
        )
    }

    /// Those of the tree `after` that `before` lacks.
    pub fn new_large_files(&self, before: Oid, after: Oid) -> Result<Vec<LargeFile>> {
        self.large_files_added(self.store.changes(before, after)?, after)
    }

    /// Those that `changes` add, by the attributes of the tree `after`.
    pub fn large_files_added(
        &self,
        changes: Vec<TreeChange>,
        after: Oid,
    ) -> Result<Vec<LargeFile>> {
        let mut pointers = Vec::new();
        for change in changes {
            if let Some(entry) = change.new
                && LargeFile::of(self, &change.path, entry)?.is_some()
            {
                pointers.push(change);
            }
        }
        if pointers.is_empty() {
            return Ok(Vec::new());
        }
        self.large_files_among(&pointers, &AttributeFiles::all_in(&self.store, after)?)
    }

    fn large_files_among(
        &self,
        files: &[TreeChange],
        attributes: &AttributeFiles,
    ) -> Result<Vec<LargeFile>> {
        let mut found = Vec::new();
        let paths: Vec<_> = files.iter().map(|it| it.path.as_slice()).collect();
        for (file, filter) in files
            .iter()
            .zip(self.attributes(attributes, &paths, &["filter"])?)
        {
            if let Some(entry) = file.new.filter(|_| filter == "lfs") {
                found.extend(LargeFile::of(self, &file.path, entry)?);
            }
        }
        Ok(found)
    }

    /// Gets the content of `files`, which `tree` has, from the first source that has it. `remotes`
    /// gives `None` if nothing is to be fetched.
    pub fn fetch_large_files(
        &self,
        tree: Oid,
        mut files: Vec<LargeFile>,
        remotes: impl FnOnce() -> Option<Vec<Remote>>,
    ) -> Result<()> {
        if files.is_empty() {
            return Ok(());
        }
        self.require_lfs()?;
        self.restore_large_files()?;
        let is_missing = |file: &LargeFile| !self.has_content(file);
        files.retain(is_missing);
        let mut failure = None;
        for source in self.sources(&[tree], remotes())? {
            if !files.is_empty() {
                failure = failure.or(self.fetch_pointed_to(&files, &source).err());
                files.retain(is_missing);
            }
        }
        if files.is_empty() {
            return Ok(());
        }
        let mut paths: Vec<_> = files.iter().map(|it| it.path.to_string()).collect();
        paths.sort();
        paths.dedup();
        Err(Error::new(GitError::LargeFilesMissing {
            paths: text::strings(&paths),
            failure: Paragraph(text::strings(failure)),
        }))
    }

    /// The servers that the `.lfsconfig` of `trees` name, and then `remotes`. Git-lfs by itself reads
    /// only that of the checkout.
    fn sources(&self, trees: &[Oid], remotes: Option<Vec<Remote>>) -> Result<Vec<LfsSource>> {
        let Some(remotes) = remotes else {
            return Ok(Vec::new());
        };
        let mut sources = Vec::new();
        for &tree in trees {
            let settings = self.lfsconfig_in(tree)?;
            let named = ["lfs.url", "remote.origin.lfsurl"].map(|key| settings.get(key));
            let server = named.into_iter().flatten().next();
            sources.extend(server.map(|url| LfsSource::Server(Url::new(url))));
        }
        sources.extend(remotes.into_iter().map(LfsSource::Remote));
        Ok(sources)
    }

    fn lfsconfig_in(&self, tree: Oid) -> Result<Config> {
        let Some(file) = self.store.entry_at(tree, LFSCONFIG.as_bytes())? else {
            return Ok(Config::default());
        };
        if !self.store.contains(file.id) {
            self.fetch_objects(&[file.id])?;
        }
        Ok(self.parse_lfsconfig(&self.store.blob(file.id)?))
    }

    /// One that git cannot read names no server.
    fn parse_lfsconfig(&self, content: &[u8]) -> Config {
        let git = self
            .git()
            .verb("config --list -z --show-scope --no-includes --file -");
        Config::parse(&git.input(content).run().unwrap_or_default())
    }

    /// The server that gets the large files of a push to `remote`, if it is that of all remotes.
    pub fn lfs_server_in_place_of(&self, remote: &Remote) -> Result<Option<Url>> {
        if self.own_lfs_server(remote).is_some() {
            return Ok(None);
        }
        let checkout = match std::fs::read(self.top_folder().join(LFSCONFIG)) {
            Ok(content) => self.parse_lfsconfig(&content),
            Err(_) => self.lfsconfig_in(self.store.tree_of(self.resolve("HEAD")?)?)?,
        };
        let setting = |key| self.config(key).or(checkout.get(key).map(str::to_owned));
        Ok(setting("lfs.pushurl").or(setting("lfs.url")).map(Url::new))
    }

    fn own_lfs_server(&self, remote: &Remote) -> Option<String> {
        let setting = |key| self.config(&format!("remote.{}.{key}", remote.name));
        setting("lfspushurl").or(setting("lfsurl"))
    }

    /// Git-lfs fetches by commit, so it is given one with just these pointers.
    fn fetch_pointed_to(&self, files: &[LargeFile], source: &LfsSource) -> Result<()> {
        let store = &self.store;
        let file = |id| {
            Some(Entry {
                mode: Mode::File,
                id,
            })
        };
        // The sides of a conflict have one path, so each pointer gets a name of its own.
        let pointers: BTreeSet<_> = files.iter().map(|it| it.pointer).collect();
        let mut edits: Vec<_> = pointers
            .into_iter()
            .map(|id| (id.to_string().into(), file(id)))
            .collect();
        edits.push((
            ".gitattributes".into(),
            file(store.write_blob(b"* filter=lfs\n".to_vec())?),
        ));
        let tree = store.edit(store.empty_tree(), &edits)?;
        let commit = store.write_commit(&Commit::anonymous(tree, Vec::new(), "Large files\n"))?;
        let mut folders = self.inherited.alternates.clone();
        folders.push(self.export(&[commit])?);
        let git = self
            .lfs(source, "lfs fetch --include= --exclude= --")
            .borrowing(&folders);
        git.arg(commit.to_string()).run().map(drop)
    }

    /// Uploads the large files that `pushes` bring to `remote`, as the hook of git-lfs would if this
    /// repository had it. Those that were never downloaded come from `remotes`.
    pub fn push_large_files(
        &self,
        destination: &Destination,
        pushes: &mut [Push],
        remotes: impl FnOnce() -> Option<Vec<Remote>>,
    ) -> Result<()> {
        let mut uses_lfs = false;
        for push in &*pushes {
            uses_lfs = uses_lfs || self.commit_uses_lfs(push.new)?;
        }
        if !uses_lfs || !self.has_lfs() && !self.any_has_large_files(pushes)? {
            return Ok(());
        }
        let mut tips = Vec::new();
        let mut trees = Vec::new();
        let mut lines = String::new();
        for push in pushes {
            let new = push.new;
            let old = push.old.unwrap_or(new.format().zero());
            lines += &format!("{new} {new} {} {old}\n", push.name);
            tips.push(new.to_string());
            trees.push(self.store.tree_of(self.store.peel(new)?)?);
            push.has_sent_large_files = true;
        }
        self.require_lfs()?;
        self.restore_large_files()?;
        let upload = || {
            let git = self.lfs_pre_push(destination);
            git.input(lines.as_bytes()).run_with_hooks()
        };
        if upload().is_ok() {
            return Ok(());
        }
        for source in self.sources(&trees, remotes())? {
            // Each may have only some of them.
            self.lfs(&source, "lfs fetch --all --")
                .args(&tips)
                .output()?;
        }
        upload().map_err(|error| {
            error.context(ErrorContext::SendingLargeFiles {
                remote: destination.writer.name.to_string(),
            })
        })
    }

    fn any_has_large_files(&self, pushes: &[Push]) -> Result<bool> {
        for push in pushes {
            let tree = self.store.tree_of(self.store.peel(push.new)?)?;
            if !self
                .large_files(tree, &AttributeFiles::all_in(&self.store, tree)?)?
                .is_empty()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A partial clone fetches what it needs to tell.
    fn commit_uses_lfs(&self, commit: Oid) -> Result<bool> {
        let tree = self.store.tree_of(self.store.peel(commit)?)?;
        self.uses_lfs(&AttributeFiles::all_in(&self.store, tree)?)
    }

    fn lfs(&self, source: &LfsSource, verb: &'static str) -> Git {
        match source {
            LfsSource::Remote(remote) => self.lfs_git().verb(verb).arg(lfs_address(remote)),
            LfsSource::Server(url) => {
                let url = url.with_secrets();
                let git = self.lfs_git().config(&format!("lfs.url={url}"));
                git.verb(verb).arg(url)
            }
        }
    }

    /// Git-lfs leaves out what a remote's tracking branches reach. Those tell nothing of another
    /// push URL, so that gets a name which has none.
    fn lfs_pre_push(&self, destination: &Destination) -> Git {
        const NAME: &str = "recipe-push";
        let Destination {
            writer,
            reader,
            url,
        } = destination;
        let own_server = self.own_lfs_server(writer);
        let mut git = self.lfs_git();
        // Git-lfs would put `lfs.url` before it.
        if let Some(server) = &own_server {
            git = git.config(&format!("lfs.pushurl={server}"));
        }
        let is_elsewhere = url.is_some() || reader != writer && own_server.is_none();
        if !is_elsewhere {
            let address = lfs_address(writer);
            return git.verb("lfs pre-push --").args([&address, &address]);
        }
        let url = lfs_address(reader);
        git.config(&format!("remote.{NAME}.url={url}"))
            .config(&format!("remote.{NAME}.pushurl={url}"))
            .verb("lfs pre-push --")
            .args([NAME, &url])
    }

    /// With `GIT_DIR` set, git-lfs takes our `lfs.storage` for that of a remote which is a folder.
    fn lfs_git(&self) -> Git {
        if self.config("lfs.storage").is_none() {
            return self.git();
        }
        let top = self.top_folder();
        let folder = if top.join(".git").exists() {
            top
        } else {
            &self.git_dir
        };
        self.git_in(folder)
            .without_env("GIT_DIR")
            .without_env("GIT_WORK_TREE")
    }
}

/// Git-lfs takes a path only as a URL.
fn lfs_address(remote: &Remote) -> String {
    match remote.absolute_url() {
        Some(path) if path.starts_with('/') => format!("file://{path}"),
        Some(url) => url,
        None => remote.name.clone(),
    }
}
