//! How a repository keeps its refs.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::Oid;
use crate::support::locked;

pub(super) enum RefStorage {
    Files,
    /// libgit2 cannot read them, as with reftable, so git lists them all once.
    Listed(Mutex<Option<Arc<BTreeMap<String, Oid>>>>),
}

impl RefStorage {
    /// To be called when refs may have changed.
    pub fn forget(&self) {
        if let Self::Listed(listing) = self {
            *locked(listing) = None;
        }
    }
}
