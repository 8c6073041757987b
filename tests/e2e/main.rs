//! Each test is a user's story: make a repository, run `recipe`, then ask real git what is there.

mod bases;
mod building;
mod cache;
mod checks;
mod ci;
mod clones;
mod compatibility;
mod editing;
mod exports;
mod faults;
mod headers;
mod landed;
mod locks;
mod looking;
mod manual;
mod misread;
mod mistakes;
mod patches;
mod publishing;
mod pushing;
mod random_merges;
mod random_patches;
mod resolutions;
mod strangers;
mod support;
mod upkeep;
