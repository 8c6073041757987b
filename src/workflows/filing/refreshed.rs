//! The text of a patch that has to say what it did between two trees.

use crate::build::inputs::ParsedPatch;
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::merge::{Idle, Offsets, Rewriter};

/// `None` if the patch still fits.
pub fn refreshed(
    repo: &Repo,
    patch: &ParsedPatch<'_>,
    exclude: &[String],
    trees: [Oid; 2],
    offsets: Offsets,
) -> Result<Option<Vec<u8>>> {
    let rewriter = Rewriter {
        repo,
        job: patch.job(exclude),
        offsets,
        idle: Idle::KeepExcluded,
    };
    if rewriter.fits(trees) {
        return Ok(None);
    }
    let body = rewriter.body(patch.patch.body, trees)?;
    Ok(Some(patch.with_parts(patch.patch.header, &body)))
}
