//! Globs with git's rules: `*` stays within a folder and `**` crosses folders.

use std::path::{Path, PathBuf};

use gix_glob::wildmatch::Mode;

use super::files;

pub fn is_glob(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

/// Matches a name, in which `/` is a character like any other.
pub fn matches_name(pattern: &str, name: &str) -> bool {
    gix_glob::wildmatch(pattern.into(), name.into(), Mode::empty())
}

pub fn matches_path(pattern: &[u8], path: &[u8]) -> bool {
    gix_glob::wildmatch(pattern.into(), path.into(), Mode::NO_MATCH_SLASH_LITERAL)
}

/// Matches a file by its path, or by its name alone if the pattern has no `/`.
pub fn matches_file(pattern: &[u8], path: &[u8]) -> bool {
    let start = memchr::memrchr(b'/', path).filter(|_| !pattern.contains(&b'/')).map_or(0, |slash| slash + 1);
    matches_path(
        pattern.strip_prefix(b"./").or(pattern.strip_prefix(b"/")).unwrap_or(pattern),
        &path[start..],
    )
}

/// Matches as a line of `.gitignore` does: a pattern with no `/` inside matches at any depth, and
/// one that matches a folder covers all of it.
pub fn covers(pattern: &str, path: &[u8]) -> bool {
    let trimmed = pattern.trim_end_matches('/');
    let anchored = trimmed.contains('/');
    let glob = trimmed.trim_start_matches("./").trim_start_matches('/').as_bytes();
    let whole = (trimmed.len() == pattern.len()).then_some(path.len());
    memchr::memchr_iter(b'/', path).chain(whole).any(|end| {
        let start =
            if anchored { 0 } else { memchr::memrchr(b'/', &path[..end]).map_or(0, |slash| slash + 1) };
        matches_path(glob, &path[start..end])
    })
}

/// The files that `pattern` names, relative to `root` and in name order. As in a shell, a wildcard
/// does not match a leading dot.
pub fn expand(root: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::from(if pattern.starts_with('/') { "/" } else { "" })];
    let pattern = pattern.strip_suffix("**").map_or(pattern.to_owned(), |start| format!("{start}**/*"));
    for part in pattern.split('/').filter(|part| !part.is_empty()) {
        let inside = |folder: &Path| {
            let names = files::list(&root.join(folder))
                .into_iter()
                .filter_map(|path| path.file_name().map(PathBuf::from));
            let wanted = |name: &[u8]| {
                matches_path(part.as_bytes(), name) && (name[0] != b'.' || part.starts_with('.'))
            };
            names
                .filter(|name| wanted(files::bytes_of(name)))
                .map(|name| folder.join(name))
                .collect::<Vec<_>>()
        };
        if part == "**" {
            let mut next = 0;
            while let Some(folder) = found.get(next) {
                let is_folder =
                    |path: &PathBuf| root.join(path).symlink_metadata().is_ok_and(|it| it.is_dir());
                found.extend(inside(folder).into_iter().filter(is_folder));
                next += 1;
            }
        } else if is_glob(part) {
            found = found.iter().flat_map(|folder| inside(folder)).collect();
        } else {
            found.iter_mut().for_each(|path| path.push(part));
        }
        found.sort_by(|a, b| files::bytes_of(a).cmp(files::bytes_of(b)));
        found.dedup();
    }
    found.retain(|path| root.join(path).is_file());
    found
}

#[cfg(test)]
mod tests {
    use super::covers;

    #[test]
    fn patterns_cover_paths_as_in_gitignore() {
        assert!(covers("ChangeLog", b"gdb/ChangeLog"));
        assert!(covers("docs", b"docs/a/b.md"));
        assert!(covers("docs/", b"src/docs/b.md"));
        assert!(covers("src/**/*.c", b"src/a/b/c.c"));
        assert!(!covers("/ChangeLog", b"gdb/ChangeLog"));
        assert!(!covers("src/*.c", b"src/a/b.c"));
        assert!(!covers("docs/", b"docs"));
    }
}
