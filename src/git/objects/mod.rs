//! Objects: ids, commits and trees, and the store that reads and makes them.

pub mod commit;
pub mod entries;
pub mod object;
pub mod paths;
pub mod repack;
pub mod store;
pub mod tree;
