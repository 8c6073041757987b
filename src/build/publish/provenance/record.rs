//! What a published branch was built from. The remote has it as a commit with one file and no
//! parents, and with hashes for names, so that it gets nothing else of the project.
//!
//! Every later release has to read it. Version 1 has no `files` and no `revisions`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::files::Picked;
use super::note::BuiltRevision;
use crate::error::Result;
use crate::git::{Commit, Entry, Mode, Oid, Repo};
use crate::support::files;
use crate::support::key::Key;

const FILE: &str = "published.json";

#[derive(Clone, Serialize, Deserialize)]
pub struct PushRecord {
    pub(super) version: u32,
    /// The tip of the branch.
    pub commit: Oid,
    /// The commit of the repository that has the Recipefile. `None` if it has none of the inputs.
    pub source: Option<Oid>,
    #[serde(default)]
    pub source_picked: Option<Picked>,
    /// By a hash of the name.
    #[serde(default)]
    pub files: BTreeMap<Key, PublishedFile>,
    #[serde(default)]
    pub revisions: Vec<PublishedRevision>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct PublishedFile {
    pub id: Oid,
    /// Whether `source` has it so.
    pub committed: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PublishedRevision {
    #[serde(flatten)]
    pub revision: BuiltRevision,
    /// A file of `source`, such as the lock, fixed the commit.
    pub declared: bool,
    /// The branch on its remote had the commit. Wherever that is now, it came there later.
    pub shared: bool,
}

/// Where a remote has the record of `branch`.
pub fn record_ref(branch: &str) -> String {
    let short = branch.strip_prefix("refs/heads/").unwrap_or(branch);
    format!("refs/recipe/published/{}", files::component(short))
}

impl PushRecord {
    pub(super) const VERSION: u32 = 2;

    /// `None` for one that is damaged, or from a newer recipe.
    pub fn read(repo: &Repo, commit: Oid) -> Option<Self> {
        let tree = repo.store.tree_of(commit).ok()?;
        let file = repo.store.entry_at(tree, FILE.as_bytes()).ok()??;
        let record: Self = serde_json::from_slice(&repo.store.blob(file.id).ok()?).ok()?;
        (record.version <= Self::VERSION).then_some(record)
    }

    /// Returns the commit, which is not on disk yet.
    pub fn write(&self, repo: &Repo) -> Result<Oid> {
        let store = &repo.store;
        let id = store.write_blob(serde_json::to_vec(self).unwrap_or_default())?;
        let file = Entry {
            mode: Mode::File,
            id,
        };
        let tree = store.edit(store.empty_tree(), &[(FILE.into(), Some(file))])?;
        let message = "What a branch was built from\n";
        store.write_commit(&Commit::anonymous(tree, Vec::new(), message))
    }

    /// Whether it should replace `other`, which is about the same commit: it shows more of the
    /// inputs to be where a colleague can get them.
    pub fn tells_more_than(&self, other: &Self) -> bool {
        let uncommitted = |it: &Self| it.files.values().filter(|it| !it.committed).count();
        let is_anchored = |it: &&PublishedRevision| it.declared || it.shared;
        let loose = |it: &Self| it.revisions.iter().filter(|it| !is_anchored(it)).count();
        other.files.is_empty()
            || (uncommitted(self), loose(self)) < (uncommitted(other), loose(other))
    }
}
