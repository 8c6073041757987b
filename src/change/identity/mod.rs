//! Whether two commits or patches are versions of each other.
//!
//! | file | for |
//! |---|---|
//! | `version` | Two versions of one series, whose commits are paired. |
//! | `label` | A commit of upstream that names a change in its message. |
//! | `fingerprint` | A change that may hide in a squash, or under another subject. |

mod fingerprint;
mod label;
mod patch_id;
mod version;

pub use self::fingerprint::{Extent, Fingerprint};
pub use self::label::Label;
pub use self::patch_id::patch_id;
pub use self::version::{Likeness, Version, pair_up};
