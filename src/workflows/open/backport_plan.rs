//! What the record of an open backport holds. Every later release has to read it.

use serde::{Deserialize, Serialize};

use crate::git::Oid;

#[derive(Clone, Serialize, Deserialize)]
pub struct BackportPlan {
    /// The newest first.
    pub releases: Vec<ReleasePlan>,
    /// Of the patch file.
    pub name: Option<String>,
    pub prerequisites: Prerequisites,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Prerequisites {
    Never,
    /// If they end a conflict.
    Add,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ReleasePlan {
    pub recipe: String,
    /// In the mainline's order.
    pub commits: Vec<PlannedCommit>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlannedCommit {
    pub commit: Oid,
    pub need: Need,
    /// Set if it is needed only since it fixes these others of the plan.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub follows_only: Vec<Oid>,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Need {
    Present,
    NotAffected,
    /// Someone has skipped or dismissed it.
    Declined,
    /// In this topic, in front of that pick or at the end.
    Pick {
        topic: String,
        before: Option<Oid>,
    },
    /// At the end of this topic.
    Patch {
        topic: String,
    },
    /// An earlier recipe of the plan has this topic on the same base, and puts it in there.
    Along {
        topic: String,
    },
}

impl Need {
    pub fn topic(&self) -> Option<&str> {
        match self {
            Self::Pick { topic, .. } | Self::Patch { topic } | Self::Along { topic } => Some(topic),
            Self::Present | Self::NotAffected | Self::Declined => None,
        }
    }
}
