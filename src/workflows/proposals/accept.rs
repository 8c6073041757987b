//! `resolve --accept`: a person takes proposals for their own.

use std::path::PathBuf;

use serde::Serialize;

use crate::build::Project;
use crate::build::inputs::read_resolutions;
use crate::error::{CommandError, Error, Result};
use crate::support::files;
use crate::workflows::writes::Writes;

/// A file's name ends in a hash of its content, so it changes too.
#[derive(Serialize)]
pub struct Accepted {
    pub was: String,
    pub file: String,
}

/// With no `paths`, all.
pub fn accept(project: &Project, paths: &[PathBuf]) -> Result<Vec<Accepted>> {
    project.lock_repos(&project.all_targets())?;
    let mut proposals = read_resolutions(project)?.into_all();
    proposals.retain(|it| it.proposed.is_some());
    let is_at =
        |name: &str, path: &PathBuf| files::real(&project.dir.join(name)) == files::real(path);
    for path in paths {
        if !proposals.iter().any(|it| is_at(&it.name, path)) {
            return Err(Error::new(CommandError::NoProposal {
                path: project.relative(path),
            }));
        }
    }
    proposals.retain(|it| paths.is_empty() || paths.iter().any(|path| is_at(&it.name, path)));
    let mut writes = Writes::default();
    let mut accepted = Vec::new();
    for proposal in proposals {
        let was = proposal.name.clone();
        let resolution = proposal.accepted();
        if resolution.name != was {
            writes.remove(project, &[project.dir.join(&was)]);
        }
        writes.write(&project.dir.join(&resolution.name), resolution.to_bytes());
        let file = resolution.name;
        accepted.push(Accepted { was, file });
    }
    if !writes.is_empty() {
        writes.carry_out(project, 0)?;
    }
    Ok(accepted)
}
