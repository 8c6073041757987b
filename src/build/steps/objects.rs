//! The new objects of one recipe, which go into the pack.

use crate::error::Result;
use crate::git::{Oid, Store};
use crate::support::HashSet;

#[derive(Default)]
pub struct Objects {
    /// Those that the result needs.
    pub needed: Vec<Oid>,
    /// Those that only the cache refers to.
    spare: Vec<Oid>,
}

/// A moment to go back to.
#[derive(Clone, Copy)]
pub(super) struct Mark(usize);

impl Objects {
    pub(super) fn needing(needed: Vec<Oid>) -> Self {
        Self {
            needed,
            spare: Vec::new(),
        }
    }

    pub fn all(&self) -> impl Iterator<Item = Oid> {
        self.needed.iter().chain(&self.spare).copied()
    }

    pub(super) fn mark(&self) -> Mark {
        Mark(self.needed.len())
    }

    /// What was made since `mark` is no part of the result.
    pub(super) fn take_back(&mut self, mark: Mark) {
        self.spare.extend(self.needed.drain(mark.0..));
    }

    pub(super) fn take_back_where(&mut self, is_spare: impl Fn(&Oid) -> bool) {
        self.spare
            .extend(self.needed.extract_if(.., |id| is_spare(id)));
    }

    /// Of all that was made since `mark`, keeps what `tree` has and `before` lacks.
    pub(super) fn keep_only(
        &mut self,
        store: &Store,
        mark: Mark,
        before: Oid,
        tree: Oid,
    ) -> Result<()> {
        let made: HashSet<_> = self.needed[mark.0..].iter().copied().collect();
        self.take_back(mark);
        let is_new = |id| made.contains(&id) || store.is_fresh(id);
        self.needed.extend(store.added_since(before, tree, is_new)?);
        Ok(())
    }
}
