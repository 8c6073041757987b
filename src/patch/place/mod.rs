//! Finds where each hunk goes in a file, with GNU patch's offsets and fuzz, and applies those
//! that fit. Unlike GNU patch, it also asks of each hunk whether it is there already.
//!
//! | file | answers |
//! |---|---|
//! | `search` | Where does the file have one side of a hunk? |
//! | `sides` | Is it the old side that is at the hunk's place, or the new one? |
//! | `placement` | What is the verdict on each hunk, and what do they make of the file? |
//! | `nearest`, `explain` | Where does a hunk that failed come closest, and how does it differ? |

mod explain;
mod nearest;
mod placement;
mod search;
mod sides;

pub use self::nearest::{Indexed, nearest};
pub use self::placement::{HunkVerdict, Placement, TargetFile};
pub use self::sides::PlaceGuess;
