//! Versions, and the names of files and tags that have one in them.

use std::cmp::Ordering;
use std::ops::Range;

/// Where `text` has `version`, and not just a part of a longer one.
pub fn places<'a>(text: &'a str, version: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
    let all = text
        .match_indices(version)
        .map(|(at, _)| at..at + version.len());
    all.filter(move |range| {
        let goes_on = |side: &mut dyn Iterator<Item = char>| match side.next() {
            Some('.') => side.next().is_some_and(|it| it.is_ascii_digit()),
            other => other.is_some_and(|it| it.is_ascii_digit()),
        };
        let is_in_word = text[range.end..].starts_with(|it: char| it.is_ascii_alphabetic());
        !version.is_empty()
            && !is_in_word
            && !goes_on(&mut text[..range.start].chars().rev())
            && !goes_on(&mut text[range.end..].chars())
    })
}

/// `text` with `new` in the last place where it has `old`.
pub fn replaced(text: &str, old: &str, new: &str) -> Option<String> {
    let place = places(text, old).last()?;
    Some(format!(
        "{}{new}{}",
        &text[..place.start],
        &text[place.end..]
    ))
}

/// The version in `name`, which is like `model` with its `version`. An archive may be compressed in
/// another way.
pub fn in_name<'a>(name: &'a str, model: &str, version: &str) -> Option<&'a str> {
    let model = without_ending(model);
    let place = places(model, version).last()?;
    let found = without_ending(name).strip_prefix(&model[..place.start])?;
    found
        .strip_suffix(&model[place.end..])
        .filter(|it| !it.is_empty())
}

/// Such as `.tar.gz`. It is empty for what is no archive.
pub fn ending(name: &str) -> &str {
    &name[without_ending(name).len()..]
}

fn without_ending(name: &str) -> &str {
    let endings = [".tar", ".tgz", ".tbz", ".txz", ".zip"];
    &name[..endings
        .iter()
        .find_map(|it| name.rfind(it))
        .unwrap_or(name.len())]
}

/// Whether the name of an archive or a tag has a version, and that is not `version`.
pub fn names_another(name: &str, version: &str) -> bool {
    let numbers = |text: &str| -> Vec<u64> {
        let runs = text.split(|it: char| !it.is_ascii_digit());
        runs.filter_map(|it| it.parse().ok()).collect()
    };
    let (named, mut own) = (
        numbers(without_ending(name)),
        numbers(version.split(['+', '~', '^']).next().unwrap_or(version)),
    );
    // One number alone is too little to go by, unless that is all there is to the version.
    let is_version = named.len() >= own.len().min(2);
    let is_commit_id = |text: &str| {
        let mut words = text.split(|it: char| !it.is_ascii_alphanumeric());
        words.any(|it| {
            it.len() >= 7
                && it.bytes().all(|it| it.is_ascii_hexdigit())
                && it.parse::<u64>().is_err()
        })
    };
    let is_whole = !own.is_empty() && named.windows(own.len()).any(|it| it == own);
    while own.len() > 1 && own.last() == Some(&0) {
        own.pop();
    }
    !own.is_empty()
        && is_version
        && !is_whole
        && !named.ends_with(&own)
        && !is_commit_id(name)
        && !is_commit_id(version)
}

/// As BitBake and dpkg order them: by runs of digits and of other characters, with `~` before all.
pub fn compare(first: &str, second: &str) -> Ordering {
    #[derive(PartialEq, Eq, PartialOrd, Ord)]
    enum Part {
        Tilde,
        End,
        Number(u128),
        Letters(Vec<u8>),
        Sign(u8),
    }
    let parts = |version: &str| -> Vec<Part> {
        let is_alike = |a: &u8, b: &u8| {
            a.is_ascii_digit() && b.is_ascii_digit()
                || a.is_ascii_alphabetic() && b.is_ascii_alphabetic()
        };
        let part = |run: &[u8]| match run[0] {
            b'~' => Part::Tilde,
            b'0'..=b'9' => Part::Number(String::from_utf8_lossy(run).parse().unwrap_or(u128::MAX)),
            letter if letter.is_ascii_alphabetic() => Part::Letters(run.to_vec()),
            sign => Part::Sign(sign),
        };
        version
            .as_bytes()
            .chunk_by(is_alike)
            .map(part)
            .chain([Part::End])
            .collect()
    };
    parts(first).cmp(&parts(second))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_found_in_a_name_like_the_old_one() {
        for (name, model, version, expected) in [
            ("w-1.10.tar.xz", "w-1.9.tar.gz", "1.9", Some("1.10")),
            ("w2_2.0.orig.tar.gz", "w2_2.orig.tar.*", "2", Some("2.0")),
            ("v2-rc1", "v1.0", "1.0", Some("2-rc1")),
            ("other-2.tar", "w-1.tar", "1", None),
            ("w-2.tar", "w-1.1.tar", "1", None),
        ] {
            assert_eq!(in_name(name, model, version), expected, "{name}");
        }
    }

    #[test]
    fn a_name_has_another_version_only_if_it_plainly_has_one() {
        for (name, version, expected) in [
            ("w-3.7.2.tar.bz2", "3.7.1", true),
            ("w-3.7.1.tar.bz2", "3.7.0", true),
            ("v2", "1", true),
            ("lib2w_3_7_1-src.tar.bz2", "3.7.1", false),
            ("v3.7", "3.7.0", false),
            ("main", "1.0", false),
            ("stable-2", "1.0", false),
            ("0a12bc34d5", "1.0", false),
            ("v1.0", "git", false),
        ] {
            assert_eq!(names_another(name, version), expected, "{name}");
        }
    }

    #[test]
    fn versions_are_ordered_by_their_numbers() {
        let all = ["1.0~rc1", "1.0", "1.0a", "1.0.1", "1.9", "1.10"];
        assert!(all.is_sorted_by(|a, b| compare(a, b).is_lt()));
    }
}
