//! Finds the sources that a package's patches are for.

use super::tryout::{self, Fitness};
use crate::build::inputs::{download, top_folder};
use crate::build::{Fetch, Project, load};
use crate::error::{CommandError, Error, ErrorContext, Result, Warning};
use crate::packaging::layouts::folder::PackageFolder;
use crate::packaging::layouts::package::{BaseNode, Package};
use crate::packaging::lists::{Checksum, Listing, Sources};
use crate::recipefile::{is_download, is_unsafe_url, quoted};
use crate::support::text;
use crate::support::url::Url;

/// Where the tools of each kind keep what they have downloaded, from a package's folder.
const ARCHIVE_FOLDERS: [&str; 9] = [
    "",
    "SOURCES/",
    "../SOURCES/",
    "../",
    "../../distfiles/",
    "../../dl/",
    "../../../dl/",
    "../../../../dl/",
    "../../dl/*/",
];

/// `--base`: a revision, or the path or URL of an archive.
pub fn given(
    project: &Project,
    folder: PackageFolder<'_>,
    name: &str,
    upstream: &Sources,
) -> Result<BaseNode> {
    if is_download(name) {
        return by_download(project, name, upstream.checksum.as_ref());
    }
    let is_archive = folder.has_file(name) && !folder.has_revision(name);
    Ok(if is_archive {
        BaseNode::archive(name)
    } else {
        BaseNode::revision(name)
    })
}

/// What is here comes before what has to be fetched.
pub fn find(
    project: &Project,
    folder: PackageFolder<'_>,
    package: &Package,
    fetch: Fetch,
) -> Result<BaseNode> {
    let upstream = &package.upstream;
    let head = BaseNode::revision(&folder.current_branch());
    let mut bases = Vec::new();
    // A layout with several bases of its own has put them in order.
    if package.bases.len() < 2 {
        bases.extend(nearby_archive(folder, upstream)?);
        bases.extend(tags(folder, upstream));
    }
    let is_far_known =
        upstream.git.is_some() || upstream.checksum.is_some() && upstream.url.is_some();
    bases.extend(
        package
            .bases
            .iter()
            .filter(|it| **it != head || !is_far_known)
            .cloned(),
    );
    let mut has_patches_applied = false;
    for base in bases {
        let tried = nested_if_needed(project, package, base.clone(), fetch)?;
        match fitness(project, package, &tried, fetch)? {
            Fitness::LacksSources => {}
            Fitness::HasPatchesApplied if base == head => has_patches_applied = true,
            _ => return Ok(base),
        }
    }
    match far_away(project, upstream) {
        Ok(Some(base)) => Ok(base),
        Err(error) => Err(error.context(advice(upstream))),
        Ok(None) if has_patches_applied => Err(Error::new(CommandError::PatchesApplied)),
        Ok(None) => Err(Error::new(CommandError::NoSources).context(advice(upstream))),
    }
}

fn fitness(project: &Project, package: &Package, base: &BaseNode, fetch: Fetch) -> Result<Fitness> {
    let project = load::derived(project, package.recipefile(base, "").as_bytes())?;
    tryout::fitness(&project, fetch)
}

/// An archive that the package unpacks inside the patched folder keeps its top folder. It does not
/// if the patches then find no file, since the script has moved the files up.
pub fn nested_if_needed(
    project: &Project,
    package: &Package,
    base: BaseNode,
    fetch: Fetch,
) -> Result<BaseNode> {
    if !package.upstream.is_nested || !base.properties.starts_with("archive=") {
        return Ok(base);
    }
    let nested = BaseNode::of(format!("{} keep-top-folder=#true", base.properties));
    Ok(match fitness(project, package, &nested, fetch)? {
        Fitness::LacksSources => base,
        _ => nested,
    })
}

fn advice(upstream: &Sources) -> ErrorContext {
    match (&upstream.archive, &upstream.url) {
        (Some(archive), Some(url)) => ErrorContext::ArchiveAtUrl {
            archive: archive.to_string(),
            url: url.to_string(),
        },
        (Some(archive), None) => ErrorContext::ArchiveNamed {
            archive: archive.to_string(),
        },
        (None, _) => ErrorContext::NoArchiveNamed,
    }
}

