//! The shape of `src/`: which files may use which.

mod circles;
mod imports;
mod layers;
