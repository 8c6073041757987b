//! Whether two commits or patches are versions of each other.
//!
//! | file | for |
//! |---|---|
//! | `version` | Two versions of one series, whose commits are paired. |
//! | `label` | A commit of upstream that names a change in its message. |
//! | `fingerprint` | A change that may hide in a squash, or under another subject. |

mod fingerprint;
mod label;
mod version;

pub use self::fingerprint::{Containment, Fingerprint};
pub use self::label::Label;
pub use self::version::{Likeness, Version, pair_up, patch_id};
