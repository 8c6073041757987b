//! Recognises a branch that has its own patches applied, as git-dpm and dgit keep it. On such a base
//! every patch seems to have landed, though upstream has none of them.

use std::collections::BTreeSet;

use crate::build::inputs::{PatchFile, Unpacked};
use crate::build::{Outcomes, Project, Run};
use crate::error::Result;
use crate::git::{Oid, Repo};
use crate::merge::{PatchJob, Patched, Patcher, ThreeWay};
use crate::patch;

const FOLDER: &str = "debian/patches/";

/// Whether more than half of the patches can be taken back out of `tree`, the last one first.
/// Upstream seldom takes that many at once.
pub fn are_in(project: &Project, repo: &Repo, mut tree: Oid, files: &[&PatchFile]) -> Result<bool> {
    let unpacked = Unpacked::of(files.iter().copied(), &project.cores)?;
    let patches = unpacked.parse(&project.cores)?;
    let mut taken_back = 0;
    for parsed in patches.iter().rev() {
        let mut diffs = parsed.patch.diffs.clone();
        patch::reverse(&mut diffs);
        let job = PatchJob {
            diffs: &diffs,
            ..parsed.job(&[])
        };
        match Patcher::new(repo).apply(tree, job, ThreeWay::Off) {
            Ok(Patched::Clean(earlier, _)) if earlier != tree => {
                tree = earlier;
                taken_back += 1;
            }
            Err(error) if error.wants_fetch() => return Err(error),
            _ => {}
        }
    }
    Ok(taken_back * 2 > patches.len())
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
            let path = file.name.find(FOLDER).map(|start| &file.name[start..]);
            path.is_some_and(|it| {
                matches!(repo.store.entry_at(base.tree, it.as_bytes()), Ok(Some(_)))
            })
        };
        for input in target.topics().filter_map(|it| run.inputs.topic(it).ok()) {
            let files: Vec<_> = input.patches().filter(is_in_base).collect();
            if run.filled_in(target.scope, || are_in(project, repo, base.tree, &files))? {
                applied.extend(files.iter().map(|file| file.name.clone()));
            }
        }
    }
    Ok(applied)
}
