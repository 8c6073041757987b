//! Clones that lack some of what their remote has, and fetches of single objects into them.

use bstr::ByteSlice;

use crate::error::{Error, Result};
use crate::git::config::Config;
use crate::git::objects::store::promisor::Batch;
use crate::git::{Oid, Remote, Repo, TreeChange};

impl Repo {
    /// From now on, the store of a partial clone fetches a tree or a blob when it is asked for one
    /// that it lacks, as git does.
    pub fn fetch_on_demand(&self) {
        self.store.promisor.set(|| {
            let folder = self.top_folder().to_owned();
            let inherited = self.inherited.clone();
            Box::new(move |error| Repo::open(&folder, &inherited)?.fetch_missing(error))
        });
    }

    fn fetch_missing(&self, error: Error) -> Result<()> {
        if !self.is_partial() {
            return Err(error);
        }
        let mut ids = error.missing().to_vec();
        ids.retain(|&id| !self.store.contains(id));
        self.fetch_objects(&ids)
            .map_err(|failure| failure.of_kind(error.kind.clone()))
    }

    pub fn batch_fetches(&self) -> Batch<'_> {
        self.store.promisor.batch()
    }

    pub fn is_partial(&self) -> bool {
        !promisors(&self.own_settings()).is_empty()
    }

    pub(in crate::git) fn promisors(&self) -> Vec<String> {
        promisors(&self.settings())
            .into_iter()
            .map(str::to_owned)
            .collect()
    }

    /// Whether the clone was told to take less than all history, branches and tags of `origin`.
    pub fn is_narrow(&self) -> bool {
        let settings = self.own_settings();
        if settings.get("remote.origin.url").is_none() {
            return self.is_shallow() && self.has_remote("origin");
        }
        let takes_all_branches = settings
            .values("remote.origin.fetch")
            .any(|refspec| refspec.contains("refs/heads/*:") || refspec.contains("refs/*:"));
        let takes_no_tags = settings.get("remote.origin.tagopt") == Some("--no-tags");
        self.is_shallow() || !takes_all_branches || takes_no_tags
    }

    /// Fetches those blobs of a partial clone's history whose ids start with any of `digits`.
    pub fn fetch_blobs_by_digits(&self, digits: &[String]) -> Result<()> {
        // Only the trees know which blobs there are.
        let trees = self.list_missing("--filter=blob:none")?;
        self.fetch_objects(&trees)?;
        let mut blobs = self.list_missing("--no-filter")?;
        blobs.retain(|id| {
            let hex = id.to_string();
            digits.iter().any(|digits| hex.starts_with(digits))
        });
        self.fetch_objects(&blobs)
    }

    /// The objects that the refs reach and the clone lacks.
    fn list_missing(&self, filter: &str) -> Result<Vec<Oid>> {
        let listing = self
            .git()
            .verb("rev-list --quiet --objects --all --missing=print")
            .arg(filter)
            .run()?;
        let id = |line: &[u8]| Oid::from_hex(line.strip_prefix(b"?")?);
        Ok(listing.lines().filter_map(id).collect())
    }

    /// Makes sure that a partial clone has all files of a commit, also during a batch.
    pub fn require_files(&self, commit: Oid) -> Result<()> {
        if !self.is_partial() {
            return Ok(());
        }
        let tree = self.store.tree_of(commit)?;
        let files = self.store.changes(self.store.empty_tree(), tree)?;
        let required = self.store.require(files.iter().flat_map(TreeChange::blobs));
        required.or_else(|error| self.store.promisor.fetch_now(error))
    }

    /// Fetches objects that a partial clone lacks, in one request where the servers allow.
    pub fn fetch_objects(&self, ids: &[Oid]) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let promisors = self.promisors();
        let mut rest = ids.to_vec();
        let mut failure = None;
        for name in &promisors {
            if rest.is_empty() {
                break;
            }
            let remote = Remote {
                name: name.clone(),
                url: None,
            };
            match remote.fetch_promised(self, &rest) {
                Ok(()) => return Ok(()),
                Err(error) => failure = failure.or(Some(error)),
            }
            rest.retain(|&id| !self.store.contains(id));
        }
        match failure {
            None => Ok(()),
            // The filter drops a blob that is asked for together with a tree that has it.
            Some(_) if rest.len() < ids.len() => self.fetch_objects(&rest),
            // A server refuses the whole request for one object that only another has.
            Some(_) if promisors.len() > 1 && rest.len() > 1 => {
                let (first, second) = rest.split_at(rest.len() / 2);
                self.fetch_objects(first)?;
                self.fetch_objects(second)
            }
            Some(error) => Err(error),
        }
    }
}

/// The remotes that promise the objects which a partial clone lacks, in the order that git asks them.
fn promisors(settings: &Config) -> Vec<&str> {
    let mut names = settings.subsections("remote", "promisor");
    names.retain(|name| settings.is_true(&format!("remote.{name}.promisor")));
    for name in settings.subsections("remote", "partialclonefilter") {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    if let Some(last) = settings.get("extensions.partialclone") {
        names.retain(|name| *name != last);
        names.push(last);
    }
    names
}
