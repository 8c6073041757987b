//! Puts items onto a commit, one by one. `series` is the loop.

pub mod attempts;
pub mod forecast;
pub mod placer;
pub mod rules;
pub mod series;
pub mod warnings;

#[cfg(test)]
mod tests;
