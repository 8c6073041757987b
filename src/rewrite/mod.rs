//! Changes the user's patches, lists, branches and Recipefile. `upgrade`, `edit`, `refresh`, `prune`
//! and `dedup` are its front ends.
//!
//! | file | job |
//! |---|---|
//! | `replay`, `setting` | A [`Replay`] puts a topic onto a commit, and can go on where it stopped. |
//! | `filing/` | Turns what came of that into files, as the user keeps them. |
//! | `draft` | A [`Rewrite`] collects those, and is the project as it would be. |
//! | `readers`, `bodies` | Who else reads each file. |
//! | `check/`, `planned` | Compares before with after, for each of them. |
//! | `signatures` | Signs the branches that have been rebased. |
//! | `writes` | Carries it all out, as one transaction. |

pub mod bodies;
pub mod check;
mod draft;
pub mod filing;
pub mod planned;
mod readers;
mod replay;
pub mod setting;
mod signatures;
mod writes;

pub use self::draft::{Rewrite, in_earnest};
pub use self::readers::{Readers, is_list};
pub use self::replay::Replay;
pub use self::signatures::sign;
pub use self::writes::{BranchMove, Writes};
