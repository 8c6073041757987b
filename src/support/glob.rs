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
    if !pattern.contains(&b'/') {
        let name_start = memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1);
        return matches_path(pattern, &path[name_start..]);
    }
    match pattern {
        [b'.', b'/', rest @ ..] | [b'/', rest @ ..] => matches_path(rest, path),
        _ => matches_path(pattern, path),
    }
}

/// Whether `patterns`, read as the lines of a `.gitignore`, name a file. The last one that matches
/// decides, and `!` cannot bring back a file whose folder is out.
pub fn excludes(patterns: &[String], path: &[u8]) -> bool {
    if patterns.is_empty() {
        return false;
    }
    let mut folders = memchr::memchr_iter(b'/', path).map(|end| &path[..end]);
    folders.any(|folder| is_ignored(patterns, folder, PathKind::Folder))
        || is_ignored(patterns, path, PathKind::File)
}

fn is_ignored(patterns: &[String], path: &[u8], kind: PathKind) -> bool {
    for pattern in patterns.iter().rev() {
        let negated = pattern.strip_prefix('!');
        if matches_ignore_line(negated.unwrap_or(pattern), path, kind) {
            return negated.is_none();
        }
    }
    false
}

#[derive(Clone, Copy, PartialEq)]
enum PathKind {
    File,
    Folder,
}

fn matches_ignore_line(pattern: &str, path: &[u8], kind: PathKind) -> bool {
    if pattern.ends_with('/') && kind == PathKind::File {
        return false;
    }
    matches_file(pattern.trim_end_matches('/').as_bytes(), path)
}

/// The files that `pattern` names, relative to `root` and in name order. As in a shell, a wildcard
/// does not match a leading dot.
pub fn expand(root: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut found = paths(root, pattern);
    found.retain(|path| root.join(path).is_file());
    found
}

/// The same for folders.
pub fn folders(root: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut found = paths(root, pattern);
    found.retain(|path| root.join(path).is_dir());
    found
}

fn paths(root: &Path, pattern: &str) -> Vec<PathBuf> {
    let start = if pattern.starts_with('/') { "/" } else { "" };
    let mut found = vec![PathBuf::from(start)];
    let mut pattern = pattern.to_owned();
    if pattern.ends_with("**") {
        pattern += "/*";
    }
    for part in pattern.split('/').filter(|part| !part.is_empty()) {
        if part == "**" {
            add_subfolders(root, &mut found);
        } else if is_glob(part) {
            let matches = found
                .iter()
                .flat_map(|folder| matches_in(root, folder, part));
            found = matches.collect();
        } else {
            for path in &mut found {
                path.push(part);
            }
        }
        found.sort_by(|a, b| files::bytes_of(a).cmp(files::bytes_of(b)));
        found.dedup();
    }
    found
}

/// The paths in `folder` whose names match `pattern`.
fn matches_in(root: &Path, folder: &Path, pattern: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in files::list(&root.join(folder)) {
        let Some(name) = path.file_name() else {
            continue;
        };
        let bytes = name.as_encoded_bytes();
        let is_hidden = bytes.starts_with(b".") && !pattern.starts_with('.');
        if !is_hidden && matches_path(pattern.as_bytes(), bytes) {
            found.push(folder.join(name));
        }
    }
    found
}

/// Adds the folders below `folders`, at any depth.
fn add_subfolders(root: &Path, folders: &mut Vec<PathBuf>) {
    let mut next = 0;
    while let Some(folder) = folders.get(next) {
        let mut inside = matches_in(root, folder, "*");
        inside.retain(|path| files::is_real_folder(&root.join(path)));
        folders.append(&mut inside);
        next += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_matched_by_its_name_or_its_path() {
        let cases = [
            ("a name at any depth", "*.c", "src/a/b.c", true),
            ("a path from the top", "a/*.c", "src/a/b.c", false),
            ("a star stays in its folder", "src/*", "src/a/b.c", false),
            ("two stars cross folders", "src/**", "src/a/b.c", true),
            ("two stars for no folder", "src/**/b.c", "src/b.c", true),
            ("a leading slash", "/b.c", "b.c", true),
            ("a leading slash anchors", "/b.c", "src/b.c", false),
            ("a leading dot and slash", "./b.c", "b.c", true),
            ("a class", "v[[:digit:]]", "v1", true),
            ("braces are plain", "{a,b}", "a", false),
            ("case counts", "*.C", "b.c", false),
        ];
        for (name, pattern, path, expected) in cases {
            let found = matches_file(pattern.as_bytes(), path.as_bytes());
            assert_eq!(found, expected, "{name}");
        }
    }

    #[test]
    fn a_star_in_a_name_crosses_slashes() {
        assert!(matches_name("release*", "release/2.4"));
        assert!(!matches_path(b"release*", b"release/2.4"));
    }

    #[test]
    fn patterns_exclude_paths_as_in_gitignore() {
        let cases = [
            ("a name", "ChangeLog", "gdb/ChangeLog", true),
            ("all in a folder", "docs", "docs/a/b.md", true),
            ("an inner folder", "docs/", "src/docs/b.md", true),
            ("two stars", "src/**/*.c", "src/a/b/c.c", true),
            ("a leading dot", "./docs", "docs/a", true),
            ("anchored", "/ChangeLog", "gdb/ChangeLog", false),
            ("one star", "src/*.c", "src/a/b.c", false),
            ("a file is no folder", "docs/", "docs", false),
            ("brought back", "*.md !keep.md", "keep.md", false),
            ("the last decides", "!keep.md *.md", "keep.md", true),
            ("the one kept", "/* !/core/", "core/a/b.c", false),
            ("all but one", "/* !/core/", "other/b.c", true),
            ("its folder is out", "docs !docs/keep", "docs/keep", true),
            ("its folder is in", "docs/* !docs/keep", "docs/keep", false),
            ("an escaped `!`", r"\!odd", "!odd", true),
            ("no patterns", "", "a", false),
        ];
        for (name, patterns, path, expected) in cases {
            let patterns: Vec<_> = patterns.split_whitespace().map(str::to_owned).collect();
            assert_eq!(excludes(&patterns, path.as_bytes()), expected, "{name}");
        }
    }

    #[test]
    fn a_pattern_expands_to_files_in_name_order() {
        let root = tempfile::tempdir().unwrap();
        for file in ["b.p", "a.p", ".hidden.p", "d/c.p", "d/e/f.p", ".git/g.p"] {
            files::write_in_place(&root.path().join(file), b"").unwrap();
        }
        std::os::unix::fs::symlink(".", root.path().join("d/loop")).unwrap();
        let cases = [
            ("one folder", "*.p", "a.p b.p"),
            ("no folders", "*", "a.p b.p"),
            ("a dot has to be written", ".*.p", ".hidden.p"),
            ("a wildcard for a folder", "*/c.p", "d/c.p"),
            ("any depth", "**/*.p", "a.p b.p d/c.p d/e/f.p"),
            ("all below, but not through links", "d/**", "d/c.p d/e/f.p"),
            ("each file once", "**/**/f.p", "d/e/f.p"),
            ("no wildcard", "d/c.p", "d/c.p"),
            ("no match", "x/*", ""),
        ];
        for (name, pattern, expected) in cases {
            let expected: Vec<_> = expected.split_whitespace().map(Path::new).collect();
            assert_eq!(expand(root.path(), pattern), expected, "{name}");
        }
    }
}
