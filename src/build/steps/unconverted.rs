//! A patch goes in by its bytes. Whether those are a blob's or a checkout's, nothing tells, so a file
//! that its attributes would store in another form gets a warning.

use super::commits::Tip;
use super::history::StepHistory;
use crate::build::report::StepReport;
use crate::error::{RecipeWarning, Result};
use crate::git::Oid;
use crate::graph::{Graph, Start, Target};
use crate::support::key::Key;
use crate::support::text;

/// The tree that the files to look at differ from. `None` if git has made them all.
pub fn start(
    history: &StepHistory<'_>,
    graph: &Graph,
    target: &Target,
    base: Tip,
    steps: &[StepReport],
) -> Option<Oid> {
    if let Start::Base(id) = target.start
        && graph[id].node.source.is_import()
    {
        return Some(history.repo.store.empty_tree());
    }
    let mut changes = steps.iter().flat_map(|it| &it.changes);
    changes.any(|it| it.file.is_some()).then_some(base.tree)
}

pub fn warning(
    history: &StepHistory<'_>,
    before: Oid,
    after: Oid,
) -> Result<Option<RecipeWarning>> {
    let key = Key::build("unconverted").with(before).with(after).finish();
    let found = history.cache.memo(key, || {
        let mut names = Vec::new();
        for file in history.repo.unconverted(before, after)? {
            names.push(format!("{} ({})", file.path, file.attribute.name()));
        }
        Ok(names)
    });
    let Some(names) = history.gaps.if_known(found)? else {
        history.cache.mark_unrepeatable();
        return Ok(None);
    };
    Ok((!names.is_empty()).then(|| RecipeWarning::Unconverted {
        paths: text::strings(&names),
    }))
}
