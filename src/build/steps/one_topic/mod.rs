//! One topic on its own, for the commands that rewrite it.

pub mod moving;
pub mod resume;
