//! Branches: which commits one has, their replay, and the signs that they are the wrong ones.

pub mod amended;
pub mod doubts;
pub mod range;
mod replay;

pub use self::replay::replay;
