//! The order of tags.
//!
//! A tag is a name, a version and a suffix, as in `jdk-`, `21.0.1` and `+12`. The suffix only
//! decides between equal versions.

/// In ascending order, so that a release comes after its candidates and before its fixes.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum VersionPart<'a> {
    /// With its place in [`PRERELEASES`], if it has one.
    Prerelease(Option<usize>, &'a str),
    End,
    Word(&'a str),
    /// A number after `+` or `-`, which counts builds or revisions of one version.
    Build(Number<'a>),
    Number(Number<'a>),
}

/// Digits, since they may not fit an integer.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Number<'a> {
    length: usize,
    digits: &'a str,
}

/// The usual words for what comes before a release, the earliest first.
const PRERELEASES: [&[&str]; 9] = [
    &["dev"],
    &["snapshot"],
    &["alpha", "a"],
    &["beta", "b"],
    &["milestone", "m"],
    &["pre"],
    &["preview"],
    &["cr"],
    &["rc"],
];

/// The words that mark a release or something after it. Any other marks a pre-release.
const LATER: [&str; 25] = [
    "final", "ga", "release", "stable", "lts", "p", "pl", "patch", "post", "sp", "sr", "r", "rev",
    "u", "update", "fix", "hotfix", "security", "build", "deb", "ubuntu", "el", "fc", "vfs",
    "windows",
];

/// A run of digits or of letters.
struct VersionToken<'a> {
    /// What stands between it and the token before.
    separator: &'a str,
    text: &'a str,
}

impl VersionToken<'_> {
    fn is_number(&self) -> bool {
        self.text.starts_with(|c: char| c.is_ascii_digit())
    }
}

fn tokens(mut rest: &str) -> Vec<VersionToken<'_>> {
    let mut tokens = Vec::new();
    while let Some(start) = rest.find(|c: char| c.is_ascii_alphanumeric()) {
        let (separator, run) = rest.split_at(start);
        let is_number = run.starts_with(|c: char| c.is_ascii_digit());
        let ends = |c: char| {
            if is_number {
                !c.is_ascii_digit()
            } else {
                !c.is_ascii_alphabetic()
            }
        };
        let (text, after) = run.split_at(run.find(ends).unwrap_or(run.len()));
        tokens.push(VersionToken { separator, text });
        rest = after;
    }
    tokens
}

/// A word that follows the version.
fn suffix_word<'a>(word: &VersionToken<'a>, next: Option<&VersionToken<'_>>) -> VersionPart<'a> {
    let is_among = |words: &[&str]| words.iter().any(|it| it.eq_ignore_ascii_case(word.text));
    // `1.0a1` is an alpha, while `1.0.2a` and `1.0.2za` are fixes.
    let is_numbered = next.is_some_and(VersionToken::is_number);
    let is_letter = word.separator.is_empty()
        && word.text.len() <= 2
        && !is_numbered
        && !is_among(&["rc", "cr"]);
    if is_letter || word.separator == "+" || is_among(&LATER) && word.separator != "~" {
        return VersionPart::Word(word.text);
    }
    match PRERELEASES.iter().position(|words| is_among(words)) {
        Some(rank) => VersionPart::Prerelease(Some(rank), ""),
        None => VersionPart::Prerelease(None, word.text),
    }
}

fn parts(tag: &str) -> Vec<VersionPart<'_>> {
    let tokens = tokens(tag);
    let mut parts = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        let follows_number = index > 0 && tokens[index - 1].is_number();
        let digits = token.text.trim_start_matches('0');
        let number = Number {
            length: digits.len(),
            digits,
        };
        let part = if !token.is_number() && tokens[..index].iter().any(VersionToken::is_number) {
            suffix_word(token, tokens.get(index + 1))
        } else if !token.is_number() {
            VersionPart::Word(token.text)
        } else if follows_number && matches!(token.separator, "+" | "-") {
            VersionPart::Build(number)
        } else {
            VersionPart::Number(number)
        };
        push(&mut parts, part);
    }
    push(&mut parts, VersionPart::End);
    parts
}

