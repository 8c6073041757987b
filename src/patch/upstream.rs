//! The ways in which distributions say whether a patch is on its way upstream.

use serde::{Deserialize, Serialize};

use super::fields::{stem, value_of};

/// Whether a change is on its way upstream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum UpstreamStatus {
    Upstream,
    Pending,
    Never,
    Temporary,
}

impl UpstreamStatus {
    pub const NAMES: [(&str, Self); 4] = [
        ("upstream", Self::Upstream),
        ("pending", Self::Pending),
        ("never", Self::Never),
        ("temporary", Self::Temporary),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

/// What a header or commit message says, or else what the prefix of the file's name says.
pub fn upstream_status(text: &str, file_name: &str) -> Option<UpstreamStatus> {
    by_yocto_field(text)
        .or_else(|| by_suse_field(text))
        .or_else(|| by_debian_fields(text))
        .or_else(|| by_buildroot_field(text))
        .or_else(|| by_prefix(file_name))
}

/// The value of a field, in lower case and not empty.
struct FieldValue(String);

impl FieldValue {
    fn of(text: &str, name: &str) -> Option<Self> {
        let value = value_of(text, name).filter(|value| !value.is_empty())?;
        Some(Self(value.to_ascii_lowercase()))
    }

    fn starts_with(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.0.starts_with(word))
    }
}

fn by_yocto_field(text: &str) -> Option<UpstreamStatus> {
    let value = FieldValue::of(text, "Upstream-Status")?;
    if value.starts_with(&["backport", "accepted"]) {
        Some(UpstreamStatus::Upstream)
    } else if value.starts_with(&["pending", "submitted"]) {
        Some(UpstreamStatus::Pending)
    } else if value.starts_with(&["inappropriate", "denied", "inactive"]) {
        Some(UpstreamStatus::Never)
    } else {
        None
    }
}

fn by_suse_field(text: &str) -> Option<UpstreamStatus> {
    let value = FieldValue::of(text, "Patch-Mainline")?;
    if value.starts_with(&["not yet", "submitted", "queued", "pending", "to be"]) {
        Some(UpstreamStatus::Pending)
    } else if value.starts_with(&["never", "no", "n/a"]) {
        Some(UpstreamStatus::Never)
    } else {
        Some(UpstreamStatus::Upstream)
    }
}

fn by_debian_fields(text: &str) -> Option<UpstreamStatus> {
    if FieldValue::of(text, "Applied-Upstream").is_some_and(|it| !it.starts_with(&["no"]))
        || FieldValue::of(text, "Origin")
            .is_some_and(|it| it.starts_with(&["upstream", "backport"]))
    {
        return Some(UpstreamStatus::Upstream);
    }
    if FieldValue::of(text, "Forwarded")?.starts_with(&["not-needed", "not needed"]) {
        Some(UpstreamStatus::Never)
    } else {
        Some(UpstreamStatus::Pending)
    }
}

/// It has the URL of the commit or of the submission, or says why there is none.
fn by_buildroot_field(text: &str) -> Option<UpstreamStatus> {
    let value = FieldValue::of(text, "Upstream")?;
    let is_commit = ["/commit", "/ci/", "/rev/", "a=commit"]
        .iter()
        .any(|it| value.0.contains(it));
    let is_commit_id = value.0.bytes().take_while(u8::is_ascii_hexdigit).count() >= 12;
    if value.starts_with(&[
        "n/a",
        "not app",
        "not upstreamable",
        "never",
        "dead",
        "rejected",
        "buildroot",
    ]) {
        Some(UpstreamStatus::Never)
    } else if is_commit_id || is_commit && !value.0.contains("/pull/") {
        Some(UpstreamStatus::Upstream)
    } else {
        Some(UpstreamStatus::Pending)
    }
}

/// As in `0003-U_fix-the-read.patch`.
fn by_prefix(file_name: &str) -> Option<UpstreamStatus> {
    let is_numbering = |c: char| c.is_ascii_digit() || c == '-' || c == '_';
    let name = stem(file_name).trim_start_matches(is_numbering);
    let (prefix, _) = name.split_once('_')?;
    match prefix {
        "U" => Some(UpstreamStatus::Upstream),
        "u" => Some(UpstreamStatus::Pending),
        "N" | "n" | "deb" => Some(UpstreamStatus::Never),
        "T" => Some(UpstreamStatus::Temporary),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    #[test]
    fn each_distribution_has_its_own_way() {
        use UpstreamStatus::{Never, Pending, Temporary, Upstream};
        let cases = [
            (
                "Yocto",
                "Upstream-Status: Backport [url]",
                "f",
                Some(Upstream),
            ),
            (
                "Yocto, refused",
                "Upstream-Status: Denied",
                "f",
                Some(Never),
            ),
            ("SUSE", "Patch-mainline: v6.1", "f", Some(Upstream)),
            (
                "SUSE, not yet",
                "Patch-mainline: Not yet",
                "f",
                Some(Pending),
            ),
            ("SUSE, no", "Patch-mainline: No", "f", Some(Never)),
            (
                "Debian",
                "Origin: upstream\nForwarded: no",
                "f",
                Some(Upstream),
            ),
            ("Debian, sent", "Forwarded: yes", "f", Some(Pending)),
            ("Debian, its own", "Forwarded: not-needed", "f", Some(Never)),
            (
                "Buildroot",
                "Upstream: https://example.org/w/commit/0a1",
                "f",
                Some(Upstream),
            ),
            (
                "Buildroot, sent",
                "Upstream: https://example.org/w/pull/7",
                "f",
                Some(Pending),
            ),
            (
                "Buildroot, its own",
                "Upstream: N/A, only for us",
                "f",
                Some(Never),
            ),
            ("a prefix", "", "p/0003-T_hack.patch", Some(Temporary)),
            (
                "a field before a prefix",
                "Forwarded: yes",
                "U_f",
                Some(Pending),
            ),
            ("nothing", "Forwarded:", "my_fix", None),
        ];
        for (name, text, file_name, expected) in cases {
            assert_eq!(upstream_status(text, file_name), expected, "{name}");
        }
    }
}
