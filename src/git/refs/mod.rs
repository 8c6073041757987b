//! Refs: reading them, naming revisions, and moving them under the lock.

pub mod intent;
pub mod lock;
pub mod read;
pub mod revisions;
