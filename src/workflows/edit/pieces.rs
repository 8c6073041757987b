//! Writes edited commits back as patch files, each in place of the patch that it came from.

use super::on_base::TopicOnBase;
use super::patch_text::Writer;
use crate::build::Project;
use crate::build::inputs::{ParsedPatch, Unpacked};
use crate::change::{Likeness, Version, pair_up};
use crate::error::{Error, Result, Warning, WorktreeError};
use crate::git::{Oid, Store};
use crate::patch::PatchOptions;
use crate::rewrite::Rewrite;
use crate::rewrite::filing::{FiledPatch, FilesOwner, Refiling, options_for_new};
use crate::workflows::open::{EditTask, Summary};

/// A piece for each commit, and for each patch that made none. `options` are those of a new patch.
pub fn of(
    project: &Project,
    writer: &Writer<'_>,
    patches: &[ParsedPatch<'_>],
    task: &EditTask,
    commits: &[Oid],
    options: &PatchOptions,
) -> Result<Vec<FiledPatch>> {
    let originals = &task.replay.commits;
    let store = &writer.repo.store;
    let origins = origins(store, originals, commits)?;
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
        pieces.push(FiledPatch {
            name: None,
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
fn put_back(pieces: &mut Vec<FiledPatch>, index: usize) {
    let position = |origin| pieces.iter().position(|it| it.origin == Some(origin));
    let predecessor = (0..index).rev().find_map(position);
    pieces.insert(
        predecessor.map_or(0, |at| at + 1),
        FiledPatch::as_it_was(index),
    );
}

/// For each of `commits`, its index in `originals`, if it has one.
pub fn origins(
    store: &Store,
    originals: &[Option<Oid>],
    commits: &[Oid],
) -> Result<Vec<Option<usize>>> {
    let mut old = Vec::new();
    let mut indices = Vec::new();
    for (index, original) in originals.iter().enumerate() {
        if let Some(id) = *original {
            old.push(Version::of(store, "", id)?);
            indices.push(index);
        }
    }
    let new = commits.iter().map(|&id| Version::of(store, "", id));
    let origins = pair_up(
        &old,
        &new.collect::<Result<Vec<_>>>()?,
        Likeness::AuthorAndFile,
    )?;
    Ok(origins.into_iter().map(|at| Some(indices[at?])).collect())
}

/// With `variant`, the commits are for that base alone.
pub fn write_back(
    rewrite: &mut Rewrite<'_>,
    on_base: &TopicOnBase<'_>,
    task: &EditTask,
    commits: &[Oid],
    variant: Option<&str>,
) -> Result<Summary> {
    let project = rewrite.original;
    let topic = on_base.topic();
    let input = on_base.input()?;
    let old: Vec<_> = input.patches().collect();
    let unpacked = Unpacked::of(input.patches(), &project.cores)?;
    let patches = unpacked.parse(&project.cores)?;
    let writer = Writer {
        repo: on_base.repo,
        exclude: &input.exclude,
        trusts_ids: variant.is_none() && task.untouched.is_some(),
        is_backport: variant.is_some(),
    };
    let options = options_for_new(project, &topic.body, &old);
    let pieces = of(project, &writer, &patches, task, commits, &options)?;
    let refiling = Refiling {
        project,
        topic,
        old: &old,
        patches: &patches,
        owner: match (variant, topic.variant) {
            (Some(base), _) => FilesOwner::NewVariant(base),
            (None, Some(_)) => FilesOwner::Variant(&task.base),
            (None, None) => FilesOwner::Default,
        },
    };
    refiling.file(rewrite, &pieces)
}
