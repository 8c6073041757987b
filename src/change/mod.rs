//! A [`Change`], and the one answer to each question about it.
//!
//! | where | answers |
//! |---|---|
//! | `presence` | Does this tree have it? |
//! | `identity/` | Is this commit or patch another version of it? |
//! | `file_history` | Which changes wrote these lines? |
//! | `landed/`, `fate/` | Did upstream take it, and what has become of it since? |
//! | `causes` | Which commits are behind its conflict? |

mod causes;
mod fate;
mod file_history;
#[cfg(test)]
pub mod fixture;
mod identity;
mod landed;
mod model;
mod presence;
mod sum;
mod upstream;

pub use self::causes::{Subject, collisions};
pub use self::file_history::{FileHistory, Place, Spot};
pub use self::identity::{Extent, Fingerprint, Label, Likeness, Version, pair_up, patch_id};
pub use self::landed::judge::{Fate, Finding, Judge, Memory, Ruling, Verdict};
pub use self::landed::leftover::leftovers;
pub use self::model::{Change, Delta, Form, Origin};
pub use self::presence::{are_all_in, unwind};
pub use self::sum::{Outcome, outcome_of};
pub use self::upstream::facts::Facts;
pub use self::upstream::history::{Depth, Upstream};
