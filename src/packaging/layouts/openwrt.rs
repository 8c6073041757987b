//! An OpenWrt package: a `Makefile` with `PKG_` variables, and `patches/`.

use super::folder::PackageFolder;
use super::make::{Makefile, hooks, url_at};
use super::package::{Detected, Package};
use crate::error::{Result, Warning};
use crate::packaging::lists::{Checksum, Sources};
use crate::recipefile::quoted;

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    let script = folder.text("Makefile");
    let makefile = Makefile::parse(&script);
    let has_source = ["PKG_SOURCE", "PKG_SOURCE_URL", "PKG_HASH"]
        .iter()
        .any(|it| makefile.has(it));
    let mut notes = left_out(folder, &script);
    let directory = patch_directory(&makefile).unwrap_or_else(|| {
        notes.push(Warning::PatchFolderAssumed);
        "patches".to_owned()
    });
    let glob = format!("{directory}/*");
    if !makefile.has("PKG_NAME") || !has_source || folder.first_match(&[&glob]).is_none() {
        return Ok(None);
    }
    let series = format!("{directory}/series");
    let patches = if folder.has_file(&series) {
        format!("series {} fuzz=2", quoted(&series))
    } else {
        format!("patch {} fuzz=2", quoted(&glob))
    };
    let url = makefile.get("PKG_SOURCE_URL");
    let mut upstream = Sources {
        name: makefile.get("PKG_NAME"),
        version: makefile.get("PKG_VERSION"),
        archive: makefile.get("PKG_SOURCE"),
        ..Sources::default()
    };
    if makefile.get("PKG_SOURCE_PROTO").as_deref() == Some("git") {
        upstream.git = url.zip(makefile.get("PKG_SOURCE_VERSION"));
    } else {
        let file = makefile
            .get("PKG_SOURCE_URL_FILE")
            .or(upstream.archive.clone());
        upstream.url = url
            .zip(file)
            .and_then(|(sites, file)| url_at(&sites, &file));
        upstream.checksum = makefile.get("PKG_HASH").and_then(|it| Checksum::of(&it));
    }
    let package = Package {
        patches,
        upstream,
        notes,
        ..Package::default()
    };
    Ok(Some(Detected::of("an OpenWrt package", package)))
}

/// `None` if it is not plain, or not in the package's folder.
fn patch_directory(makefile: &Makefile) -> Option<String> {
    if !makefile.has("PATCH_DIR") {
        return Some("patches".to_owned());
    }
    let raw = makefile.raw("PATCH_DIR")?;
    let path = makefile.expand(
        raw.trim_start_matches("$(CURDIR)/")
            .trim_start_matches("./"),
    )?;
    (!path.is_empty() && !path.starts_with('/')).then(|| path.trim_end_matches('/').to_owned())
}

fn left_out(folder: PackageFolder<'_>, script: &str) -> Vec<Warning> {
    let mut notes = Vec::new();
    if folder.path("src").is_dir() {
        notes.push(Warning::SourceFolderLeftOut);
    }
    for name in hooks(script, &["Build/Prepare", "Build/Patch", "PKG_UNPACK"]) {
        notes.push(Warning::HookLeftOut {
            hook: name.to_string(),
        });
    }
    notes
}
