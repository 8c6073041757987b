//! Fix-ups: recorded edits that a topic needs although it goes in without a conflict.
//!
//! A fix-up is due once its topic and the topics it is `with` are in, in whatever order. In other
//! recipes than its own it is used only if they have all those topics, and none of their own.

mod amend;
mod due;
mod related;

pub use self::amend::{fix_up, prepare};
pub use self::due::{Due, Fixups};
pub use self::related::related_topics;
