//! What a topic says by itself, for a recipe in which it does not go in.

use bstr::{BString, ByteSlice};

use super::tally::{Counter, Tally};
use crate::build::Run;
use crate::build::inputs::Unpacked;
use crate::build::steps::OneTopic;
use crate::error::{Deed, Result};
use crate::git::{Oid, Store};
use crate::graph::{TargetId, TopicId};
use crate::merge::diffing;
use crate::support::{glob, text};

/// The lines of its patches, or of its branch's commits.
pub fn of(run: &Run<'_>, target: TargetId, topic: TopicId) -> Result<Tally> {
    let project = run.project;
    let repo = project.repo(project.graph[target].scope)?;
    let store = &repo.store;
    let input = run.inputs.topic(topic)?;
    let mut counter = Counter::default();
    let unpacked = Unpacked::of(input.patches(), &project.cores)?;
    for patch in &unpacked.parse(&project.cores)? {
        counter.add_patch(patch.job(&input.exclude));
    }
    if let Some(branch) = input.only_branch() {
        let boundary = OneTopic::new(run.steps(), target, topic)?.boundary(branch)?;
        for id in repo.range(branch.tip, &boundary)? {
            let commit = store.commit(id)?;
            if commit.parents.len() < 2 {
                counter.add_trees(store, store.tree_of(commit.parent())?, commit.tree)?;
            }
        }
    }
    let mut tally = counter.finish();
    let is_excluded = |path: &BString| glob::excludes(&input.exclude, path);
    tally.0.retain(|_, it| !it.paths.iter().all(is_excluded));
    Ok(tally)
}

/// Those of the deeds that `tree` has not had done to it. A line that one commit adds and the next
/// removes looks moved, so moves do not count.
pub fn needed_by(store: &Store, tree: Oid, tally: Tally) -> Result<Tally> {
    let mut needed = Tally::default();
    for (deed, times) in tally.0 {
        for path in &times.paths {
            if is_needed(store, tree, path, &deed)? {
                needed.0.insert(deed.clone(), times.clone());
            }
        }
    }
    Ok(needed)
}

fn is_needed(store: &Store, tree: Oid, path: &[u8], deed: &Deed) -> Result<bool> {
    let entry = store.entry_at(tree, path)?;
    let has = |line: &[u8]| -> Result<bool> {
        let content = diffing::content(store, entry)?;
        Ok(content.split_str("\n").any(|it| it == line))
    };
    Ok(match deed {
        Deed::Adds(line) => text::is_significant(line) && !has(line)?,
        Deed::Removes(line) => text::is_significant(line) && has(line)?,
        Deed::Moves(_) => false,
        Deed::RemovesFile(_) => entry.is_some(),
        Deed::SetsMode(_, mode) => entry.is_some_and(|it| it.mode.bits() != *mode),
        Deed::Writes(id) => entry.is_none_or(|it| it.id != *id),
    })
}
