//! Makes results and publishes them. Nothing here prints or reads the environment.
//!
//! Data flows one way: [`Project`] → inputs → a [`Run`] over the graph, all in memory → one pack →
//! refs → stamps. A plan is a run that is not published.

pub mod checkout;
pub mod compare;
pub mod edit;
pub mod export;
mod filling;
pub mod grid;
pub mod init;
mod inputs;
pub mod inspect;
pub mod learn;
pub mod locking;
pub mod open;
mod outcome;
mod partial;
mod project;
pub mod publish;
pub mod push;
mod ranges;
mod reasons;
pub mod report;
pub mod resolve;
mod run;
mod schedule;
mod shared_cache;
mod shell;
mod steps;
mod target;
pub mod undo;
pub mod upkeep;
pub mod verify;
pub mod warning;

pub use outcome::Outcome;
pub use project::{Event, FILE_NAMES, Project, Settings};
pub use run::{Fetch, Mode, Open, Outcomes, Request, Run};
