//! Clones that lack some of what their remote has, and fetches of single objects into them.

use bstr::ByteSlice;

use super::{Change, Oid, Remote, Repo};
use crate::error::Result;

impl Repo {
    /// The remote that promises the objects which a partial clone lacks.
    fn promisor(&self) -> Option<String> {
        let promises = |name: &String| self.config_is(&format!("remote.{name}.promisor"), "true");
        self.config("extensions.partialclone")
            .or_else(|| self.remote_names().into_iter().find(promises))
    }

    fn config_is(&self, name: &str, value: &str) -> bool {
        self.config(name).as_deref() == Some(value)
    }

    pub fn is_partial(&self) -> bool {
        self.promisor().is_some()
    }

    /// Whether the clone was told to take less than all history, branches and tags of `origin`.
    pub fn is_narrow(&self) -> bool {
        if self.config("remote.origin.url").is_none() {
            return false;
        }
        let takes_all_branches = self
            .config_values("remote.origin.fetch")
            .iter()
            .any(|refspec| refspec.contains("refs/heads/*:") || refspec.contains("refs/*:"));
        let takes_no_tags = self.config_is("remote.origin.tagopt", "--no-tags");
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

    /// Fails with all files of a commit that a partial clone lacks.
    pub fn require_files(&self, commit: Oid) -> Result<()> {
        if !self.is_partial() {
            return Ok(());
        }
        let tree = self.store.tree_of(commit)?;
        let files = self.store.changes(self.store.empty_tree(), tree)?;
        self.store.require(files.iter().flat_map(Change::blobs))
    }

    /// Fetches objects that a partial clone lacks, in one request where the server allows.
    pub fn fetch_objects(&self, ids: &[Oid]) -> Result<()> {
        let Err(error) = self.request_objects(ids) else {
            return Ok(());
        };
        // The filter drops a blob that is asked for together with a tree that has it.
        let mut rest = ids.to_vec();
        rest.retain(|&id| !self.store.contains(id));
        if rest.len() == ids.len() {
            return Err(error);
        }
        self.request_objects(&rest)
    }

    fn request_objects(&self, ids: &[Oid]) -> Result<()> {
        match self.promisor() {
            Some(name) if !ids.is_empty() => Remote { name, url: None }.fetch_promised(self, ids),
            _ => Ok(()),
        }
    }
}
