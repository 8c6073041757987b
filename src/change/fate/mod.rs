//! What has become of the lines of a change since upstream took it. `story` is the entry.

pub mod destination;
pub mod mark;
pub mod story;
pub mod trail;
pub mod way;
