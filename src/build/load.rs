//! Reads a Recipefile into a [`Project`], or reports all of its mistakes.

use std::path::PathBuf;
use std::sync::Arc;

use super::project::Project;
use super::settings::Settings;
use super::{branch_globs, inputs, packages};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::limits;
use crate::recipefile::Document;
use crate::support::files;
use crate::support::key::Key;
use crate::support::overlay::Overlay;

pub fn from_disk(settings: Settings) -> Result<Project> {
    let bytes = files::read(&settings.recipefile, limits::RECIPEFILE_BYTES)?;
    from_bytes(settings, &bytes)
}

pub fn from_bytes(settings: Settings, bytes: &[u8]) -> Result<Project> {
    read(settings, bytes, |project| project)
}

/// `prepare` comes before anything is read from disk.
fn read(
    settings: Settings,
    bytes: &[u8],
    prepare: impl FnOnce(Project) -> Project,
) -> Result<Project> {
    let document = Document::parse(&settings.display_name, bytes)?;
    let mut errors = Vec::new();
    let mut project = prepare(Project::new(settings, document, bytes, &mut errors));
    let scopes = project.file.scopes.iter();
    let found: Vec<_> = scopes
        .map(|it| packages::find(&project, &it.packages, &mut errors))
        .collect();
    let scopes = 0..project.file.scopes.len();
    let branches = scopes
        .map(|it| branch_globs::find(&project, it))
        .collect::<Result<Vec<_>>>()?;
    if let Some(file) = Arc::get_mut(&mut project.file) {
        for ((scope, found), branches) in file.scopes.iter_mut().zip(found).zip(branches) {
            packages::add(scope, found);
            branch_globs::expand(scope, &branches);
        }
    }
    project.graph = Graph::expand(&project.file, &mut errors).into();
    if !errors.is_empty() {
        errors.extend(inputs::unknown_names(&project));
    }
    Error::all(errors)?;
    Ok(project)
}

/// `project` as it would be with another Recipefile, which has the same `repo` blocks.
pub fn derived(project: &Project, bytes: &[u8]) -> Result<Project> {
    like(project, bytes, project.files.clone())
}

/// `project` as it would be after the writes in `files`.
pub fn overlaid(project: &Project, files: Overlay) -> Result<Project> {
    let bytes = files.read(&project.settings.recipefile, limits::RECIPEFILE_BYTES)?;
    let mut changed = like(project, &bytes, files)?;
    // Its warnings are about a project that may never be.
    changed.settings.shows_warnings = false;
    Ok(changed)
}

fn like(project: &Project, bytes: &[u8], files: Overlay) -> Result<Project> {
    // A package that gets another version may get another file.
    let new_packages = |files: &Overlay| -> Vec<PathBuf> {
        let is_package = |path: &&PathBuf| path.extension().is_some_and(|it| it == "bb");
        files.added().filter(is_package).cloned().collect()
    };
    if Key::of(bytes) == project.source && new_packages(&files) == new_packages(&project.files) {
        let mut copy = project.copy();
        copy.files = files;
        return Ok(copy);
    }
    read(project.settings.clone(), bytes, |mut new| {
        new.files = files;
        new.sharing_repos_with(project)
    })
}

/// A project that has only its folder and its state, for when the Recipefile is not to be read.
pub fn empty(settings: Settings) -> Result<Project> {
    from_bytes(settings, b"")
}
