//! Compares thousands of versions of a folder that nothing will ask for again. They are read as
//! listings, and stay out of the store's caches, where they would push out all else.

use std::sync::Arc;

use super::Store;
use super::listing::{Catalogue, TreeListing};
use super::pack_reader::{Assembler, PackOffset};
use crate::error::Result;
use crate::git::objects::entries::{Entries, EntryChange};
use crate::git::{ObjectFormat, ObjectKind, Oid};
use crate::support::recent::Recent;

const LISTINGS_BYTES: usize = 2 << 20;
/// A catalogue forgets nothing, so a scanner starts afresh at this size.
const CATALOGUE_BYTES: usize = 8 << 20;

/// For one thread at a time.
pub struct TreeScanner {
    catalogue: Catalogue,
    listings: Recent<PackOffset, Arc<TreeListing>>,
    /// On the way back through history, this is the next new tree.
    last_old: Option<(Oid, Arc<TreeListing>)>,
}

impl TreeScanner {
    pub fn new(format: ObjectFormat) -> Self {
        Self {
            catalogue: Catalogue::new(format),
            listings: Recent::new(LISTINGS_BYTES),
            last_old: None,
        }
    }

    /// Hands each of [`Store::differences`] to `take`.
    pub fn compare(
        &mut self,
        store: &Store,
        [old, new]: [Oid; 2],
        mut take: impl FnMut(EntryChange<&[u8]>),
    ) -> Result<()> {
        if self.catalogue.memory() > CATALOGUE_BYTES {
            *self = Self::new(store.format);
        }
        // A pack has older versions as deltas of newer ones.
        if let Some(new_listing) = self.listing(store, new)
            && let Some(old_listing) = self.listing(store, old)
        {
            let [before, after] = [&old_listing, &new_listing].map(|it| self.catalogue.entries(it));
            before.differences(&after).into_iter().for_each(take);
            self.last_old = Some((old, old_listing));
            return Ok(());
        }
        for &(ref name, old, new) in &*store.differences(old, new)? {
            take((name, old, new));
        }
        Ok(())
    }

    /// `None` for a tree that is in no pack, or damaged there.
    fn listing(&mut self, store: &Store, id: Oid) -> Option<Arc<TreeListing>> {
        if let Some((_, listing)) = self.last_old.as_ref().filter(|(last, _)| *last == id) {
            return Some(listing.clone());
        }
        let (pack, offset) = store.disk.packed(id)?;
        pack.assemble(offset, self)
    }
}

impl Assembler for TreeScanner {
    type Object = Arc<TreeListing>;

    fn kept(&self, place: PackOffset) -> Option<Arc<TreeListing>> {
        self.listings.get(&place)
    }

    fn keep(&self, place: PackOffset, listing: &Arc<TreeListing>) {
        self.listings
            .insert(place, listing.clone(), listing.memory());
    }

    fn whole(&mut self, kind: ObjectKind, data: Vec<u8>) -> Option<Arc<TreeListing>> {
        if kind != ObjectKind::Tree {
            return None;
        }
        self.catalogue.list(&data).map(Arc::new)
    }

    fn apply(&mut self, base: &Arc<TreeListing>, delta: &[u8]) -> Option<Arc<TreeListing>> {
        self.catalogue.apply(base, delta).map(Arc::new)
    }
}