pub fn nearby_path(folder: PackageFolder<'_>, upstream: &Sources) -> Option<String> {
    let name = upstream.archive.as_ref()?;
    ARCHIVE_FOLDERS
        .iter()
        .find_map(|it| folder.first_match(&[&format!("{it}{name}")]))
}

fn nearby_archive(folder: PackageFolder<'_>, upstream: &Sources) -> Result<Option<BaseNode>> {
    let Some(path) = nearby_path(folder, upstream) else {
        return Ok(None);
    };
    if let Some(sum) = &upstream.checksum {
        download::require_checksum(&path, &folder.path(&path), sum).map_err(|error| {
            error.context(ErrorContext::NearbyArchive {
                path: path.to_string(),
            })
        })?;
    }
    Ok(Some(BaseNode::archive(&path)))
}

fn tags(folder: PackageFolder<'_>, upstream: &Sources) -> Vec<BaseNode> {
    let mut names: Vec<_> = upstream
        .git
        .iter()
        .map(|(_, revision)| revision.clone())
        .collect();
    if let Some(version) = &upstream.version {
        let name = upstream.name.as_deref().unwrap_or_default();
        names.extend(
            ["v", "upstream/", &format!("{name}-"), ""].map(|prefix| format!("{prefix}{version}")),
        );
    }
    names.retain(|it| !it.starts_with('-') && folder.has_revision(it));
    names.iter().map(|it| BaseNode::revision(it)).collect()
}

/// A URL counts only with a checksum, since nothing else tells that the file is the packager's.
fn far_away(project: &Project, upstream: &Sources) -> Result<Option<BaseNode>> {
    if let (Some(url), Some(sum)) = (&upstream.url, &upstream.checksum)
        && is_download(url)
    {
        return by_download(project, url, Some(sum)).map(Some);
    }
    let git = upstream
        .git
        .as_ref()
        .filter(|(url, revision)| !is_unsafe_url(url) && !revision.starts_with('-'));
    Ok(git.map(|(url, revision)| BaseNode {
        remote: Some(url.clone()),
        ..BaseNode::revision(revision)
    }))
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

/// Makes `upstream` the source that unpacks to the patched folder. A guess gets a note.
pub fn choose(project: &Project, folder: PackageFolder<'_>, listing: &mut Listing) {
    let mut unseen = Vec::new();
    if let Some(patched) = &listing.folder {
        for candidate in &listing.candidates {
            match unpacks_to(project, folder, candidate, patched) {
                Some(true) => {
                    listing.upstream = candidate.clone();
                    return;
                }
                Some(false) => {}
                None => unseen.push(candidate),
            }
        }
        let start = format!("{patched}.");
        let namesake = unseen.iter().find(|it| name_of(it).starts_with(&start));
        if let Some(&guess) = namesake.or(unseen.first()) {
            listing.upstream = guess.clone();
        }
    }
    if !listing.candidates.is_empty() {
        let names: Vec<_> = listing.candidates.iter().map(name_of).collect();
        listing.notes.push(Warning::SourceGuessed {
            sources: text::strings(&names),
            guess: name_of(&listing.upstream),
        });
    }
}

/// `None` if the source is not here to look at.
fn unpacks_to(
    project: &Project,
    folder: PackageFolder<'_>,
    source: &Sources,
    name: &str,
) -> Option<bool> {
    if let Some(clone) = &source.clone {
        return Some(clone == name);
    }
    let path = folder.path(&nearby_path(folder, source)?);
    let top = top_folder(project, &folder.repo.store, &path).ok()?;
    Some(top.is_some_and(|it| it == name))
}

fn name_of(source: &Sources) -> String {
    let name = source.archive.as_deref().or(source.clone.as_deref());
    name.unwrap_or("a source of unknown name").to_owned()
}
