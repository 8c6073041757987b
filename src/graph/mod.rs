//! The Recipefile expanded into targets, one per branch, and the order in which they can be built.

mod audience;
mod cycles;
mod expand;
mod inherit;
mod model;
mod names;
mod select;
mod steps;
mod topics;

pub use self::inherit::{Route, fill};
pub use self::model::{
    Base, BaseId, Graph, ScopeId, Start, Step, Target, TargetId, Topic, TopicId,
};
