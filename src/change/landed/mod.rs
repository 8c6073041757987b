//! Whether a change has landed, by one procedure for commits, patches, squashes and merges.
//!
//! | file | answers |
//! |---|---|
//! | `rule` | Does the change go in? It asks the questions below, and `case` weighs the answers. |
//! | `squash` | With which of its neighbours may upstream have squashed it? |
//! | `judge` | Which history is to be searched, and has that been done in vain before? |
//! | `search` | Which commit of that history made exactly this change? |
//! | `backport` | Does a commit of that history name it? |
//! | `suspicion` | Did it go in beside its own lines, or into one of two like files? |
//! | `leftover` | Is what it removes still there, in another place? |
//!
//! Only content proves. Ancestry, dates and subjects say where to look, and what to propose.

pub mod backport;
pub mod case;
pub mod judge;
pub mod leftover;
pub mod pickaxe;
pub mod rule;
pub mod search;
pub mod squash;
pub mod suspicion;
