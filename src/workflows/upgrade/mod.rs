//! `upgrade`: moves bases, and carries their topics along.
//!
//! Nothing of the user's changes before the end. An upgrade is a list of moves and of the answers
//! given so far, and each command works all of it out again, mostly from the cache:
//!
//! | file | job |
//! |---|---|
//! | `session`, `answers` | Starts, takes an answer, and stops at the next conflict. |
//! | `moves`, `last`, `declare` | Where each base was and goes, and how the Recipefile says so. |
//! | `pass`, `draft` | One go through all moves, on a project that exists only in memory. |
//! | `branches`, `rebased`, `patches` | The two kinds of content that are rewritten. |
//! | `folders` | Where upstream has moved the `directory` of some patches. |
//! | `ranges`, `origins` | Keep what is not rewritten to the commits and the `from` that it had. |
//! | `finish` | The lock, a last look at the other releases, and the writes. |

mod answers;
mod bookmark;
mod branches;
mod declare;
mod doubts;
mod finish;
mod folders;
mod history_notes;
mod last;
mod moves;
mod origins;
mod pass;
mod patches;
mod ranges;
mod rebased;
mod session;
mod trail;

pub use self::moves::WantedMove;
pub(super) use self::session::take;
pub use self::session::{State, UpgradeOptions, UpgradeReport, upgrade};
