//! The last stage: makes the outcomes of a run real. One pack, then the refs, then the stamps, and
//! on request a push.
//!
//! [`Transaction`] is the one way to change a branch or a file of the user's, for every command.

mod pack;
pub mod pending;
mod provenance;
pub mod push;
mod stage;
mod transaction;

pub use self::pack::{NewObjects, keep_alive, release_packs};
pub use self::stage::Publisher;
pub use self::transaction::{Transaction, project_folder};
