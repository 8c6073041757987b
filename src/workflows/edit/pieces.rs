//! The patches that the edited commits make, in order.

use super::identify;
use super::patch_text::Writer;
use crate::build::Project;
use crate::build::inputs::ParsedPatch;
use crate::error::{Error, Result, Warning, WorktreeError};
use crate::git::Oid;
use crate::patch::Options;
use crate::workflows::filing::Piece;
use crate::workflows::open::EditTask;

/// A piece for each commit, and for each patch that made none. `options` are those of a new patch.
pub fn of(
    project: &Project,
    writer: &Writer<'_>,
    patches: &[ParsedPatch<'_>],
    task: &EditTask,
    commits: &[Oid],
    options: &Options,
) -> Result<Vec<Piece>> {
    let originals = &task.commits;
    let store = &writer.repo.store;
    let origins = identify::origins(store, originals, commits)?;
    let mut pieces = Vec::new();
    for (&id, origin) in commits.iter().zip(origins) {
        let commit = store.commit(id)?;
        if commit.parents.len() > 1 {
            return Err(Error::new(WorktreeError::MergeAsPatch { commit: id }));
        }
        if store.tree_of(commit.parent())? == commit.tree {
            project.warn(Warning::EmptyCommit {
                subject: commit.subject(),
            });
            continue;
        }
        writer.require_not_excluded(&commit)?;
        let text = match origin {
            Some(index) => writer.revised(&patches[index], originals[index], id)?,
            None => Some(writer.fresh(&commit, options)?),
        };
        pieces.push(Piece {
            origin,
            text,
            subject: commit.subject(),
        });
    }
    for (index, original) in originals.iter().enumerate() {
        if original.is_none() && !task.dropped.contains(&index) {
            put_back(&mut pieces, index);
        }
    }
    Ok(pieces)
}

/// A patch that made no commit stays behind the nearest of its predecessors.
fn put_back(pieces: &mut Vec<Piece>, index: usize) {
    let position = |origin| pieces.iter().position(|it| it.origin == Some(origin));
    let predecessor = (0..index).rev().find_map(position);
    pieces.insert(predecessor.map_or(0, |at| at + 1), Piece::as_it_was(index));
}
