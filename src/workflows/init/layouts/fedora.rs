//! `_patch_order` and `_git_upstream_commit`, from which some Fedora packages make their spec files.

use super::folder::PackageFolder;
use super::package::{BaseNode, Detected, Package};
use crate::error::Result;
use crate::recipefile::quoted;

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    if !folder.has_file("_patch_order") {
        return Ok(None);
    }
    let package = Package {
        patches: r#"series "_patch_order""#.to_owned(),
        bases: vec![base(folder)],
        ..Package::default()
    };
    Ok(Some(Detected::of("a Fedora-style package", package)))
}

/// The recorded commit, unless there is no way to get it and a tarball is here.
fn base(folder: PackageFolder<'_>) -> BaseNode {
    let tarball = folder.first_match(&["*.tar.*", "*.tgz"]);
    if folder.has_file("_git_upstream_commit") {
        let ref_file = r#"ref-file="_git_upstream_commit""#;
        let remotes = folder.repo.remote_names();
        if let Some(remote) = remotes.iter().find(|name| *name != "origin") {
            return BaseNode::of(format!("{ref_file} remote={}", quoted(remote)));
        }
        if tarball.is_none() || folder.has_revision(folder.text("_git_upstream_commit").trim()) {
            return BaseNode::of(ref_file);
        }
    }
    match tarball {
        Some(tarball) => BaseNode::archive(&tarball),
        None if folder.has_revision("upstream") => BaseNode::revision("upstream"),
        None => BaseNode::revision(&folder.current_branch()),
    }
}
