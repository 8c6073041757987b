//! Whether `continue` would take something from a recipe that the user was never shown.
//!
//! A worktree shows a topic on one base, without what that base has already. So each recipe is
//! worked out before and after, and a step may lose only what the user took out.

mod check;
mod own_lines;
mod tally;

pub use self::check::{PlannedWrite, Shown, check, refuse_or_warn};
pub use self::tally::Tally;
