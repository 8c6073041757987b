//! `undo`: takes back the last command that changed a branch or a file.
//!
//! That is a transaction too, on the other stack of the journal, so `undo --redo` is the same work.

mod history;
mod reversal;

pub use self::history::{ListedCommand, list, project_for};
pub use self::reversal::{IfChanged, Undone, undo};
