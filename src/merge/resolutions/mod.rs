//! Settles conflicts without a person: by a recorded resolution, or by a rule.

pub mod choice;
pub mod file;
pub mod reapply;
pub mod runs;
pub mod settling;
