//! What a branch was built from.
//!
//! A build leaves a [`note`] in the state folder. A push compares that with the project as it is
//! then, which gives a [`Provenance`], and publishes it beside the branch as a [`PushRecord`].

mod current;
mod files;
pub(super) mod note;
mod record;

pub use self::current::{BuiltInput, Provenance};
pub use self::files::{ProjectFiles, name_key};
pub use self::record::{PublishedRevision, PushRecord, record_ref};
