//! Puts a change into a tree: by three-way merge, by patch, or by a recorded resolution.
//! A conflict is a value here, not an error.

mod attributes;
pub mod blame;
mod conflict;
pub mod diffing;
mod draft;
mod file_patch;
mod fit;
mod patch_job;
mod patching;
mod reapply;
pub mod renames;
mod resolution;
mod resolutions;
mod text;
mod tree;

pub use conflict::{Clash, Conflict, count_markers};
pub use fit::{Fit, ThreeWay};
pub use patch_job::PatchJob;
pub use patching::{Patched, Patcher};
pub use resolution::Resolution;
pub use resolutions::{Choice, Resolutions, Step};
pub use tree::{Base, MergeMemo, Merged, Merger};
