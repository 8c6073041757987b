//! A `from` on patches that names the base would move with it, while the files stay as they are. So it
//! is set to the old revision first, and names the base again once the files have been written anew.

use super::declare::{base_named, spelling_of};
use crate::error::Result;
use crate::recipefile::edit::Editor;
use crate::recipefile::{BaseSource, Content};
use crate::rewrite::Rewrite;
use crate::rewrite::bodies;
use crate::workflows::open::{BaseMove, UpgradeSummary};

pub fn pin(draft: &mut Rewrite<'_>, summary: &mut UpgradeSummary, it: &BaseMove) -> Result<()> {
    let project = draft.project()?;
    let base = &project.graph[base_named(&project, draft.scope, &it.base)?];
    if !base.declared {
        return Ok(());
    }
    let old = spelling_of(project.repo(draft.scope)?, &it.old);
    let old = if old == it.base {
        it.old.commit.to_string()
    } else {
        old
    };
    let mut editor = Editor::new(&project.document);
    let mut pinned = Vec::new();
    for declared in bodies::all(&project) {
        for content in &declared.body.content {
            if let Content::Patch { from, .. } | Content::Series { from, .. } = content
                && let Some(from) = from.as_ref().filter(|from| from.as_str() == it.base)
                && declared.scope == draft.scope
                && !pinned.contains(&from.span.range)
            {
                pinned.push(from.span.range.clone());
                editor.replace_argument(from, std::slice::from_ref(&old));
                let mut note = format!("{}{old}", note_about(&declared.topic.name));
                if matches!(base.node.source, BaseSource::Archive(_)) {
                    note += ", which only this clone has: declare the old archive as a base, and name that";
                }
                summary.notes.push(note);
            }
        }
    }
    if !pinned.is_empty() {
        draft.recipefile = Some(editor.finish()?);
    }
    Ok(())
}

/// Takes back the note of [`pin`].
pub fn forget(summary: &mut UpgradeSummary, topic: &str) {
    let start = note_about(topic);
    if let Some(at) = summary.notes.iter().position(|it| it.starts_with(&start)) {
        summary.notes.remove(at);
    }
}

fn note_about(topic: &str) -> String {
    format!("{topic} now says that its patches are for ")
}
