//! Finds the sources that a package's patches are for.

use super::layouts::folder::PackageFolder;
use super::layouts::package::{BaseNode, Package};
use super::tryout::{self, Fitness};
use crate::build::inputs::{download, package};
use crate::build::{Fetch, Project, load};
use crate::error::{CommandError, Error, ErrorContext, Result};
use crate::packaging::{Checksum, Sources, Top};
use crate::recipefile::{is_download, quoted};
use crate::support::url::Url;

/// `--base`: a revision, or the path or URL of an archive.
pub fn given(
    folder: PackageFolder<'_>,
    package: &Package,
    name: &str,
    fetch: Fetch,
) -> Result<BaseNode> {
    let archive = if is_download(name) {
        by_download(folder.project, name, package.upstream.checksum.as_ref())?
    } else if folder.has_file(name) && !folder.has_revision(name) {
        BaseNode::archive(name)
    } else {
        return Ok(BaseNode::revision(name));
    };
    // The package unpacks it inside the patched folder, and may move the files up from there.
    let nested = BaseNode::of(format!("{} keep-top-folder=#true", archive.properties));
    let is_nested = package.upstream.top == Top::Depth(0)
        && !matches!(
            fitness(folder.project, package, &nested, fetch)?,
            Fitness::LacksSources
        );
    Ok(if is_nested { nested } else { archive })
}

/// What is here comes before what has to be fetched.
pub fn find(folder: PackageFolder<'_>, package: &Package, fetch: Fetch) -> Result<BaseNode> {
    let upstream = &package.upstream;
    let head = BaseNode::revision(&folder.current_branch());
    let named = package.file.as_ref().map(|_| package.as_base(""));
    let mut bases = Vec::new();
    if let Some(path) = &package.archive {
        if let Some(sum) = &upstream.checksum {
            let is_right = download::require_checksum(path, &folder.path(path), sum);
            is_right.map_err(|error| {
                error.context(ErrorContext::NearbyArchive { path: path.clone() })
            })?;
        }
        bases.extend(named.clone());
        bases.push(BaseNode::archive(path));
    }
    // Every clone has a tag, and Debian keeps its archives outside the repository.
    let is_outside = upstream.excludes.iter().any(|it| it == "/debian");
    let place = if is_outside { 0 } else { bases.len() };
    bases.splice(place..place, tags(folder, package));
    let is_far_known =
        upstream.git.is_some() || upstream.checksum.is_some() && !upstream.urls.is_empty();
    bases.extend(
        package
            .bases
            .iter()
            .filter(|it| **it != head || !is_far_known)
            .cloned(),
    );
    let mut has_patches_applied = false;
    for base in bases {
        match fitness(folder.project, package, &base, fetch)? {
            Fitness::LacksSources => {}
            Fitness::HasNoPatches if base == head && named.is_some() => {}
            Fitness::HasPatchesApplied if base == head => has_patches_applied = true,
            _ => return Ok(base),
        }
    }
    let is_named = is_far_known || !upstream.urls.is_empty() && package.archive.is_none();
    match named.filter(|_| is_named) {
        _ if has_patches_applied && !is_far_known => Err(Error::new(CommandError::PatchesApplied)),
        Some(base) => Ok(base),
        None => Err(Error::new(CommandError::NoSources).context(advice(upstream))),
    }
}

fn fitness(project: &Project, package: &Package, base: &BaseNode, fetch: Fetch) -> Result<Fitness> {
    let project = load::derived(project, package.recipefile(base, "").as_bytes())?;
    tryout::fitness(&project, fetch)
}

fn advice(upstream: &Sources) -> ErrorContext {
    match upstream.archive.clone() {
        Some(archive) => ErrorContext::ArchiveNamed { archive },
        None => ErrorContext::NoArchiveNamed,
    }
}

fn tags(folder: PackageFolder<'_>, package: &Package) -> Vec<BaseNode> {
    let Sources {
        name, version, git, ..
    } = &package.upstream;
    let is_here = |revision: &str| !revision.starts_with('-') && folder.has_revision(revision);
    let mut bases = Vec::new();
    if git.as_ref().is_some_and(|(_, revision)| is_here(revision)) {
        bases.push(package.as_base(""));
    }
    let Some(version) = version else {
        return bases;
    };
    for prefix in [
        "upstream/",
        "v",
        &format!("{}-", name.as_deref().unwrap_or_default()),
        "",
    ] {
        let template = format!("{prefix}{{version}}");
        let tag = package::tag_of(&template, version);
        if is_here(&tag) {
            bases.push(match package.file {
                Some(_) => package.as_base(&format!(" ref={}", quoted(&template))),
                None => BaseNode::revision(&tag),
            });
        }
    }
    bases
}

fn by_download(project: &Project, url: &str, expected: Option<&Checksum>) -> Result<BaseNode> {
    let sum = match expected {
        Some(Checksum::Sha256(sum)) => sum.clone(),
        _ => download::download_first(project, &Url::new(url), expected)?,
    };
    Ok(BaseNode::of(format!(
        "archive={} sha256=\"{sum}\"",
        quoted(url)
    )))
}
