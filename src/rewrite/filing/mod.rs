//! Puts a topic's new content where the Recipefile and the lists will find it.

mod branch;
pub(super) mod checksums;
mod layout;
pub mod listing;
mod patches;
mod sharing;
mod splicing;
mod variant;

pub use self::branch::{branch_line, repoint, set_from};
pub use self::layout::{FiledPatch, FilesOwner, Summary};
pub use self::patches::{
    Refiling, fits, has_excluded_part, offsets_for, options_for_new, refreshed,
};
pub use self::sharing::{has_foreign_list, is_shared};
pub use self::variant::{add_variant, block, no_content};
