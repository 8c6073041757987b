//! The commits that a message names, and how.

use std::sync::LazyLock;

use regex::Regex;

/// An abbreviated id, with the subject that may follow it.
#[derive(Debug, PartialEq)]
pub struct Mention {
    pub digits: String,
    pub subject: Option<String>,
}

#[derive(Debug, Default, PartialEq)]
pub struct References {
    /// What it says that it is a backport of.
    pub originals: Vec<String>,
    pub change_id: Option<String>,
    pub fixes: Vec<Mention>,
    pub reverts: Vec<Mention>,
    /// `Cc: stable`
    pub is_for_stable: bool,
}

/// The ways of git, Xen, DPDK and Linux, and the fields of SUSE, Debian, Yocto and Buildroot.
static ORIGINAL: LazyLock<Regex> = LazyLock::new(|| {
    let ways = [
        r"(?:cherry[ -]?picked|backported|back-ported) from (?:commit )?(ID)",
        r"^\W*(?:master|mainline|upstream)[ -]commit(?:-id)?:? (ID)",
        r"^commit (ID) upstream",
        r"^(?:git-commit|origin|applied-upstream|upstream):.*?\b(LONG)",
        r"^upstream-status: *backport.*?\b(LONG)",
        r"^backport of (?:commit )?(ID)",
    ];
    let pattern = ways
        .join("|")
        .replace("ID", r"[0-9a-f]{7,64}\b")
        .replace("LONG", r"[0-9a-f]{12,64}\b");
    Regex::new(&format!("(?i){pattern}")).expect("a valid pattern")
});

impl References {
    pub fn of(message: &str) -> Self {
        let mut found = Self::default();
        for line in message.lines().map(str::trim) {
            let (field, value) = line.split_once(':').unwrap_or_default();
            let is = |name: &str| field.eq_ignore_ascii_case(name);
            if is("Fixes") {
                found.fixes.extend(Mention::of(value));
            } else if is("Change-Id") {
                found.change_id = Some(value.trim().to_owned());
            } else if is("Cc") {
                let address = value.trim_start_matches([' ', '<']);
                found.is_for_stable |= address.starts_with("stable") || address.contains("stable@");
            } else if let Some(rest) = line.strip_prefix("This reverts commit") {
                found.reverts.extend(Mention::of(rest));
            } else if let Some(captures) = ORIGINAL.captures(line) {
                let digits = captures.iter().skip(1).flatten();
                found
                    .originals
                    .extend(digits.map(|it| it.as_str().to_ascii_lowercase()));
            }
        }
        found
    }
}

impl Mention {
    /// From `ID ("SUBJECT")`. A bug's number or a URL is none.
    fn of(text: &str) -> Option<Self> {
        let text = text.trim().trim_start_matches("commit ");
        let (digits, rest) = text.split_at(
            text.find(|it: char| !it.is_ascii_hexdigit())
                .unwrap_or(text.len()),
        );
        let subject = rest
            .trim()
            .strip_prefix('(')
            .and_then(|it| it.strip_suffix(')'));
        (digits.len() >= 7 && !rest.starts_with(char::is_alphanumeric)).then(|| Self {
            digits: digits.to_ascii_lowercase(),
            subject: subject.map(|it| it.trim_matches(['"', '\'']).to_owned()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_project_names_an_original_in_its_own_way() {
        for line in [
            "(cherry picked from commit ID)",
            "master commit: ID",
            "[ Upstream commit ID ]",
            "commit ID upstream.",
            "Git-commit: ID",
            "Origin: backport, https://example.org/w/commit/ID",
            "Upstream-Status: Backport [https://example.org/w.git/commit/?id=ID]",
            "Upstream: https://example.org/w/-/commit/ID",
        ] {
            let found = References::of(&line.replace("ID", "0123456789abcdef"));
            assert_eq!(found.originals, ["0123456789abcdef"], "{line}");
        }
        assert_eq!(
            References::of("See commit 0123456789abcdef.\nFixes: #1234567"),
            References::default()
        );
    }

    #[test]
    fn a_fix_names_its_commit_by_id_and_subject() {
        let found = References::of("Fixes: 0A12345 (\"Read (more)\")\nCc: <stable@example.org>");
        let subject = Some("Read (more)".to_owned());
        assert_eq!(
            found.fixes,
            [Mention {
                digits: "0a12345".to_owned(),
                subject
            }]
        );
        assert!(found.is_for_stable);
    }
}
