//! Makes results and publishes them. Nothing here prints or reads the environment.
//!
//! Data flows one way: [`Project`] → inputs → a [`Run`] over the graph, all in memory → one pack →
//! refs → stamps. A plan is a run that is not published.

pub mod inputs;
pub mod locking;
mod outcome;
pub mod project;
pub mod publish;
mod ranges;
mod reasons;
pub mod report;
mod request;
mod run;
mod schedule;
mod shared_cache;
mod shell;
pub mod steps;
mod target;
pub mod warning;

pub use outcome::{Outcome, Outcomes};
pub use project::{Event, FILE_NAMES, Project, Settings};
pub use request::{Fetch, Mode, Open, Request};
pub use run::Run;
