//! An archive with a stray file beside its top folder, such as a `._` file from macOS, keeps that
//! folder when it is imported. The patches would follow their files into it, and the package's own
//! tool could no longer apply them. So the base gets a `folder=` instead.

use super::declare::base_named;
use crate::build::inputs::archive::top_folder;
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::recipefile::edit::Editor;
use crate::rewrite::Rewrite;

/// The `folder=` for the import `new`, where `so_far` is that of `old`.
pub fn find(store: &Store, old: Oid, new: Oid, so_far: Option<&str>) -> Result<Option<String>> {
    let (old, new) = (store.commit(old)?, store.commit(new)?);
    let so_far = so_far.unwrap_or_default().trim_matches('/');
    // The folder that stood for the release, and the way on from there.
    let (old_top, below) = match (top_folder(&old), so_far.split_once('/')) {
        (Some(top), _) => (top, so_far),
        (None, Some((top, below))) => (top.to_owned(), below),
        (None, None) => (so_far.to_owned(), ""),
    };
    let mut candidates = vec![so_far.to_owned()];
    if top_folder(&new).is_some() {
        candidates.push(below.to_owned());
    } else if !old_top.is_empty() {
        // Only its version may differ. With another name, it is upstream that has moved the files.
        let stem = |name: &str| {
            name.split(|it: char| it.is_ascii_digit())
                .next()
                .map(str::to_owned)
        };
        let top = store.tree(new.tree)?;
        let names = top
            .entries()
            .filter_map(|(name, _)| str::from_utf8(name).ok());
        let alike = names.filter(|it| stem(it) == stem(&old_top));
        candidates.extend(alike.map(|it| format!("{it}/{below}").trim_end_matches('/').to_owned()));
    }
    for path in candidates.into_iter().filter(|it| !it.is_empty()) {
        if store
            .entry_at(new.tree, path.as_bytes())?
            .is_some_and(|it| it.is_tree())
        {
            return Ok(Some(path));
        }
    }
    Ok(None)
}

pub fn declare(draft: &mut Rewrite<'_>, base: &str, folder: Option<&str>) -> Result<()> {
    let project = draft.project()?;
    let node = &project.graph[base_named(&project, draft.scope, base)?].node;
    if node.folder.as_ref().map(|it| it.as_str()) != folder {
        let mut editor = Editor::new(&project.document);
        editor.set_property(&node.name, "folder", folder);
        draft.recipefile = Some(editor.finish()?);
    }
    Ok(())
}
