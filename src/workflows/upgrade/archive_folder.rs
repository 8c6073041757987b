//! An archive with a stray file beside its top folder, such as a `._` file from macOS, keeps that
//! folder when it is imported. The patches would follow their files into it, and the package's own
//! tool could no longer apply them. So the base gets a `folder=` instead.

use super::declare::base_named;
use crate::build::inputs::archive::top_folder;
use crate::error::Result;
use crate::git::{Oid, Store};
use crate::recipefile::edit::Editor;
use crate::rewrite::Rewrite;

/// The folder of the commit `new` that has more of the names at the top of `old` than its top has.
/// `so_far` is the `folder=` of `old`.
pub fn find(store: &Store, old: Oid, new: Oid, so_far: Option<&str>) -> Result<Option<String>> {
    let (old, new) = (store.commit(old)?, store.commit(new)?);
    // Otherwise it is upstream that has moved the files.
    let may_have_strays =
        top_folder(&new).is_none() && (top_folder(&old).is_some() || so_far.is_some());
    let (old, top) = (store.tree(old.tree)?, new.tree);
    let shared_names = |tree: Oid| -> Result<usize> {
        let tree = store.tree(tree)?;
        let shared = tree.entries().filter(|(name, _)| old.get(name).is_some());
        Ok(shared.count())
    };
    let listing = store.tree(top)?;
    let names = listing
        .entries()
        .filter_map(|(name, _)| str::from_utf8(name).ok());
    let mut best = None;
    let mut most = shared_names(top)?;
    for name in so_far.into_iter().chain(names.filter(|_| may_have_strays)) {
        if let Some(entry) = store
            .entry_at(top, name.as_bytes())?
            .filter(|it| it.is_tree())
            && let shared = shared_names(entry.id)?
            && shared > most
        {
            best = Some(name.to_owned());
            most = shared;
        }
    }
    Ok(best)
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
