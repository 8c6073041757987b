//! A build system whose outputs are git branches.
//!
//! The interface is the command line, with its JSON reports and exit codes. [`run`] is that
//! interface as a function, for programs that want to carry recipe with them:
//!
//! ```no_run
//! let code = recipe::run(["recipe", "-C", "release-repo", "build"]);
//! ```

mod build;
mod change;
mod cli;
mod diff;
mod error;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzz;
mod git;
mod graph;
mod limits;
mod merge;
mod packaging;
mod patch;
mod recipefile;
mod rewrite;
mod state;
mod support;
mod workflows;

pub use cli::run;
