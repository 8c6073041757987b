//! `journal.json`. Version 1 had only `time` and `moves`, and was only written by builds.

use serde::{Deserialize, Serialize};

use super::file::{FileChange, StoredPath};
use crate::git::Oid;
use crate::state::Stamp;

pub(super) const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
pub struct JournalRecord {
    version: u32,
    /// Microseconds since 1970. All records of one command have the same, in every repository.
    pub time: u64,
    /// The arguments of `recipe`.
    #[serde(default = "only_command_of_version_1")]
    pub command: String,
    /// The Recipefile's folder, as seen from the repository, so that the two can move together.
    #[serde(default)]
    pub project: Option<StoredPath>,
    /// The branches of recipes.
    pub moves: Vec<RecipeMove>,
    /// Other refs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub refs: Vec<RefChange>,
    /// In the order in which they are written.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<FileChange>,
    /// The folders that were made for those files, the outermost first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub folders: Vec<StoredPath>,
    /// The commit that keeps a worktree which was discarded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worktree: Option<Oid>,
}

fn only_command_of_version_1() -> String {
    "build".to_owned()
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RecipeMove {
    pub recipe: String,
    pub branch: String,
    pub old: Option<Oid>,
    pub new: Option<Oid>,
    /// What the record of the last build said before.
    pub built: Option<Oid>,
    pub stamp: Option<Stamp>,
    /// `new` is somebody's work, which an undo or a redo has put back.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_foreign: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RefChange {
    pub name: String,
    pub old: Option<Oid>,
    pub new: Option<Oid>,
}

impl JournalRecord {
    pub fn new(time: u64, command: &str, project: StoredPath) -> Self {
        Self {
            version: VERSION,
            time,
            command: command.to_owned(),
            project: Some(project),
            moves: Vec::new(),
            refs: Vec::new(),
            files: Vec::new(),
            folders: Vec::new(),
            worktree: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.moves.is_empty() && self.is_only_of_build()
    }

    /// What a build replaces can be built again, and any other record may hold the only copy.
    pub fn is_only_of_build(&self) -> bool {
        self.refs.is_empty() && self.files.is_empty() && self.worktree.is_none()
    }

    /// The commits that an undo would go back to.
    pub(super) fn old_tips(&self) -> Vec<Oid> {
        let of_moves = self.moves.iter().flat_map(|it| [it.old, it.built]);
        let of_refs = self.refs.iter().map(|it| it.old);
        let all = of_moves.chain(of_refs).chain([self.worktree]);
        let mut tips: Vec<_> = all.flatten().collect();
        tips.sort();
        tips.dedup();
        tips
    }
}
