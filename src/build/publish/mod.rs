//! The last stage: makes the outcomes of a run real. One pack, then the refs, then the stamps, and
//! on request a push.

mod pack;
mod pins;
pub mod push;
mod refs;
mod stage;

pub use self::pack::{NewObjects, release_packs};
pub use self::pins::keep_alive;
pub use self::stage::Publisher;
