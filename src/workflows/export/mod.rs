//! Writes a recipe as a series of patch files. They hold no id or version that would change from
//! one rebuild to the next.

mod folder;
mod formats;
mod options;
mod portability;
mod series;
mod write;

pub(super) use self::formats::header_of;
pub use self::options::{Format, Options};
pub(super) use self::series::Date;
pub use self::write::export;
