//! npm's patch-package, which has patches for several packages in one folder.

use super::folder::PackageFolder;
use super::package::{Detected, Package};
use crate::error::Result;
use crate::packaging::Format;
use crate::recipefile::quoted;

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    if !folder.has_file("package.json") {
        return Ok(None);
    }
    let mut packages = Vec::new();
    for path in folder.matches(&["patches/*+*.patch"]) {
        let list = folder.list(&path, None);
        if list.format != Format::PatchPackage {
            continue;
        }
        let listing = list.listing()?;
        // A package may have several, and the first stands for it.
        let Some(first) = listing
            .patches
            .first()
            .filter(|it| list.path_of(&it.name) == list.path)
        else {
            continue;
        };
        let paths = listing
            .patches
            .iter()
            .map(|it| quoted(&format!("patches/{}", it.name)));
        let node = format!(
            "patch {} strip={} ignore-whitespace=#true",
            paths.collect::<Vec<_>>().join(" "),
            first.options.strip.unwrap_or(1)
        );
        packages.push(Package::of(folder, &list, &path, node)?);
    }
    let name = Format::PatchPackage.name();
    Ok((!packages.is_empty()).then_some(Detected { name, packages }))
}
