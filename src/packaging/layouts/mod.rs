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

use self::folder::Folder;
use self::package::Layout;
use crate::error::Result;

type Detect = fn(Folder<'_>) -> Result<Option<Layout>>;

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

pub fn detect(folder: Folder<'_>) -> Result<Option<Layout>> {
    for detect in LAYOUTS {
        if let Some(layout) = detect(folder)? {
            return Ok(Some(layout));
        }
    }
    Ok(None)
}
