//! What a recipe's branch was last built from. `schema/stamp.json` describes the file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::StateDir;
use crate::error::Result;
use crate::git::Oid;
use crate::support::files::{self, Keep};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stamp {
    pub version: u32,
    pub name: String,
    pub branch: String,
    pub commit: Oid,
    pub tree: Oid,
    /// The commit that the steps started from.
    pub base: Oid,
    pub inputs: Vec<Input>,
    pub patches: Vec<StampedChange>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ranges: Vec<StampedRange>,
}

/// The commits of a branch that was replayed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StampedRange {
    pub topic: String,
    /// A hash of what the Recipefile says about where the branch starts.
    pub rule: String,
    pub tip: Oid,
    /// The commits that they stand on.
    pub starts: Vec<Oid>,
}

/// One thing that a recipe's result depends on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input {
    /// `base`, `merge`, `apply`, `squash`, `check` or `committer`.
    pub kind: String,
    pub name: String,
    /// A commit's id, or a hash of the content.
    pub id: String,
    /// The tip of each branch of a topic, by the ref that `push --topics` sends it to.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub branches: BTreeMap<String, Oid>,
}

/// A patch, a replayed commit or a merge.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StampedChange {
    pub topic: String,
    pub subject: String,
    /// The commit that holds it, or none if it had landed.
    pub commit: Option<Oid>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

impl Stamp {
    pub const VERSION: u32 = 1;

    /// A stamp that is damaged or from a newer version is as good as none.
    pub fn parse(text: &str) -> Option<Self> {
        let stamp: Self = serde_json::from_str(text).ok()?;
        (stamp.version == Self::VERSION).then_some(stamp)
    }

    pub fn read(state: &StateDir, address: &str) -> Option<Self> {
        Self::parse(&std::fs::read_to_string(state.stamp(address, "stamp")).ok()?)
    }

    pub fn write(&self, state: &StateDir) -> Result<()> {
        let json = serde_json::to_string_pretty(self).unwrap_or_default() + "\n";
        let tree = format!("{}\n", self.tree);
        for (extension, content) in [("tree", tree), ("stamp", json)] {
            let path = state.stamp(&self.name, extension);
            files::write(&path, content.as_bytes(), Keep::Rebuildable)?;
        }
        Ok(())
    }

    pub fn remove(state: &StateDir, address: &str) -> Result<()> {
        files::remove(&state.stamp(address, "stamp"))?;
        files::remove(&state.stamp(address, "tree"))
    }
}
