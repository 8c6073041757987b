//! Packages that are shell scripts.

pub mod apkbuild;
mod arrays;
mod entries;
pub mod pkgbuild;
