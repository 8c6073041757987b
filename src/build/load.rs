//! Reads a Recipefile into a [`Project`], or reports all of its mistakes.

use super::inputs;
use super::project::Project;
use super::settings::Settings;
use crate::error::{Error, Result};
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
    let document = Document::parse(&settings.display_name, bytes)?;
    let mut errors = Vec::new();
    let project = Project::new(settings, document, bytes, &mut errors);
    if !errors.is_empty() {
        errors.extend(inputs::unknown_names(&project));
    }
    Error::all(errors)?;
    Ok(project)
}

/// `project` as it would be with another Recipefile, which has the same `repo` blocks.
pub fn derived(project: &Project, bytes: &[u8]) -> Result<Project> {
    if Key::of(bytes) == project.source {
        return Ok(project.copy());
    }
    let mut derived = from_bytes(project.settings.clone(), bytes)?.sharing_repos_with(project);
    derived.files = project.files.clone();
    Ok(derived)
}

/// `project` as it would be after the writes in `files`.
pub fn overlaid(project: &Project, files: Overlay) -> Result<Project> {
    let bytes = files.read(&project.settings.recipefile, limits::RECIPEFILE_BYTES)?;
    let mut changed = derived(project, &bytes)?;
    changed.files = files;
    // Its warnings are about a project that may never be.
    changed.settings.shows_warnings = false;
    Ok(changed)
}

/// A project that has only its folder and its state, for when the Recipefile is not to be read.
pub fn empty(settings: Settings) -> Result<Project> {
    from_bytes(settings, b"")
}
