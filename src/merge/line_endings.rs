//! A patch that was made in a checkout has the checkout's CRLF, where the tree's attributes give the
//! blob LF.

use bstr::ByteSlice;

use super::diffing::{content, mode_after};
use super::draft::Draft;
use crate::error::Result;
use crate::git::{AttributeFiles, Entry, LineEndings, Repo};
use crate::patch::FileDiff;

/// The diff as it is for the blob `current` at `path`, if that differs from how it is written.
pub(super) fn for_blob<'a>(
    repo: &Repo,
    draft: &Draft<'_>,
    path: &[u8],
    diff: &FileDiff<'a>,
    current: Option<Entry>,
) -> Result<Option<FileDiff<'a>>> {
    if !diff.has_crlf()
        || !mode_after(diff, current).is_regular()
        || content(&repo.store, current)?.contains_str("\r\n")
    {
        return Ok(None);
    }
    let files = AttributeFiles::above(path, |it| draft.get(it))?;
    let converts = match repo.line_endings(&files, &[path])?.first() {
        Some(LineEndings::Normalized) => true,
        // Git leaves a blob with CRLF alone here, so only a patch that could not fit is converted.
        Some(LineEndings::Auto) => diff.old_text().contains_str("\r\n"),
        Some(LineEndings::Kept) | None => false,
    };
    Ok(converts.then(|| diff.with_lf()))
}

/// A patch that changes attributes may have written files before it came to those.
pub(super) fn obey_new_attributes(repo: &Repo, draft: &mut Draft<'_>) -> Result<()> {
    if !draft.edits.keys().any(|it| AttributeFiles::is_one(it)) {
        return Ok(());
    }
    let store = &repo.store;
    for (path, entry) in draft.edits.clone() {
        if let Some(entry) = entry.filter(|it| it.mode.is_regular())
            && draft.original(&path)? != Some(entry)
            && let text = store.blob(entry.id)?
            && text.contains_str("\r\n")
            && !content(store, draft.original(&path)?)?.contains_str("\r\n")
            && let files = AttributeFiles::above(&path, |it| draft.get(it))?
            && repo.line_endings(&files, &[&path])? == [LineEndings::Normalized]
        {
            let id = store.write_blob(text.replace("\r\n", "\n"))?;
            draft.edits.insert(path, Some(Entry { id, ..entry }));
        }
    }
    Ok(())
}
