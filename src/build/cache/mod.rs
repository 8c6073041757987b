//! What the recipes of a run share with each other, with earlier runs, and with other machines.

mod caches;
pub mod shared;

pub use self::caches::{CacheUse, Caches, Turns};
