//! Keeps a Recipefile tidy: `add`, `remove`, `prune`, `dedup`, `fmt`, `lint` and `clean`.

mod clean;
mod dedup;
mod lint;
mod picks;
mod prunable;
mod prune;
mod steps;

pub use self::clean::clean;
pub use self::dedup::dedup;
pub use self::lint::{format, lint};
pub use self::prune::{Action, prune};
pub use self::steps::{add, remove};
