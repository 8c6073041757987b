//! Packages that are makefiles, with their patches in a folder.

pub mod buildroot;
pub mod openwrt;
pub mod ports;
mod variables;
