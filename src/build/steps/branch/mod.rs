//! Branches: which commits one has, their replay, and the signs that they are the wrong ones.

pub mod amended;
pub mod doubts;
mod merges;
pub mod range;
mod remerge;
mod replay;

pub use self::replay::{replay, replay_above};
