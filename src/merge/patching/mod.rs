//! Applies patches to trees, and writes them anew.

pub mod application;
pub mod draft;
pub mod file_patch;
pub mod job;
pub mod line_endings;
pub mod misfit;
pub mod moves;
pub mod patch_merge;
pub mod patcher;
pub mod rewriting;
