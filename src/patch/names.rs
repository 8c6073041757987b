//! Which file a diff is for, chosen as GNU patch chooses.

use bstr::{BString, ByteSlice};

use super::model::{FileDiff, PatchOptions, Side};

/// A name without its first `strip` folders, and inside `directory`. `None` if it has too few.
fn stripped(name: &[u8], strip: usize, options: &PatchOptions) -> Option<BString> {
    let mut rest = name;
    for _ in 0..strip {
        match rest.split_once_str("/") {
            Some((_, below)) => rest = below.trim_start_with(|c| c == '/'),
            None if options.strip == PatchOptions::ALL_FOLDERS => break,
            None => return None,
        }
    }
    if rest.is_empty() {
        return None;
    }
    let directory = options.directory.as_deref().unwrap_or_default().as_bytes();
    let mut parts: Vec<_> = parts_of(directory).collect();
    let mut own = parts_of(rest).peekable();
    // Only `directory` is known to be made of folders. Any other `..` stays, and is refused.
    while parts.last().is_some_and(|last| *last != b"..")
        && own.next_if(|it| *it == b"..").is_some()
    {
        parts.pop();
    }
    parts.extend(own);
    let mut path = bstr::join("/", parts);
    // An absolute name stays absolute, so that it is refused.
    if rest.starts_with(b"/") {
        path.insert(0, b'/');
    }
    Some(path.into())
}

fn parts_of(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split_str("/")
        .filter(|part| !matches!(*part, b"" | b"."))
}

/// The name that leads from `directory` to `path`.
pub fn relative(path: &[u8], options: &PatchOptions) -> BString {
    let directory = options.directory.as_deref().unwrap_or_default().as_bytes();
    let pairs = parts_of(directory).zip(parts_of(path));
    let shared = pairs.take_while(|(a, b)| a == b).count();
    let up = parts_of(directory).skip(shared).map(|_| b"..".as_slice());
    bstr::join("/", up.chain(parts_of(path).skip(shared))).into()
}

pub fn path(side: &Side, options: &PatchOptions) -> Option<BString> {
    let strip = options.strip.saturating_sub(usize::from(side.unprefixed));
    stripped(side.name.as_ref()?, strip, options)
}

/// The paths that a diff may mean, best first. Of those that exist, the first is taken.
pub fn candidates(diff: &FileDiff<'_>, options: &PatchOptions) -> Vec<BString> {
    let mut paths: Vec<_> = [&diff.old, &diff.new]
        .into_iter()
        .filter_map(|side| path(side, options))
        .collect();
    paths.sort_by_key(|path| {
        let base = path.rsplit_str("/").next().unwrap_or_default();
        (path.find_iter("/").count(), base.len(), path.len())
    });
    // Where no tab ends a name, GNU patch ends it at the first space.
    if !diff.is_git && !diff.may_create() {
        let first_words: Vec<_> = paths.iter().filter_map(first_word).collect();
        paths.extend(first_words);
    }
    if (paths.is_empty() || !diff.may_create())
        && let Some(name) = &diff.index_name
        && let Some(path) = stripped(name, options.strip, options)
    {
        paths.push(path);
    }
    paths.dedup();
    paths
}

/// `None` if there is only one.
fn first_word(path: &BString) -> Option<BString> {
    let (word, _) = path.split_once_str(" ")?;
    Some(word.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::patch::fixture;

    #[test]
    fn strip_takes_folders_off_and_directory_puts_one_on() {
        let cases = [
            ("none", "a/b/f", 0, None, Some("a/b/f")),
            ("two", "a/b/f", 2, None, Some("f")),
            ("too many", "a/f", 2, None, None),
            ("nothing left", "a/", 1, None, None),
            ("slashes count once", "a//b/./f", 1, None, Some("b/f")),
            ("absolute", "/etc/f", 0, None, Some("/etc/f")),
            ("the root is a folder", "/etc/f", 1, None, Some("etc/f")),
            ("out of it", "a/../f", 1, Some("x/y"), Some("x/f")),
            ("out of the tree", "../../f", 0, Some("x"), Some("../f")),
            (
                "back out of a name",
                "l/../f",
                0,
                Some("x"),
                Some("x/l/../f"),
            ),
            ("a directory", "a/f", 1, Some("./lib/"), Some("lib/f")),
        ];
        for (name, path, strip, directory, expected) in cases {
            let options = PatchOptions {
                directory: directory.map(str::to_owned),
                ..PatchOptions::default()
            };
            let found = stripped(path.as_bytes(), strip, &options);
            assert_eq!(found, expected.map(BString::from), "{name}");
        }
    }

    #[test]
    fn the_name_of_a_rename_has_no_prefix_to_strip() {
        let side = Side {
            name: Some("src/f".into()),
            unprefixed: true,
            ..Side::default()
        };
        assert_eq!(path(&side, &PatchOptions::default()).unwrap(), "src/f");
    }

    #[test]
    fn the_shortest_name_comes_first() {
        let cases = [
            ("the same", "a/f", "b/f", None, vec!["f"]),
            ("a backup", "a/f.orig", "b/f", None, vec!["f", "f.orig"]),
            (
                "fewer folders",
                "a/x/f",
                "b/long",
                None,
                vec!["long", "x/f"],
            ),
            ("a space", "a/f g", "b/f g", None, vec!["f g", "f"]),
            ("an index line", "a/f", "b/f", Some("c/g"), vec!["f", "g"]),
        ];
        for (name, old, new, index, expected) in cases {
            let mut diff = fixture::diff("0: -a +b");
            diff.old.name = Some(old.into());
            diff.new.name = Some(new.into());
            diff.index_name = index.map(BString::from);
            assert_eq!(
                candidates(&diff, &PatchOptions::default()),
                expected,
                "{name}"
            );
        }
    }
}
