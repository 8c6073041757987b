//! What a release has of its mainline, and which of the mainline's commits fix that.
//!
//! | file | job |
//! |---|---|
//! | `references` | The commits that a message names, and how. |
//! | `release` | Which commits of the mainline a release has, in whatever form. |
//! | `fork` | Where a tarball has left the mainline. |

mod fork;
mod references;
mod release;

pub use self::fork::nearest_commit;
pub use self::release::{Carrier, Lineage, MainlineCommit, Release};
