//! `debian/patches`, as dpkg-source and dpatch apply it.

use bstr::ByteSlice;

use super::folder::PackageFolder;
use super::package::{BaseNode, Detected, Package};
use crate::error::{Result, Warning};
use crate::git::Oid;
use crate::packaging::lists::Sources;

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    let Some(patches) = patches(folder) else {
        return Ok(None);
    };
    let changelog = folder.text("debian/changelog");
    let mut words = changelog.split_whitespace();
    let name = words.next().unwrap_or_default();
    let version = upstream_version(words.next().unwrap_or_default());

    let mut bases = upstream_bases(folder, name, version);
    let head = BaseNode::revision(&folder.current_branch());
    bases.insert(
        if head_has_sources(folder)? {
            0
        } else {
            bases.len()
        },
        head,
    );
    let mut notes = Vec::new();
    for list in folder.matches(&["debian/patches/*.series"]) {
        let vendor = list
            .trim_start_matches("debian/patches/")
            .trim_end_matches(".series");
        if vendor != "debian" {
            notes.push(Warning::VendorListUnread {
                list: list.to_string(),
                vendor: vendor.to_string(),
            });
        }
    }
    let upstream = Sources {
        archive: Some(format!("{name}_{version}.orig.tar.*")).filter(|_| !name.is_empty()),
        ..Sources::default()
    };
    Ok(Some(Detected::of(
        "a Debian package",
        Package {
            patches,
            upstream,
            bases,
            notes,
        },
    )))
}

fn patches(folder: PackageFolder<'_>) -> Option<String> {
    let mut node = r#"series "debian/patches/series""#.to_owned();
    if folder.has_file("debian/patches/debian.series") {
        node += r#" vendor="debian""#;
    } else if !folder.has_file("debian/patches/series") {
        let dpatch = r#"series "debian/patches/00list" fuzz=2"#;
        return folder
            .has_file("debian/patches/00list")
            .then(|| dpatch.to_owned());
    }
    if folder.text("debian/source/format").contains("3.0 (quilt)") {
        node += " remove-empty=#true";
    }
    Some(node)
}

/// What git-dpm has recorded, and the upstream tag, branch and tarball.
fn upstream_bases(folder: PackageFolder<'_>, name: &str, version: &str) -> Vec<BaseNode> {
    let mut revisions: Vec<_> = dpm_upstream(folder).into_iter().collect();
    revisions.extend([
        format!("upstream/{}", version.replace('~', "_")),
        format!("v{version}"),
        "upstream/latest".to_owned(),
        "upstream".to_owned(),
    ]);
    revisions.retain(|it| folder.has_revision(it));
    let mut bases: Vec<_> = revisions.iter().map(|it| BaseNode::revision(it)).collect();
    let tarballs = format!("{name}_{version}.orig.tar.*");
    bases.extend(
        folder
            .first_match(&[&format!("../{tarballs}"), &tarballs])
            .map(|it| BaseNode::archive(&it)),
    );
    bases
}

/// After a comment, the file has the patched commit twice, and then the one that it is based on.
fn dpm_upstream(folder: PackageFolder<'_>) -> Option<String> {
    let record = folder.read("debian/.git-dpm");
    Some(Oid::from_hex(record.lines().nth(3)?.trim())?.to_string())
}

fn head_has_sources(folder: PackageFolder<'_>) -> Result<bool> {
    let store = &folder.repo.store;
    let head = folder.repo.resolve("HEAD")?;
    let tree = store.tree(store.tree_of(head)?)?;
    let is_packaging = |name: &[u8]| {
        name == b"debian"
            || name.starts_with(b".")
            || name.starts_with(b"README")
            || name.contains_str(".orig.tar")
    };
    Ok(tree.entries().any(|(name, _)| !is_packaging(name)))
}

/// `1.0` for `(2:1.0-3)`.
fn upstream_version(debian_version: &str) -> &str {
    let version = debian_version.trim_matches(['(', ')']);
    let version = version
        .rsplit_once(':')
        .map_or(version, |(_epoch, rest)| rest);
    version
        .rsplit_once('-')
        .map_or(version, |(rest, _revision)| rest)
}
