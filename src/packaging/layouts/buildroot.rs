//! A Buildroot package: `NAME.mk`, `NAME.hash`, and the patches beside them.

use super::folder::PackageFolder;
use super::make::{Makefile, url_at};
use super::package::{Detected, Package};
use crate::error::{Result, Warning};
use crate::packaging::lists::{Checksum, Sources};
use crate::recipefile::quoted;

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    for file in folder.matches(&["*.mk"]) {
        let name = file.trim_end_matches(".mk");
        let prefix = name.to_uppercase().replace(['-', '.'], "_");
        let makefile = Makefile::parse(&folder.text(&file));
        if makefile.has(&format!("{prefix}_SITE"))
            && let Some(package) = package(folder, name, &prefix, &makefile)
        {
            return Ok(Some(Detected::of("a Buildroot package", package)));
        }
    }
    Ok(None)
}

fn package(
    folder: PackageFolder<'_>,
    name: &str,
    prefix: &str,
    makefile: &Makefile,
) -> Option<Package> {
    let value = |suffix: &str| makefile.get(&format!("{prefix}_{suffix}"));
    let version = value("VERSION");
    // A folder for the version takes the place of the package's own.
    let own = version
        .as_ref()
        .map(|it| format!("{it}/"))
        .filter(|it| folder.path(it).is_dir());
    let own = own.unwrap_or_default();
    let mut patches = match format!("{own}series") {
        list if folder.has_file(&list) => format!("series {}", quoted(&list)),
        _ => {
            let glob = format!("{own}*.patch");
            folder.first_match(&[&glob])?;
            format!("patch {}", quoted(&glob))
        }
    };
    patches += &options(folder);
    let mut upstream = Sources {
        name: Some(name.to_owned()),
        version: version.clone(),
        ..Sources::default()
    };
    let site = value("SITE");
    if value("SITE_METHOD").as_deref() == Some("git")
        || site.as_ref().is_some_and(|it| it.starts_with("git:"))
    {
        upstream.git = site.zip(version);
    } else {
        let usual = version.filter(|_| !makefile.has(&format!("{prefix}_SOURCE")));
        upstream.archive = value("SOURCE").or(usual.map(|it| format!("{name}-{it}.tar.gz")));
        if let Some(file) = &upstream.archive {
            upstream.url = site.and_then(|site| url_at(&site, file));
            upstream.checksum = checksum(&folder.text(&format!("{name}.hash")), file);
        }
    }
    let more = makefile
        .names()
        .filter(|it| it.ends_with("_PATCH") || it.ends_with("_PATCH_HOOKS"));
    let notes = more
        .map(|it| Warning::PackageHookLeftOut {
            package: name.to_string(),
            hook: it.to_string(),
        })
        .collect();
    Some(Package {
        patches,
        upstream,
        notes,
        ..Package::default()
    })
}

/// They have changed over the years, so Buildroot's own script is asked if it is there.
fn options(folder: PackageFolder<'_>) -> String {
    let script = folder.text("../../support/scripts/apply-patches.sh");
    let command = script
        .lines()
        .find(|it| it.contains("| patch "))
        .unwrap_or_default();
    let fuzz = if command.contains(" -F0") {
        ""
    } else {
        " fuzz=2"
    };
    let removal = if command.contains(" -E") {
        " remove-empty=#true"
    } else {
        ""
    };
    format!("{fuzz}{removal}")
}

/// Each line is `KIND DIGITS FILE`. A SHA-256 is best, since it takes no download to write it down.
fn checksum(hashes: &str, file: &str) -> Option<Checksum> {
    ["sha256", "sha512"].into_iter().find_map(|wanted| {
        hashes.lines().find_map(
            |line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                [kind, digits, name] if kind == wanted && name == file => Checksum::of(digits),
                _ => None,
            },
        )
    })
}
