//! Writes a recipe as a series of patch files. They hold no id or version that would change from
//! one rebuild to the next.

mod advisory;
mod folder;
mod formats;
mod portability;
mod series;
mod write;

pub use self::advisory::{export_versions, recipes_for};
pub(super) use self::formats::header_of;
pub(super) use self::series::Date;
pub use self::write::{ExportFormat, ExportOptions, export};
