//! Which paths a tree may hold.

use bstr::ByteSlice;

use crate::limits;

/// Whether a path stays inside the tree and out of `.git`, on every file system.
pub fn is_safe_path(path: &[u8]) -> bool {
    let mut names = path.split(|&byte| byte == b'/');
    names.clone().count() <= limits::PATH_DEPTH && names.all(is_safe_name)
}

fn is_safe_name(name: &[u8]) -> bool {
    if matches!(name, b"" | b"." | b"..") || name.contains(&0) {
        return false;
    }
    // Windows splits paths at backslashes too.
    !name.split(|&byte| byte == b'\\').any(is_dot_git)
}

fn is_dot_git(name: &[u8]) -> bool {
    if !matches!(name.first(), Some(b'.' | b'g' | b'G' | 0x80..)) {
        return false;
    }
    // NTFS ignores a stream after `:` and trailing dots, and has short names.
    let name: String = name
        .chars()
        .filter(|&c| !is_ignored_by_hfs(c))
        .take_while(|&c| c != ':')
        .collect();
    let name = name.trim_end_matches(['.', ' ']);
    name.eq_ignore_ascii_case(".git") || name.eq_ignore_ascii_case("git~1")
}

fn is_ignored_by_hfs(c: char) -> bool {
    matches!(
        c,
        '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}'
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_stays_in_the_tree_and_out_of_the_git_folder() {
        let cases = [
            ("plain", "src/a.c", true),
            ("a longer name", ".gitignore", true),
            ("up", "a/../b", false),
            ("absolute", "/a", false),
            ("a NUL", "a\0b", false),
            ("another case", "a/.Git/config", false),
            ("a trailing dot", ".git. /config", false),
            ("a short name", "GIT~1/config", false),
            ("a stream", ".git:x", false),
            ("after a backslash", "a\\.git", false),
            ("an ignored code point", ".g\u{200c}it", false),
        ];
        for (name, path, expected) in cases {
            assert_eq!(is_safe_path(path.as_bytes()), expected, "{name}");
        }
    }
}
