//! Files on disk: the user's checkouts, and the worktrees that recipe makes.

pub mod checkout;
pub mod follower;
pub mod keep;
pub mod linked;
pub mod own_conversions;
pub mod scratch;
pub mod submodules;
pub mod surroundings;
mod switch;
pub mod unconverted;
pub mod unseen;
pub mod untouched;