/// Drops the zeros at the end of a version, so that `2.0` is the release of `2.0.0-rc1`.
fn push<'a>(parts: &mut Vec<VersionPart<'a>>, part: VersionPart<'a>) {
    // `3.2-0.dev` is how a release number is made to sort below the first.
    if let (VersionPart::Prerelease(..), Some(VersionPart::Build(Number { length: 0, .. }))) =
        (&part, parts.last())
    {
        parts.pop();
    }
    if !matches!(part, VersionPart::Number(_)) {
        while let [
            ..,
            VersionPart::Number(_),
            VersionPart::Number(Number { length: 0, .. }),
        ] = parts[..]
        {
            parts.pop();
        }
    }
    parts.push(part);
}

/// Whether a word in `tag` marks a pre-release. An unknown word does not if the `glob` spells it
/// out, as the `j` of `log4j-*`, or if it follows a `+`, as in `v1.2+k3s1`.
pub fn is_prerelease(tag: &str, glob: &str) -> bool {
    let (version, _) = tag.split_once('+').unwrap_or((tag, ""));
    let has = |text, word| tokens(text).iter().any(|token| token.text == word);
    parts(tag).into_iter().any(|part| match part {
        VersionPart::Prerelease(Some(_), _) => true,
        VersionPart::Prerelease(None, word) => has(version, word) && !has(glob, word),
        _ => false,
    })
}

pub fn highest<'a>(tags: impl IntoIterator<Item = &'a String>) -> Option<&'a String> {
    tags.into_iter().max_by_key(|tag| (parts(tag), *tag))
}

#[cfg(test)]
mod tests {
    use super::{is_prerelease, parts};

    #[test]
    fn a_word_of_the_projects_name_marks_no_prerelease() {
        for (tag, glob, expected) in [
            ("v1.3.0-rc1", "v1.*", true),
            ("v1.3.0-rc1", "v1.3.0-rc*", true),
            ("v1.3-canary.2", "v*", true),
            ("v1.3b1", "v*", true),
            ("1.0.2a", "1.*", false),
            ("log4j-2.1", "log4j-*", false),
            ("log4j-2.1-beta", "log4j-*", true),
            ("v1.2-vendor", "v*-vendor", false),
            ("v1.2+k3s1", "v*", false),
            ("v1.2-rc1+k3s1", "v*", true),
        ] {
            assert_eq!(is_prerelease(tag, glob), expected, "{tag}");
        }
    }

    #[test]
    fn tags_sort_as_versions() {
        let orders = [
            "v2.4.9 v2.4.10-beta v2.4.10-rc1 v2.4.10-rc10 v2.4.10 v2.4.10a v2.4.10.1 v2.5b1 v2.5 v2.10",
            "jdk-21+9 jdk-21+35 jdk-21.0.1+12 jdk-21.0.1.1+1",
            "v0.9 v1.0-0.dev v1.0 v1.0-2 v1.0-10 v1.0.1-1",
            "v1.9 v2.0.0-canary.3 v2.0.0-next.1 v2.0.0-M1 v2.0.0.RC1 v2.0 v2.0.post1",
            "v3.0-ea v3.0~final v3.0 v3.0+vendor",
            "1.0.2rc 1.0.2 1.0.2a 1.0.2z 1.0.2za",
            "V_9_6 V_9_6_P1 V_9_6_P2 V_9_7",
            "R-4-3 R-4-3-1 R-4-4",
            "v2.52.0-rc1 v2.52.0-rc1.windows.1 v2.52.0 v2.52.0.windows.1 v2.52.1",
        ];
        for order in orders {
            let tags: Vec<_> = order.split(' ').collect();
            for pair in tags.windows(2) {
                assert!(parts(pair[0]) < parts(pair[1]), "{pair:?}");
            }
        }
    }
}
