//! Reads the folder of recorded resolutions.

use std::path::Path;

use crate::build::project::Project;
use crate::error::{Error, Result};
use crate::limits;
use crate::merge::{Resolution, Resolutions};

const FOLDER: &str = "resolutions";

pub fn read(project: &Project) -> Result<Resolutions> {
    let mut all = Vec::new();
    let mut errors = Vec::new();
    for path in project.files.walk(&project.dir.join(FOLDER)) {
        if is_other_file(&path) {
            continue;
        }
        let file = project.files.read(&path, limits::PATCH_BYTES);
        match file.and_then(|file| Resolution::parse(&project.relative(&path), &file)) {
            Ok(resolution) => all.push(resolution),
            Err(error) => errors.push(error),
        }
    }
    Error::all(errors)?;
    Ok(Resolutions::new(all))
}

fn is_other_file(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.starts_with(b".") || name.starts_with(b"README") || name.ends_with(b"~")
}
