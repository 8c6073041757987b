//! What is in `patches/`, for a submodule or else for the current branch.

use super::folder::PackageFolder;
use super::package::{BaseNode, Detected, Package};
use crate::error::Result;
use crate::patch;
use crate::recipefile::quoted;
use crate::support::files;

struct SubmodulePath {
    path: String,
    /// Needed if the names in the patches start with `path`.
    strip: Option<usize>,
}

pub fn detect(folder: PackageFolder<'_>) -> Result<Option<Detected>> {
    let Some(patches) = patches(folder) else {
        return Ok(None);
    };
    let mut package = Package {
        patches,
        bases: vec![BaseNode::revision(&folder.current_branch())],
        ..Package::default()
    };
    let Some(submodule) = patched_submodule(folder) else {
        return Ok(Some(Detected::of("a folder of patches", package)));
    };
    if let Some(strip) = submodule.strip {
        package.patches += &format!(" strip={strip}");
    }
    package.bases.insert(
        0,
        BaseNode::of(format!("submodule={}", quoted(&submodule.path))),
    );
    Ok(Some(Detected::of("a submodule with patches", package)))
}

fn patches(folder: PackageFolder<'_>) -> Option<String> {
    for list in ["patches/series", "patches/.patches"] {
        if folder.has_file(list) {
            return Some(format!("series \"{list}\""));
        }
    }
    for glob in ["patches/*.patch", "patches/*.diff"] {
        if folder.first_match(&[glob]).is_some() {
            return Some(format!("patch \"{glob}\""));
        }
    }
    None
}

/// The submodule that has the first file which the patches change, or else the first one.
fn patched_submodule(folder: PackageFolder<'_>) -> Option<SubmodulePath> {
    let paths = submodule_paths(folder);
    let patched = first_patched_file(folder).unwrap_or_default();
    for path in &paths {
        if patched.starts_with(format!("{path}/").as_bytes()) {
            return Some(SubmodulePath {
                path: path.clone(),
                strip: Some(path.split('/').count() + 1),
            });
        }
    }
    let has_file = |path: &&String| folder.path(path).join(files::path_of(&patched)).exists();
    let path = paths.iter().find(has_file).or(paths.first())?;
    Some(SubmodulePath {
        path: path.clone(),
        strip: None,
    })
}

/// As seen from this folder.
fn submodule_paths(folder: PackageFolder<'_>) -> Vec<String> {
    let Some(root) = folder.repo.work_dir() else {
        return Vec::new();
    };
    let mut paths = Vec::new();
    for (path, _) in folder.repo.submodules() {
        paths.push(folder.name_of(&root.join(path)));
    }
    paths
}

fn first_patched_file(folder: PackageFolder<'_>) -> Option<Vec<u8>> {
    let path = folder.first_match(&["patches/**/*.patch", "patches/**/*.diff"])?;
    let file = folder.read(&path);
    let messages = patch::unpack(&file).ok()?;
    let patch = patch::parse(messages.first()?).ok()?;
    let mut names = patch::names::candidates(patch.diffs.first()?, &patch::PatchOptions::default());
    Some(names.pop()?.into())
}
