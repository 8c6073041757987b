//! The formats in which packagers keep patches. They are read and edited, and never run.
//!
//! [`layouts`] finds the package in a folder, and [`lists`] reads and edits its list of patches.

pub mod layouts;
pub mod lists;
