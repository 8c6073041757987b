//! What is kept between runs: the cache, stamps and the undo journal.
//! Nothing here knows how results are made.

mod cache;
mod folder;
pub mod journal;
pub mod notes;
mod results;
mod stamp;

pub use cache::Table;
pub use folder::StateDir;
pub use results::Results;
pub use stamp::{Input, Stamp, StampedChange, StampedRange};
