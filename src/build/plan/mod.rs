//! The third stage: decides what the result of a recipe means for its branch, and writes nothing.
//! [`Planner::plan`] does that, and an [`Outcome`] is the result.
//!
//! | file | answers |
//! |---|---|
//! | `tip` | Which commit does the branch get? |
//! | `history` | What does its `history=` make of the result? |
//! | `signing` | Which signed commits stand for those that the steps made? |
//! | `ranges` | Has a topic gained or lost old commits since the last build? |
//! | `reasons` | Why is the branch not fresh? |
//! | `ownership` | Which of its commits are somebody's work? |
//! | `ref_move` | May the branch move, and which worktrees come along? |

mod history;
mod outcome;
mod ownership;
mod planner;
mod ranges;
mod reasons;
mod ref_move;
mod signing;
mod tip;

pub use self::outcome::{Outcome, Outcomes};
pub use self::ownership::is_user;
pub use self::planner::{Branches, OnDoubt, PlanOptions, Planner, Signatures, Warnings};
pub use self::ref_move::{Permission, SeenRefs, followers, record_ref};
pub use self::signing::Notary;
