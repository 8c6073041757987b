//! Small tools that know nothing of recipes or repositories.

pub mod compression;
pub mod cores;
pub mod delta;
pub mod files;
pub mod glob;
pub mod key;
pub mod oid;
pub mod overlay;
pub mod quoting;
pub mod recent;
pub mod terminal;
pub mod text;
pub mod url;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use foldhash::{HashMap, HashSet};

/// Locks a mutex. A panic elsewhere is already on its way to `main`, so poison adds nothing.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
