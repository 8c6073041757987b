//! Line diffs that match git's histogram diff edit for edit.
//!
//! Whether two changes collide depends on exactly where each is placed, so a diff that is merely
//! as good as git's would merge differently.

mod differ;
#[cfg(test)]
pub mod fixture;
mod histogram;
mod lines;
mod slide;

pub use self::differ::{Differ, Edit, changed_lines, quick_edits};
pub use self::lines::Lines;
