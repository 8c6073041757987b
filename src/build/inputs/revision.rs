//! The spelling of revisions: suffixes, ids, globs and the refs that a name may stand for.

use super::versions;
use crate::git::Oid;
use crate::recipefile::Tags;
use crate::support::glob;

/// Splits `v2.4~3` into the name and the way from there.
pub fn split_suffix(rev: &str) -> (&str, &str) {
    rev.split_at(rev.find(['~', '^']).unwrap_or(rev.len()))
}

pub fn is_abbreviated_id(name: &str) -> bool {
    (7..=Oid::MOST_DIGITS).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn full_glob(pattern: &str) -> String {
    if pattern.starts_with("refs/") {
        pattern.to_owned()
    } else {
        format!("refs/tags/{pattern}")
    }
}

pub fn highest_matching<'a>(
    pattern: &str,
    tags: Tags,
    names: impl IntoIterator<Item = &'a String>,
) -> Option<&'a String> {
    let pattern = full_glob(pattern);
    let matching = names
        .into_iter()
        .filter(|name| glob::matches_name(&pattern, name));
    versions::highest(
        matching.filter(|name| tags == Tags::All || !versions::is_prerelease(name, &pattern)),
    )
}

/// The refs that a name may stand for, in git's order.
pub fn spellings(name: &str) -> Vec<String> {
    if name.starts_with("refs/") || name == "HEAD" {
        vec![name.to_owned()]
    } else {
        ["refs/", "refs/tags/", "refs/heads/"]
            .map(|it| format!("{it}{name}"))
            .into()
    }
}

/// The folder of refs that holds all that a glob can match.
pub fn folder_of_glob(pattern: &str) -> String {
    let pattern = full_glob(pattern);
    let fixed = &pattern[..pattern.find(['*', '?', '[']).unwrap_or(0)];
    let end = fixed.rfind('/').map_or(0, |slash| slash + 1);
    fixed[..end].to_owned()
}

pub fn is_branch_or_tag(name: &str) -> bool {
    name.starts_with("refs/heads/") || name.starts_with("refs/tags/")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suffix_starts_at_the_first_tilde_or_caret() {
        for (rev, name, suffix) in [
            ("v2.4", "v2.4", ""),
            ("v2.4~3", "v2.4", "~3"),
            ("main^2~1", "main", "^2~1"),
        ] {
            assert_eq!(split_suffix(rev), (name, suffix), "{rev}");
        }
    }

    #[test]
    fn a_glob_is_looked_for_in_its_last_fixed_folder() {
        for (pattern, folder) in [
            ("v2.*", "refs/tags/"),
            ("rel/v*/x", "refs/tags/rel/"),
            ("refs/heads/stable-*", "refs/heads/"),
        ] {
            assert_eq!(folder_of_glob(pattern), folder, "{pattern}");
        }
    }
}
