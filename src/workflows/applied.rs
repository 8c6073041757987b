//! Recognises a branch that has its own patches applied, as git-dpm and dgit keep it. On such a base
//! every patch seems to have landed, though upstream has none of them.

use std::collections::BTreeSet;

use bstr::ByteSlice;

use crate::build::inputs::{PatchFile, Unpacked};
use crate::build::{Outcomes, Run};
use crate::change::{self, Change};
use crate::error::Result;
use crate::git::Oid;
use crate::graph::ScopeId;
use crate::support::files;

const FOLDER: &str = "debian/patches/";

/// Whether `tree` has more than half of the patches. Upstream seldom takes that many at once.
pub fn are_in(run: &Run<'_>, scope: ScopeId, tree: Oid, files: &[&PatchFile]) -> Result<bool> {
    let cores = &run.project.cores;
    let unpacked = Unpacked::of(files.iter().copied(), cores)?;
    let patches = unpacked.parse(cores)?;
    let changes = patches
        .iter()
        .map(|it| Change::of_patch(it.job(&[]), it.key));
    let changes: Vec<_> = changes.filter(|it| !it.is_empty()).collect();
    let had = change::unwind(run.merger(scope)?, &changes, tree)?.had;
    Ok(had.iter().filter(|&&it| it).count() * 2 > patches.len())
}

/// The Debian patches that are applied in a base which holds their files too.
pub fn patches_of_bases(run: &Run<'_>, outcomes: &Outcomes) -> Result<BTreeSet<String>> {
    let project = run.project;
    let mut applied = BTreeSet::new();
    for (&id, outcome) in outcomes {
        let target = &project.graph[id];
        let Some(base) = outcome.base else {
            continue;
        };
        let repo = project.repo(target.scope)?;
        let is_in_base = |file: &&PatchFile| {
            let whole = files::bytes_of(&file.path);
            let path = whole.rfind(FOLDER).map(|start| &whole[start..]);
            path.is_some_and(|it| matches!(repo.store.entry_at(base.tree, it), Ok(Some(_))))
        };
        for input in target.topics().filter_map(|it| run.inputs.topic(it).ok()) {
            let files: Vec<_> = input.patches().filter(is_in_base).collect();
            if are_in(run, target.scope, base.tree, &files)? {
                applied.extend(files.iter().map(|file| file.name.clone()));
            }
        }
    }
    Ok(applied)
}
