//! `backport`: adds commits of the mainline to each release that they concern. It stops and goes on
//! as an upgrade does, so its pass is in `upgrade/backporting.rs`.
//!
//! | file | job |
//! |---|---|
//! | `plan` | Which release needs which commit. |
//! | `topics` | The topic that it goes into there. |
//! | `picks` | Puts picks into the Recipefile. |
//! | `patch_files` | Makes patch files of commits, with the fields that a distribution wants. |

mod patch_files;
mod picks;
mod plan;
mod topics;

pub use self::patch_files::{Backported, add_patch_files};
pub use self::picks::{add_picks, add_trial};
pub use self::plan::{BackportOptions, plan};
pub use self::topics::recipes_below;
