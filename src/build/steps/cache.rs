//! The cache of steps, as one recipe uses it.

use std::cell::{Cell, RefCell};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::change::{Finding, Memory};
use crate::error::Result;
use crate::state::Table;
use crate::support::key::Key;

/// Notes which entries the recipe uses, since those are the ones to keep.
pub struct StepCache<'a> {
    table: &'a Table,
    used: RefCell<Vec<Key>>,
    /// Those of them that are results of checks and scripts.
    results: RefCell<Vec<Key>>,
    is_repeatable: Cell<bool>,
}

impl<'a> StepCache<'a> {
    pub fn new(table: &'a Table) -> Self {
        Self {
            table,
            used: RefCell::default(),
            results: RefCell::default(),
            is_repeatable: Cell::new(true),
        }
    }

    pub fn table(&self) -> &'a Table {
        self.table
    }

    pub fn note_use(&self, key: Key) {
        self.used.borrow_mut().push(key);
    }

    pub fn note_result(&self, key: Key) {
        self.note_use(key);
        self.results.borrow_mut().push(key);
    }

    pub fn used(&self) -> Vec<Key> {
        self.used.borrow().clone()
    }

    pub fn results(&self) -> Vec<Key> {
        self.results.borrow().clone()
    }

    pub fn get<T: DeserializeOwned>(&self, key: Key) -> Option<T> {
        self.note_use(key);
        self.table.get(key)
    }

    /// For a key that has been asked for.
    pub fn put(&self, key: Key, value: &impl Serialize) {
        self.table.put(key, value);
    }

    /// An answer that depends only on `key`.
    pub fn memo<T: Serialize + DeserializeOwned>(
        &self,
        key: Key,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if let Some(known) = self.get(key) {
            return Ok(known);
        }
        let answer = work()?;
        self.put(key, &answer);
        Ok(answer)
    }

    pub fn keep_for(&self, recipe: &str) {
        self.table.keep_for(recipe, &self.used.borrow());
    }

    /// The same inputs may give another report next time, so the recipe is not cached as a whole.
    pub fn mark_unrepeatable(&self) {
        self.is_repeatable.set(false);
    }

    pub fn is_repeatable(&self) -> bool {
        self.is_repeatable.get()
    }
}

impl Memory for StepCache<'_> {
    fn recall(&self, search: Key) -> Option<Finding> {
        self.get(search)
    }

    fn note(&self, search: Key, found: Finding) {
        self.put(search, &found);
    }
}
