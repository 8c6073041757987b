//! A [`Change`], and the one answer to each question about it.
//!
//! | where | answers |
//! |---|---|
//! | `presence` | Does this tree have it? |
//! | `identity/` | Is this commit or patch another version of it? |
//! | `file_history` | Which changes wrote these lines? |
//! | `landed/`, `fate/` | Did upstream take it, and what has become of it since? |
//! | `excerpt` | Which of its lines does a doubt show, and by what is it known again? |
//! | `lineage/` | Does this release have it, and which commits of the mainline fix it? |
//! | `causes` | Which commits are behind its conflict? |

mod causes;
mod excerpt;
mod fate;
mod file_history;
#[cfg(test)]
pub mod fixture;
mod identity;
mod landed;
pub mod lineage;
mod model;
mod presence;
mod sum;
mod upstream;

pub use self::causes::{Conflicted, collisions};
pub use self::excerpt::place_of;
pub use self::file_history::{FileHistory, FilePlace, Spot};
pub use self::identity::{Containment, Fingerprint, Label, Likeness, Version, pair_up, patch_id};
pub use self::landed::judge::{Fate, Finding, Judge, Memory, Ruling, Verdict};
pub use self::landed::leftover::leftovers;
pub use self::landed::squash::LONGEST_RUN;
pub use self::landed::suspicion::Suspicion;
pub use self::model::{Authorship, Change, Delta, Form};
pub use self::presence::{are_all_in, merged, unwind};
pub use self::sum::{Attempted, outcome_of};
pub use self::upstream::facts::Facts;
pub use self::upstream::history::{Depth, RangeNotes, Upstream};
