//! The pipeline. Nothing here prints or reads the environment.
//!
//! ```text
//! load     Recipefile → Project
//! inputs   names → Inputs: commit ids and the bytes of patches
//! steps    Inputs → Built: one recipe's commits, in memory
//! plan     Built → Outcome: what that means for the branch
//! publish  Outcomes → one pack, refs, stamps
//! ```
//!
//! Each stage uses only those above it in this list. [`Run`] takes a [`Request`] through them, and
//! no stage knows of it.

mod branch_globs;
mod cache;
pub mod doubt;
pub mod inputs;
mod listings;
pub mod load;
mod packages;
pub mod plan;
mod project;
pub mod publish;
pub mod report;
mod request;
mod run;
mod schedule;
mod settings;
pub mod shell;
pub mod steps;

pub use self::cache::{CacheUse, Caches};
pub use self::inputs::Fetch;
pub use self::plan::{Outcome, Outcomes};
pub use self::project::{FILE_NAMES, Project};
pub use self::request::{OnFailure, Request};
pub use self::run::Run;
pub use self::settings::{Event, GlobUse, Invocation, Settings};
