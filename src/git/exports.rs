//! A temporary object folder through which git sees fresh objects.

use std::path::Path;

use tempfile::TempDir;

use super::store::loose;
use super::{Oid, Store};
use crate::error::Result;
use crate::support::{HashSet, files};

pub(super) struct Exports {
    folder: TempDir,
    done: HashSet<Oid>,
}

impl Exports {
    pub fn new() -> Result<Self> {
        Ok(Self {
            folder: files::temporary_folder()?,
            done: HashSet::default(),
        })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Writes the fresh objects that `roots` reach.
    pub fn add(&mut self, store: &Store, roots: &[Oid]) -> Result<()> {
        let ids = store.fresh_closure(roots, |id| self.done.contains(&id))?;
        for &id in &ids {
            let (kind, data) = store.read(id)?;
            loose::write(self.folder(), id, kind, &data)?;
        }
        self.done.extend(ids);
        Ok(())
    }
}
