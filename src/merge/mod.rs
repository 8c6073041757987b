//! Puts a change into a tree: by three-way merge, by patch, or by a recorded resolution.
//! A conflict is a value here, not an error.

mod conflict;
mod conflicted_file;
pub mod diffing;
mod patching;
mod propose;
pub mod renames;
mod resolutions;
mod three_way;

pub use self::conflict::{Clash, Conflict, original_name};
pub use self::conflicted_file::{ConflictedFile, count_markers};
pub use self::diffing::{patch as patch_between, without_excluded};
pub use self::patching::application::Patched;
pub use self::patching::job::{Fit, PatchJob, ThreeWay};
pub use self::patching::patch_merge::merge_patch;
pub use self::patching::patcher::Patcher;
pub use self::patching::rewriting::{Idle, Offsets, Rewriter};
pub use self::resolutions::answer::{Course, Matter, RecordedAnswer};
pub use self::resolutions::choice::{Choice, ConflictSite, Resolutions};
pub use self::resolutions::file::Resolution;
pub use self::resolutions::settling::{AUTO, Prefer, Settlement};
pub use self::three_way::plain::MergeMemo;
pub use self::three_way::tree::{MergeBase, Merged, Merger};
