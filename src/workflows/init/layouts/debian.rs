//! `debian/patches`, as dpkg-source and dpatch apply it.

use std::path::Path;

use bstr::ByteSlice;

use super::folder::PackageFolder;
use super::package::{BaseNode, Detected, Package};
use crate::error::{Result, Warning};
use crate::git::Oid;
use crate::limits;
use crate::packaging::Format;
use crate::support::files;

const LISTS: [&str; 3] = ["patches/debian.series", "patches/series", "patches/00list"];

/// Whether a `debian` folder has patches, or is of a kind that would. Upstream's own often is not.
pub fn is_debian(folder: &Path) -> bool {
    folder.ends_with("debian")
        && (is_quilt(folder) || LISTS.iter().any(|it| folder.join(it).is_file()))
}

fn is_quilt(folder: &Path) -> bool {
    let format = files::read(&folder.join("source/format"), limits::RECIPEFILE_BYTES);
    format.is_ok_and(|it| it.contains_str("3.0 (quilt)"))
}

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    let Some(debian) = ["", "debian/"]
        .into_iter()
        .find(|it| is_debian(&folder.path(it)))
    else {
        return Ok(None);
    };
    let changelog = format!("{debian}changelog");
    let has = |name: &str| folder.has_file(&format!("{debian}{name}"));
    let mut node = match LISTS.into_iter().position(has) {
        Some(0) => format!(r#"series "{debian}patches/series" vendor="debian""#),
        Some(1) => format!(r#"series "{debian}patches/series""#),
        Some(_) => format!(r#"series "{debian}patches/00list" fuzz=2"#),
        None => format!(r#"series "{changelog}""#),
    };
    if is_quilt(&folder.path(debian)) && node.contains("patches/series") {
        node += " remove-empty=#true";
    }
    let mut package = match has("changelog") {
        true => Package::of(folder, &folder.list(&changelog, None), &changelog, node)?,
        false => Package {
            patches: node,
            ..Package::default()
        },
    };
    if has(LISTS[0]) && has(LISTS[1]) {
        package.notes.push(Warning::OtherListsUnread {
            chosen: format!("debian/{}", LISTS[0]),
            others: vec![format!("debian/{}", LISTS[1])],
        });
    }
    let mut revisions = Vec::from_iter(dpm_upstream(&folder.read(&format!("{debian}.git-dpm"))));
    revisions.extend(["upstream/latest".to_owned(), "upstream".to_owned()]);
    revisions.retain(|it| folder.has_revision(it));
    let place = if head_has_sources(folder)? {
        0
    } else {
        revisions.len()
    };
    revisions.insert(place, folder.current_branch());
    package.bases = revisions.iter().map(|it| BaseNode::revision(it)).collect();
    Ok(Some(Detected::of(Format::Debian.name(), package)))
}

/// After a comment, the file has the patched commit twice, and then the one that it is based on.
fn dpm_upstream(record: &[u8]) -> Option<String> {
    Some(Oid::from_hex(record.lines().nth(3)?.trim())?.to_string())
}

fn head_has_sources(folder: PackageFolder<'_>) -> Result<bool> {
    let store = &folder.repo.store;
    let Some(head) = folder.repo.resolve("HEAD")? else {
        return Ok(false);
    };
    let tree = store.tree(store.tree_of(head)?)?;
    let is_packaging = |name: &[u8]| {
        name == b"debian"
            || name.starts_with(b".")
            || name.starts_with(b"README")
            || name.contains_str(".orig.tar")
    };
    Ok(tree.entries().any(|(name, _)| !is_packaging(name)))
}
