//! The shape of `src/`: which files may use which.

mod circles;
mod diagnostics;
mod imports;
mod layers;
