//! Whether a change has landed, by one procedure for commits, patches, squashes and merges.
//!
//! | file | answers |
//! |---|---|
//! | `rule` | Does the change go in? It asks the questions below, and `case` weighs the answers. |
//! | `presence` | Does this tree have the change already? |
//! | `squash` | With which of its neighbours may upstream have squashed it? |
//! | `judge` | Which history is to be searched, and has that been done in vain before? |
//! | `search` | Which commit of that history made exactly this change? |
//! | `story` | What has become of that commit's lines since? |
//! | `backport` | Did it go in beside an adapted form of itself? |
//! | `leftover` | Is what it removes still there, in another place? |
//!
//! `causes` and `lineage` use the same `history` to find the commits behind a conflict. `facts` keeps
//! which commits change a path, and their messages, for all of them.
//!
//! Only content decides. Ancestry, dates and subjects only say where to look.

mod additions;
mod backport;
mod case;
mod causes;
mod churn;
mod destination;
mod facts;
mod file_history;
#[cfg(test)]
pub mod fixture;
mod history;
mod identity;
mod index;
mod judge;
mod leftover;
mod mark;
mod model;
mod needles;
mod older;
mod presence;
mod rule;
mod search;
mod squash;
mod story;
mod sum;
mod trail;
mod verdict;
mod versions;
mod way;

pub use self::causes::{Subject, collisions};
pub use self::facts::Facts;
pub use self::file_history::{FileHistory, Place, Spot};
pub use self::history::{Depth, Upstream};
pub use self::identity::{Extent, Fingerprint, Label, Likeness, Version, pair_up, patch_id};
pub use self::judge::{Finding, Judge, Memory};
pub use self::leftover::leftovers;
pub use self::model::{Change, Delta, Form, Origin};
pub use self::presence::{are_all_in, unwind};
pub use self::sum::outcome_of;
pub use self::verdict::{Fate, Outcome, Ruling, Verdict};
