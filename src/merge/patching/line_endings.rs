//! A patch that was made in a checkout has the checkout's CRLF, where the tree's attributes give the
//! blob LF.

use bstr::{BString, ByteSlice};

use super::draft::TreeDraft;
use super::job::Fit;
use crate::error::Result;
use crate::git::{AttributeFiles, Entry, LineEndings, Repo, Store};
use crate::merge::diffing::{content, mode_after};
use crate::patch::FileDiff;
use crate::support::HashSet;

/// The diff as it is for the blob `current` at `path`, if that differs from how it is written.
pub(super) fn for_blob<'a>(
    repo: &Repo,
    draft: &TreeDraft<'_>,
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

/// Whether `diff` can give a CRLF to the file `current`, and that has none. `fit` is how it went in.
pub(super) fn may_bring_crlf(
    store: &Store,
    diff: &FileDiff<'_>,
    fit: Fit,
    current: Option<Entry>,
) -> Result<bool> {
    let may = diff.binary.is_some() || fit.three_way || diff.has_crlf();
    Ok(may && !content(store, current)?.contains_str("\r\n"))
}

/// A patch that changes attributes may have written files before it came to those. `paths` are
/// the ones to which it may have brought a CRLF.
pub(super) fn obey_new_attributes(
    repo: &Repo,
    draft: &mut TreeDraft<'_>,
    paths: &HashSet<BString>,
) -> Result<()> {
    if !draft.edits.keys().any(|it| AttributeFiles::is_one(it)) {
        return Ok(());
    }
    let store = &repo.store;
    for (path, entry) in draft.edits.clone() {
        if let Some(entry) = entry.filter(|it| it.mode.is_regular())
            && paths.contains(&path)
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
