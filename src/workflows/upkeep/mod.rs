//! Keeps a Recipefile tidy: `add`, `remove`, `prune`, `dedup`, `fmt`, `lint` and `clean`.

mod action;
mod clean;
mod dedup;
mod format;
mod lint;
mod prunable;
mod prune;
mod steps;

pub use self::action::Action;
pub use self::clean::clean;
pub use self::dedup::dedup;
pub use self::format::format;
pub use self::lint::lint;
pub use self::prune::prune;
pub use self::steps::{add, remove};
