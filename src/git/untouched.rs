//! Attributes can make `git add` convert a file that nobody touched, and whether it does depends on
//! the file's time.

use std::fs;
use std::path::Path;

use bstr::ByteSlice;

use super::command::Git;
use super::{Change, ObjectKind, Store};
use crate::error::Result;
use crate::support::files;

/// Whether the file of `change` in the checkout `folder` is still as `git` wrote it.
pub(super) fn is_untouched(
    store: &Store,
    folder: &Path,
    git: Git,
    change: &Change,
) -> Result<bool> {
    let Some((old, new)) = change.old.zip(change.new) else {
        return Ok(false);
    };
    if old.mode != new.mode || !old.mode.is_regular() {
        return Ok(false);
    }
    let path = files::path_of(&change.path);
    let Ok(content) = fs::read(folder.join(path)) else {
        return Ok(false);
    };
    let as_it_is = store.format().hash(ObjectKind::Blob, &content)?;
    if as_it_is == old.id || as_it_is == new.id {
        return Ok(as_it_is == old.id);
    }
    // Only such a blob comes back from a checkout as another.
    let blob = store.blob(old.id)?;
    if !blob.contains_str("\r\n") && !blob.contains_str("$Id:") {
        return Ok(false);
    }
    let git = git.verb("cat-file --filters --path").arg(path);
    Ok(git.arg(old.id.to_string()).run()? == content)
}
