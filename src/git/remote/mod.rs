//! Remotes: fetching, pushing, partial clones and Git LFS.

pub mod fetch;
pub mod lfs;
pub mod lfs_storage;
pub mod partial;
pub mod push;
