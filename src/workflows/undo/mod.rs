//! `undo`: takes back the last command that changed a branch or a file.
//!
//! That is a transaction too, on the other stack of the journal, so `undo --redo` is the same work.

mod history;
mod open_upgrade;
mod reversal;

pub use self::history::{ListedCommand, project_for};
pub use self::open_upgrade::list;
pub use self::reversal::{IfChanged, Undone, undo};
