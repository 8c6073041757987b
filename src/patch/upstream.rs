//! The ways in which distributions say whether a patch is on its way upstream.

use super::fields::{stem, value_of};
use serde::{Deserialize, Serialize};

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
    let said = |name| {
        value_of(text, name)
            .map(str::to_ascii_lowercase)
            .filter(|value| !value.is_empty())
    };
    let starts = |value: &str, words: &[&str]| words.iter().any(|word| value.starts_with(word));
    let yocto = said("Upstream-Status").and_then(|value| match value.as_str() {
        it if starts(it, &["backport", "accepted"]) => Some(UpstreamStatus::Upstream),
        it if starts(it, &["pending", "submitted"]) => Some(UpstreamStatus::Pending),
        it if starts(it, &["inappropriate", "denied", "inactive"]) => Some(UpstreamStatus::Never),
        _ => None,
    });
    let suse = || {
        said("Patch-Mainline").map(|value| match value.as_str() {
            it if starts(it, &["not yet", "submitted", "queued", "pending", "to be"]) => {
                UpstreamStatus::Pending
            }
            it if starts(it, &["never", "no", "n/a"]) => UpstreamStatus::Never,
            _ => UpstreamStatus::Upstream,
        })
    };
    let debian = || {
        let taken = said("Applied-Upstream").is_some_and(|it| !starts(&it, &["no"]))
            || said("Origin").is_some_and(|it| starts(&it, &["upstream", "backport"]));
        let forwarded = said("Forwarded").map(|it| {
            if starts(&it, &["not-needed", "not needed"]) {
                UpstreamStatus::Never
            } else {
                UpstreamStatus::Pending
            }
        });
        taken.then_some(UpstreamStatus::Upstream).or(forwarded)
    };
    let prefix = || match stem(file_name)
        .trim_start_matches(|c: char| c.is_ascii_digit() || c == '-' || c == '_')
        .split_once('_')?
        .0
    {
        "U" => Some(UpstreamStatus::Upstream),
        "u" => Some(UpstreamStatus::Pending),
        "N" | "n" | "deb" => Some(UpstreamStatus::Never),
        "T" => Some(UpstreamStatus::Temporary),
        _ => None,
    };
    yocto.or_else(suse).or_else(debian).or_else(prefix)
}
