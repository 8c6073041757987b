//! Puts a topic's new content where the Recipefile and the lists will find it. `edit`, `refresh`,
//! `upgrade` and `prune` share this.

mod branch;
mod layout;
pub mod listing;
mod patches;
mod sharing;
mod splicing;
mod variant;

pub use self::branch::{branch_line, repoint, set_from};
pub use self::layout::{FiledPatch, FilesOwner};
pub use self::patches::{Refiled, Refiling, options_for_new, refreshed};
pub use self::sharing::is_shared;
pub use self::variant::{add_variant, no_content};
