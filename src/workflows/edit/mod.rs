//! `edit`: a topic as commits in a worktree, and the `continue` that writes them back.

mod branch;
mod finish;
mod on_base;
mod patch_text;
mod pieces;
mod start;
mod write_back;

pub(super) use self::finish::take;
pub use self::start::{EditProgress, edit};
pub use self::write_back::{ContinueOptions, Reach};
