//! An answer to a conflict of an upgrade, in a form that names no tree. So it fits in another clone,
//! and whatever is made of the conflicts before it. Every later release has to read it.

use serde::{Deserialize, Serialize};

use super::upgrade_task::{UpgradeStop, UpgradedChange};
use crate::git::Oid;
use crate::merge::Clash;
use crate::support::key::Key;

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ConflictName {
    pub recipe: String,
    topic: String,
    change: Option<Key>,
    clashes: Vec<Clash>,
}

impl ConflictName {
    pub fn is_in(&self, path: &str) -> bool {
        self.clashes.iter().any(|it| it.path == path)
    }

    pub fn of(
        UpgradeStop {
            recipe, opening, ..
        }: &UpgradeStop,
    ) -> Self {
        Self {
            recipe: recipe.clone(),
            topic: opening.topic.clone(),
            change: opening.change,
            clashes: opening.clashes.clone(),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct PortableAnswer {
    pub conflict: ConflictName,
    pub about: Option<UpgradedChange>,
    /// The file of a resolution. It is empty for a skip.
    #[serde(with = "hex")]
    pub resolution: Vec<u8>,
    pub note: Option<String>,
    /// What has guessed all of it.
    pub proposed: Option<String>,
    pub is_partly_guessed: bool,
    /// It goes into a commit of a branch, and not into a file of the project.
    pub is_for_branch: bool,
    /// The ids of the answers that were known when it was given.
    pub replaces: Vec<String>,
    /// Who has shared it.
    pub by: Option<String>,
    /// In this clone, a commit of the result on one of the conflict. It is never shared.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<Oid>,
}

impl PortableAnswer {
    pub fn id(&self) -> String {
        let conflict = serde_json::to_vec(&self.conflict).unwrap_or_default();
        let key = Key::build("answer").with(conflict).with(&self.resolution);
        let key = key
            .with_all(&self.note)
            .with_all(&self.proposed)
            .with_all(&self.replaces);
        key.finish().short()
    }
}
