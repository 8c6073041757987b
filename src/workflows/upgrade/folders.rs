//! Lets `directory=` follow a folder that upstream has moved.

use std::collections::BTreeSet;

use bstr::{BString, ByteSlice};

use super::pass::{MovingBase, Pass};
use crate::build::Run;
use crate::build::inputs::PatchFile;
use crate::build::report::ChangeReport;
use crate::error::{Error, Result, UpgradeError};
use crate::git::{Oid, Store};
use crate::graph::{TargetId, TopicId};
use crate::recipefile::Content;
use crate::recipefile::edit::Editor;
use crate::rewrite::filing::is_shared;

/// The topic's files, with the `directory` that they have from now on.
pub fn follow(
    pass: &mut Pass<'_>,
    stage: &MovingBase<'_>,
    run: &Run<'_>,
    target: TargetId,
    id: TopicId,
    changes: &[ChangeReport],
) -> Result<Vec<PatchFile>> {
    let name = &run.project.graph[id].name;
    let store = &run.project.repo(pass.draft.scope)?.store;
    let mut files: Vec<_> = run.inputs.topic(id)?.patches().cloned().collect();
    let folders: BTreeSet<_> = files
        .iter()
        .filter_map(|it| it.options.directory.clone())
        .collect();
    for old in folders {
        let is_inside = |change: &&ChangeReport| {
            let file = files
                .iter()
                .find(|it| Some(&it.name) == change.file.as_ref());
            file.is_some_and(|it| it.options.directory.as_ref() == Some(&old))
        };
        let mut edits = Vec::new();
        for change in changes.iter().filter(is_inside) {
            let before = stage
                .written
                .get(name.as_str())
                .and_then(|it| it.written.get(&change.id));
            if let (Some(before), Some(now)) = (before, change.trees) {
                edits.push([paths(store, before.trees)?, paths(store, now)?]);
            }
        }
        let Some(new) = new_folder(old.trim_matches('/'), &edits) else {
            continue;
        };
        declare(pass, target, name, &old, &new)?;
        for file in &mut files {
            if file.options.directory.as_ref() == Some(&old) {
                file.options.directory = Some(new.clone());
            }
        }
    }
    Ok(files)
}

fn paths(store: &Store, [old, new]: [Oid; 2]) -> Result<Vec<BString>> {
    Ok(store
        .changes(old, new)?
        .into_iter()
        .map(|it| it.path)
        .collect())
}

/// `edits` has the paths that each patch changed on the old base, and changes on the new one.
fn new_folder(old: &str, edits: &[[Vec<BString>; 2]]) -> Option<String> {
    let is_all_in = |folder: &[u8]| {
        let prefix = [folder, b"/"].concat();
        let mut paths = edits.iter().flat_map(|[_, now]| now);
        paths.all(|path| path.starts_with(&prefix))
    };
    if is_all_in(old.as_bytes()) {
        return None;
    }
    for [before, now] in edits {
        for inner in before
            .iter()
            .filter_map(|it| it.strip_prefix(old.as_bytes()))
        {
            let mut folders = now.iter().filter_map(|path| path.strip_suffix(inner));
            if let Some(folder) = folders.find(|folder| is_all_in(folder)) {
                return folder.to_str().ok().map(str::to_owned);
            }
        }
    }
    None
}

fn declare(pass: &mut Pass<'_>, target: TargetId, name: &str, old: &str, new: &str) -> Result<()> {
    let project = pass.draft.project()?;
    let Some(topic) = project.graph.topic_in(target, name) else {
        return Ok(());
    };
    if is_shared(&project, topic, project.graph[target].root) {
        return Err(Error::new(UpgradeError::SharedFolderMoved {
            old: old.to_string(),
            new: new.to_string(),
            topic: name.to_string(),
        }));
    }
    let mut editor = Editor::new(&project.document);
    for content in &topic.body.content {
        if let Content::Patch {
            pattern: argument,
            options,
            ..
        }
        | Content::Series {
            list: argument,
            options,
            ..
        } = content
            && options.directory.as_deref() == Some(old)
        {
            editor.replace_property(argument, "directory", new);
        }
    }
    pass.draft.recipefile = Some(editor.finish()?);
    pass.summary
        .notes
        .push(format!("{name} follows {old} to {new}"));
    Ok(())
}
