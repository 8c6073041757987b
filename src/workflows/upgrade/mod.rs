//! `upgrade`: moves bases, and carries their topics along.
//!
//! Nothing of the user's changes before the end. An upgrade is a list of moves and of the answers
//! given so far, and what is written comes from one pass through all of them.
//!
//! | file | job |
//! |---|---|
//! | `commands`, `session`, `answers` | Starts, takes an answer, and stops at the next conflict. |
//! | `bookmark`, `history_notes` | Caches that get from one stop to the next without a pass. |
//! | `moves`, `last`, `archive_folder`, `declare` | Where each base was and goes, and how the Recipefile says so. |
//! | `versions`, `bump` | The version and checksums that a package gets, and the writing of them. |
//! | `pass`, `doubts` | One go through all moves, on a project that exists only in memory. |
//! | `branches`, `rebased`, `patches` | The two kinds of content that are rewritten. |
//! | `folders` | Where upstream has moved the `directory` of some patches. |
//! | `ranges`, `origins` | Keep what is not rewritten to the commits and the `from` that it had. |
//! | `backporting` | The pass of a backport, which stops and goes on in the same way. |
//! | `early` | Opens a conflict ahead of its turn. |
//! | `sharing`, `shareable` | Hands the answers over, as far as they may go. |
//! | `checks` | Runs the checks on what is to be written, and bisects upstream. |
//! | `finish` | The signatures, the lock and the writes. |
//! | `summary`, `report`, `retrospect` | What has become of each change. |

mod answers;
mod archive_folder;
mod backporting;
mod bookmark;
mod branches;
mod bump;
mod checks;
mod commands;
mod declare;
mod doubts;
mod early;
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
mod report;
mod retrospect;
mod session;
mod shareable;
mod sharing;
mod summary;
mod versions;

pub use self::commands::{UpgradeOptions, backport, bisect, join, share, upgrade};
pub(super) use self::commands::{take, take_back};
pub use self::moves::WantedMove;
pub use self::report::{Purpose, State, UpgradeReport};
pub use self::retrospect::LastUpgrade;
pub use self::sharing::{Shared, remote_named};
