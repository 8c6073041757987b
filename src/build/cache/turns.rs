//! Keeps two recipes from doing the same work at the same time.

use std::sync::{Arc, Mutex};

use crate::support::cores::Cores;
use crate::support::key::Key;
use crate::support::{HashMap, locked};

/// A lock for each piece of work that is being done.
pub(super) type InFlight = Mutex<HashMap<Key, Arc<Mutex<()>>>>;

#[derive(Clone, Copy)]
pub struct Turns<'a> {
    pub(super) in_flight: &'a InFlight,
    pub(super) cores: &'a Cores,
}

impl Turns<'_> {
    /// Runs `work` while no other recipe does the work named `key`. Whoever comes second finds the
    /// result in the cache.
    pub fn alone<T>(self, key: Key, work: impl FnOnce() -> T) -> T {
        let turn = locked(self.in_flight).entry(key).or_default().clone();
        let guard = self.cores.lock(&turn);
        let result = work();
        drop(guard);
        let mut in_flight = locked(self.in_flight);
        let is_awaited = Arc::strong_count(&turn) > 2;
        if !is_awaited {
            in_flight.remove(&key);
        }
        result
    }
}
