//! What the last upgrade has done, for its review. The files that it wrote no longer tell who resolved
//! what, or which doubts there were.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::build::Project;
use crate::build::doubt::Doubt;
use crate::error::Result;
use crate::support::files::{self, Keep};
use crate::workflows::open::{BaseMove, UpgradeSummary};

#[derive(Serialize, Deserialize)]
pub struct LastUpgrade {
    pub moves: Vec<BaseMove>,
    pub summary: UpgradeSummary,
    pub doubts: Vec<Doubt>,
}

fn path(project: &Project) -> PathBuf {
    project.state.cache().join("upgrade")
}

impl LastUpgrade {
    pub(super) fn of(moves: &[BaseMove], summary: &UpgradeSummary) -> Self {
        // A revision may be a URL with a token.
        let without_rev = |it: &BaseMove| BaseMove {
            rev: None,
            ..it.clone()
        };
        Self {
            moves: moves.iter().map(without_rev).collect(),
            summary: summary.clone(),
            doubts: summary.doubts.clone(),
        }
    }

    pub(super) fn save(&self, project: &Project) -> Result<()> {
        let json = serde_json::to_vec(self).unwrap_or_default();
        files::write(&path(project), &json, Keep::Rebuildable)
    }

    pub fn read(project: &Project) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(path(project)).ok()?).ok()
    }
}
