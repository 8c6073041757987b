//! Settles conflicts without a person: by a recorded resolution, or by a rule. Answers to doubts are
//! kept with the resolutions.

pub mod answer;
pub mod choice;
pub mod file;
pub mod reapply;
pub mod runs;
pub mod settling;
