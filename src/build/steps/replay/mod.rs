//! Puts items onto a commit, one by one. `series` is the loop.

pub mod attempts;
pub mod forecast;
pub mod guide;
pub mod inquiry;
pub mod placer;
pub mod rules;
pub mod series;

#[cfg(test)]
mod tests;
