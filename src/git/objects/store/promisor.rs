//! Where the store of a partial clone gets the objects that it lacks.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};

use crate::error::{Error, Result};
use crate::support::locked;

/// Fetches the objects that an error misses, or else gives it back.
type Fetcher = Box<dyn Fn(Error) -> Result<()> + Send>;

#[derive(Default)]
pub struct Promisor {
    /// Unset while nothing may be fetched.
    fetcher: OnceLock<Mutex<Fetcher>>,
    batches: AtomicUsize,
}

/// While this lives, the store reports what it lacks instead, so that its caller can fetch all of it
/// in one request.
pub struct Batch<'a>(&'a Promisor);

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        self.0.batches.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Promisor {
    pub fn set(&self, make: impl FnOnce() -> Fetcher) {
        self.fetcher.get_or_init(|| Mutex::new(make()));
    }

    pub fn batch(&self) -> Batch<'_> {
        self.batches.fetch_add(1, Ordering::Relaxed);
        Batch(self)
    }

    pub fn fetch(&self, error: Error) -> Result<()> {
        if self.batches.load(Ordering::Relaxed) > 0 {
            return Err(error);
        }
        self.fetch_now(error)
    }

    pub fn fetch_now(&self, error: Error) -> Result<()> {
        match self.fetcher.get() {
            Some(fetcher) if !error.missing().is_empty() => locked(fetcher)(error),
            _ => Err(error),
        }
    }
}
