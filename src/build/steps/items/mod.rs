//! Turns the content of a topic into items: commits, patches and the results of scripts.

pub mod item;
pub mod patches;
pub mod picks;
pub mod scripts;
pub mod vendored;
