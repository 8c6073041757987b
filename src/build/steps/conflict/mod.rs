//! A change that did not go in: what it conflicts with, and how it is shown in a worktree.

mod diagnosis;
pub mod last_fit;
mod opening;
mod stuck;
pub mod timeline;

pub use self::diagnosis::{causes, diagnose};
pub use self::opening::{Opening, Proposed};
pub use self::stuck::{Culprit, Stuck};
