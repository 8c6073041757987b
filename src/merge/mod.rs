//! Puts a change into a tree: by three-way merge, by patch, or by a recorded resolution.
//! A conflict is a value here, not an error.

mod application;
mod attributes;
mod bases;
mod conflict;
mod conflicted_file;
pub mod diffing;
mod draft;
mod excluding;
mod file_patch;
mod fit;
mod line_endings;
mod marked;
mod misfit;
mod moves;
mod patch_job;
mod patch_merge;
mod patching;
mod plain;
mod propose;
mod reapply;
mod regions;
pub mod renames;
mod resolution;
mod resolutions;
mod rewriting;
mod runs;
mod settling;
mod text;
mod tree;

pub use self::application::Patched;
pub use self::conflict::{Clash, Conflict, original_name};
pub use self::conflicted_file::{ConflictedFile, count_markers};
pub use self::excluding::without_excluded;
pub use self::fit::{Fit, ThreeWay};
pub use self::patch_job::PatchJob;
pub use self::patch_merge::merge_patch;
pub use self::patching::Patcher;
pub use self::plain::MergeMemo;
pub use self::resolution::Resolution;
pub use self::resolutions::{Choice, Resolutions, Step};
pub use self::rewriting::{Idle, Offsets, Rewriter};
pub use self::settling::{AUTO, Prefer, Way};
pub use self::tree::{Base, Merged, Merger};
