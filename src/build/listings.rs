//! A cache of what lists and packages say.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock};

use crate::error::Result;
use crate::packaging::Listing;
use crate::support::overlay::Overlay;
use crate::support::{HashMap, files, locked};

/// The lists that have been read as they are on disk. A distribution has thousands, and a rewrite
/// asks for each many times.
#[derive(Default)]
pub struct Listings(pub(super) Mutex<HashMap<PathAndSymbols, Arc<Reading>>>);

type PathAndSymbols = (PathBuf, Option<String>);

impl Listings {
    pub fn forget(&self) {
        locked(&self.0).clear();
    }
}

pub(super) struct Reading {
    pub listing: Result<Arc<Listing>>,
    pub seen: Seen,
    /// Of all that it has seen.
    pub real_paths: OnceLock<Vec<PathBuf>>,
}

#[derive(Default)]
pub(super) struct Seen {
    pub read: Vec<PathBuf>,
    /// The files that it has looked for, and the folders that it has looked into.
    pub probed: Vec<PathBuf>,
}

impl Reading {
    pub fn holds_with(&self, overlay: &Overlay) -> bool {
        let real_paths = || {
            let Seen { read, probed } = &self.seen;
            let mut paths: Vec<_> = read
                .iter()
                .chain(probed)
                .map(|it| files::real(it))
                .collect();
            paths.sort();
            paths
        };
        overlay.changed().all(|path| {
            let seen = self.real_paths.get_or_init(real_paths);
            // A file in a new folder makes that appear.
            let mut places = path.ancestors().take(3);
            places.all(|it| {
                seen.binary_search_by(|other| other.as_path().cmp(it))
                    .is_err()
            })
        })
    }
}
