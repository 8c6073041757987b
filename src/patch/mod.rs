//! Patch files, bytes in and bytes out. Nothing here reads a file or starts a program.
//!
//! A file is [`unpack`]ed into messages. Each is [`parse()`]d into a header and diffs.

mod binary;
pub mod date;
mod diffstat;
pub mod fields;
mod file_header;
#[cfg(test)]
pub mod fixture;
pub mod header;
pub mod lookalike;
mod mail;
mod mime;
mod model;
pub mod names;
mod parse;
pub mod place;
pub mod rewrite;
mod upstream;
pub mod write;

pub use self::binary::Binary;
pub use self::mail::{Message, unpack};
pub use self::model::{
    FileDiff, Hunk, Line, Move, Numbered, Patch, PatchOptions, Role, Side, join, reverse,
};
pub use self::parse::parse;
pub use self::upstream::UpstreamStatus;
