//! The ways in which packagers lay out their patches. Each has a file with a `detect`.

mod debian;
pub mod distribution;
mod fedora;
pub mod folder;
pub mod gclient;
pub mod package;
mod patch_package;
mod plain;
mod single;

pub use self::debian::is_debian;
use self::folder::PackageFolder;
use self::package::Detected;
use crate::error::Result;

type Detect = fn(PackageFolder<'_>) -> Result<Option<Detected>>;

/// The first that knows the folder has it.
const LAYOUTS: [Detect; 5] = [
    debian::detect,
    fedora::detect,
    single::detect,
    patch_package::detect,
    plain::detect,
];

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    for detect in LAYOUTS {
        if let Some(layout) = detect(folder)? {
            return Ok(Some(layout));
        }
    }
    Ok(None)
}
