//! Which file a diff is for, chosen as GNU patch chooses.

use bstr::{BString, ByteSlice};

use super::{FileDiff, Options, Side};

/// A name without its first `strip` folders, and inside `directory`. `None` if it has too few.
fn stripped(name: &[u8], strip: usize, options: &Options) -> Option<BString> {
    let mut rest = name;
    for _ in 0..strip {
        rest = rest.split_once_str("/")?.1.trim_start_with(|c| c == '/');
    }
    let directory = options.directory.as_deref().unwrap_or_default().as_bytes();
    let parts = directory
        .split_str("/")
        .chain(rest.split_str("/"))
        .filter(|part| !matches!(*part, b"" | b"."));
    // An absolute name stays absolute, so that it is refused.
    let root: &[u8] = if rest.starts_with(b"/") { b"/" } else { b"" };
    Some([root, &bstr::join("/", parts)].concat().into()).filter(|_| !rest.is_empty())
}

pub fn path(side: &Side, options: &Options) -> Option<BString> {
    stripped(
        side.name.as_ref()?,
        options.strip.saturating_sub(usize::from(side.unprefixed)),
        options,
    )
}

/// The paths that a diff may mean, best first. Of those that exist, the first is taken.
pub fn candidates(diff: &FileDiff<'_>, options: &Options) -> Vec<BString> {
    let mut paths: Vec<_> = [&diff.old, &diff.new]
        .into_iter()
        .filter_map(|side| path(side, options))
        .collect();
    paths.sort_by_key(|path| {
        let base = path.rsplit_str("/").next().unwrap_or_default();
        (path.find_iter("/").count(), base.len(), path.len())
    });
    // Where no tab ends a name, GNU patch ends it at the first space.
    let first_words: Vec<_> = paths
        .iter()
        .filter_map(|path| {
            Some(
                path.split_once_str(" ")
                    .filter(|_| !diff.is_git && !diff.may_create())?
                    .0
                    .into(),
            )
        })
        .collect();
    paths.extend(first_words);
    if paths.is_empty() || !diff.may_create() {
        paths.extend(
            diff.index_name
                .iter()
                .filter_map(|name| stripped(name, options.strip, options)),
        );
    }
    paths.dedup();
    paths
}
