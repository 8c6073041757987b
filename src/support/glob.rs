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
    let start = memchr::memrchr(b'/', path)
        .filter(|_| !pattern.contains(&b'/'))
        .map_or(0, |slash| slash + 1);
    matches_path(
        pattern
            .strip_prefix(b"./")
            .or(pattern.strip_prefix(b"/"))
            .unwrap_or(pattern),
        &path[start..],
    )
}

/// Whether `patterns`, read as the lines of a `.gitignore`, name a file. The last one that matches
/// decides, and `!` cannot bring back a file whose folder is out.
pub fn excludes(patterns: &[String], path: &[u8]) -> bool {
    if patterns.is_empty() {
        return false;
    }
    let is_out = |path: &[u8], kind: PathKind| {
        for pattern in patterns.iter().rev() {
            let negated = pattern.strip_prefix('!');
            if matches_ignore_line(negated.unwrap_or(pattern), path, kind) {
                return negated.is_none();
            }
        }
        false
    };
    let mut folders = memchr::memchr_iter(b'/', path).map(|end| &path[..end]);
    folders.any(|folder| is_out(folder, PathKind::Folder)) || is_out(path, PathKind::File)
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
    let mut found = vec![PathBuf::from(if pattern.starts_with('/') {
        "/"
    } else {
        ""
    })];
    let pattern = pattern
        .strip_suffix("**")
        .map_or(pattern.to_owned(), |start| format!("{start}**/*"));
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
                let is_folder = |path: &PathBuf| {
                    root.join(path)
                        .symlink_metadata()
                        .is_ok_and(|it| it.is_dir())
                };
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
    #[test]
    fn patterns_exclude_paths_as_in_gitignore() {
        let cases = [
            ("ChangeLog", "gdb/ChangeLog", true),
            ("docs", "docs/a/b.md", true),
            ("docs/", "src/docs/b.md", true),
            ("src/**/*.c", "src/a/b/c.c", true),
            ("./docs", "docs/a", true),
            ("/ChangeLog", "gdb/ChangeLog", false),
            ("src/*.c", "src/a/b.c", false),
            ("docs/", "docs", false),
            ("*.md !keep.md", "keep.md", false),
            ("!keep.md *.md", "keep.md", true),
            ("/* !/core/", "core/a/b.c", false),
            ("/* !/core/", "other/b.c", true),
            ("docs !docs/keep", "docs/keep", true),
            ("docs/* !docs/keep", "docs/keep", false),
            (r"\!odd", "!odd", true),
        ];
        for (patterns, path, expected) in cases {
            let patterns: Vec<_> = patterns.split(' ').map(str::to_owned).collect();
            assert_eq!(
                super::excludes(&patterns, path.as_bytes()),
                expected,
                "{patterns:?} on {path}"
            );
        }
    }
}
