//! The ways in which packagers lay out their patches. Each has a file with a `detect`.

mod build_scripts;
mod buildroot;
mod debian;
mod fedora;
pub mod folder;
mod make;
mod openwrt;
pub mod package;
mod patch_package;
mod plain;
mod ports;

use self::folder::PackageFolder;
use self::package::Detected;
use crate::error::Result;

type Detect = fn(PackageFolder<'_>) -> Result<Option<Detected>>;

/// The first that knows the folder has it.
const LAYOUTS: [Detect; 8] = [
    debian::detect,
    fedora::detect,
    build_scripts::detect,
    ports::detect,
    openwrt::detect,
    buildroot::detect,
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
