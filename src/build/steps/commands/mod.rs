//! Checks and scripts.

pub mod check;
mod runner;
pub mod script;

pub use self::runner::{Failure, Runner, names_of};
pub use self::script::Scripts;
