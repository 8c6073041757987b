//! Lists that have nothing but patches.

pub mod dpatch;
pub mod guards;
pub mod lines;
pub mod series;
