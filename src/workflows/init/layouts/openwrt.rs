//! An OpenWrt package: a `Makefile` with `PKG_` variables, and `patches/`.

use super::make::{Makefile, url_at};
use crate::error::Result;
use crate::patch::list::{Checksum, Upstream};
use crate::workflows::init::folder::Folder;
use crate::workflows::init::package::{Layout, Package};

pub fn detect(folder: Folder<'_>) -> Result<Option<Layout>> {
    let makefile = Makefile::parse(&folder.text("Makefile"));
    let has_source = ["PKG_SOURCE", "PKG_SOURCE_URL", "PKG_HASH"]
        .iter()
        .any(|it| makefile.has(it));
    if !makefile.has("PKG_NAME") || !has_source || folder.first_match(&["patches/*"]).is_none() {
        return Ok(None);
    }
    let url = makefile.get("PKG_SOURCE_URL");
    let mut upstream = Upstream {
        name: makefile.get("PKG_NAME"),
        version: makefile.get("PKG_VERSION"),
        archive: makefile.get("PKG_SOURCE"),
        ..Upstream::default()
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
        patches: r#"patch "patches/*" fuzz=2"#.to_owned(),
        upstream,
        ..Package::default()
    };
    Ok(Some(Layout::of("an OpenWrt package", package)))
}
