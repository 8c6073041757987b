//! Checks and scripts.

pub mod check;
mod runner;
pub mod script;

pub use self::runner::{Runner, names_of};
pub use self::script::Scripts;
