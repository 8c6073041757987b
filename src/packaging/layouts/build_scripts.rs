//! Packages whose own build script is the list: a spec file, an APKBUILD and the like.

use super::folder::PackageFolder;
use super::package::{BaseNode, Detected, Package};
use crate::error::{Error, Result, Warning};
use crate::packaging::lists::{ListFormat, Listing, Sources};
use crate::recipefile::quoted;
use crate::support::text;

const KINDS: [(&str, &[&str]); 5] = [
    ("an RPM package", &["*.spec", "SPECS/*.spec"]),
    ("an Alpine package", &["APKBUILD"]),
    ("an Arch package", &["PKGBUILD"]),
    ("a BitBake recipe", &["*.bb"]),
    ("a list with guards", &["series.conf"]),
];

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    for (name, patterns) in KINDS {
        let mut packages = Vec::new();
        let mut errors = Vec::new();
        for path in folder.matches(patterns) {
            match package(folder, &path) {
                Ok(Some(package)) => packages.push((path, package)),
                Ok(None) => {}
                Err(error) => errors.push(error),
            }
        }
        // With one that can be read, the others are variants such as `widget-native`.
        if packages.is_empty() {
            Error::all(errors)?;
            continue;
        }
        let (chosen, mut package) = packages.remove(0);
        let mut others = folder.matches(patterns);
        others.retain(|it| *it != chosen);
        if !others.is_empty() {
            package.notes.push(Warning::OtherListsUnread {
                chosen: chosen.to_string(),
                others: text::strings(&others),
            });
        }
        return Ok(Some(Detected::of(name, package)));
    }
    Ok(None)
}

/// `None` for one without patches whose archive is not here: many source trees have such a file.
fn package(folder: PackageFolder<'_>, path: &str) -> Result<Option<Package>> {
    let (mut listing, symbols) = read(folder, path)?;
    let has_archive = listing
        .upstream
        .archive
        .as_ref()
        .is_some_and(|it| folder.has_file(it));
    if listing.patches.is_empty() && !has_archive {
        return Ok(None);
    }
    let mut patches = format!("series {}", quoted(path));
    if let Some(symbols) = symbols {
        patches += &format!(" symbols={}", quoted(&symbols));
        listing.notes.push(Warning::SymbolsAssumed {
            list: path.to_string(),
            symbols,
        });
    }
    if ListFormat::of(path) == ListFormat::Guards {
        listing.upstream = suse_kernel(folder);
    }
    Ok(Some(Package {
        patches,
        upstream: listing.upstream,
        bases: vec![BaseNode::revision(&folder.current_branch())],
        notes: listing.notes,
    }))
}

/// With as few assumptions as it takes, which are then the `symbols`.
fn read(folder: PackageFolder<'_>, path: &str) -> Result<(Listing, Option<String>)> {
    let with = |symbols: Option<&str>| (folder.read_list)(folder, path, symbols);
    let mut error = match with(None) {
        Ok(listing) => return Ok((listing, None)),
        Err(error) => error,
    };
    for symbols in [
        "none".to_owned(),
        format!("_arch={} _os=linux", std::env::consts::ARCH),
    ] {
        match with(Some(&symbols)) {
            Ok(listing) => return Ok((listing, Some(symbols))),
            Err(later) => error = later,
        }
    }
    Err(error)
}

fn suse_kernel(folder: PackageFolder<'_>) -> Sources {
    let config = folder.text("rpm/config.sh");
    let version = config.lines().find_map(|it| it.strip_prefix("SRCVERSION="));
    Sources {
        version: version.map(str::to_owned),
        archive: version.map(|it| format!("linux-{it}.tar.xz")),
        ..Sources::default()
    }
}
