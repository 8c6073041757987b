//! A base's history, and what is known of its commits. All searches of a command share it.

pub mod additions;
pub mod churn;
pub mod facts;
pub mod history;
pub mod index;
pub mod older;
