//! The Recipefile expanded into targets, one per branch, and the order in which they can be built.

mod cycles;
mod expand;
mod inherit;
mod model;
mod names;
mod namespace;
mod route;
mod select;
mod steps;
mod topics;

pub use inherit::fill;
pub use model::{Base, BaseId, Graph, ScopeId, Start, Step, Target, TargetId, Topic, TopicId};
pub use route::Route;
