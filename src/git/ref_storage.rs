//! How a repository keeps its refs.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::Oid;
use crate::support::locked;

pub(super) enum RefStorage {
    Files,
    /// libgit2 cannot read these, so git lists them all once.
    Reftable(Mutex<Option<Arc<BTreeMap<String, Oid>>>>),
}

impl RefStorage {
    pub fn of(common_dir: &Path) -> Self {
        if common_dir.join("reftable").is_dir() {
            Self::Reftable(Mutex::default())
        } else {
            Self::Files
        }
    }

    /// To be called when refs may have changed.
    pub fn forget(&self) {
        if let Self::Reftable(listing) = self {
            *locked(listing) = None;
        }
    }
}
