//! What a doubt asks.

use serde::{Deserialize, Serialize};

use super::Ignored;
use crate::support::oid::Oid;

/// A commit, as a doubt names it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cited {
    pub commit: Oid,
    pub subject: String,
}

warnings! {
    /// Something about the content of a result that could not be proved. A `place` is a hash of the
    /// lines around each edit, `copies` one of those around what is there already, and `run` one of a
    /// script and the tree that it ran on.
    #[derive(Serialize, Deserialize)]
    Question {
        AlreadyThere { place: String, copies: String } => "already-there",
        Altered { taken: Cited, by: Cited } => "altered",
        AppliedAgain => "applied-again",
        NoLongerLeftOut => "applied-again",
        Named { by: Cited } => "backported",
        Fuzz { fuzz: usize, place: String } => "fuzz",
        Twin { twin: Cited } => "guessed",
        OtherFunction { place: String } => "guessed",
        LittleContext => "guessed",
        TwinFile { path: String, other: String } => "guessed",
        NoHistory { base: Oid } => "incomplete-clone",
        Leftover { path: String } => "moved",
        ScriptChangesNothing { command: String, run: String } => "no-change",
        OldForm { change: String, newer: Oid } => "old-form",
        HalfExcludedMove { old: String, new: String } => "part-left-out",
        MergeWithChanges { merge: Oid } => "part-left-out",
        MergeUnchecked { merge: Oid } => "part-left-out",
        NotApplied { part: Ignored } => "part-left-out",
        PartlyThere { paths: Vec<String> } => "partly-there",
        OnlySumThere => "partly-there",
        DeclaredNotApplied { list: String, patch: String } => "patch-not-applied",
        IncludeNotFound { list: String, include: String } => "patch-not-applied",
        NotUnderstood { list: String, line: usize, what: String } => "patch-not-applied",
        OtherVersion { package: String, version: String, base: String } => "other-version",
        MisfitUnderCondition { list: String, condition: String, trial: String } => "patch-not-applied",
        Reworked { taken: Cited, by: Cited, last: Option<Cited> } => "reworked",
        Diverged { taken: Cited } => "reworked",
        Skipped { resolution: String } => "skipped",
        HunksAfterBlank { line: usize } => "stray-line",
        MergedBelow { commits: Vec<String> } => "unclear-start",
        UndoneBelow { change: String, by: Cited } => "unclear-start",
        GainedCommits { commits: Vec<String> } => "unclear-start",
        LostCommits { commits: Vec<String> } => "unclear-start",
        Undone { taken: Cited, by: Cited } => "undone",
        Absent { taken: Cited } => "undone",
        Proposed { resolution: String } => "unreviewed-proposal",
        ProposedInUpgrade { by: String } => "unreviewed-proposal",
        FixupOfLanded => "unused-fixup",
        FixupWithoutTopic { fixup: String, recipe: String } => "unused-fixup",
        FixupOfUnknownRepo { fixup: String } => "unused-fixup",
        ScriptWorkUnkept { paths: Vec<String> } => "work-not-kept",
        RuleOverwritesEdit { line: usize, path: String } => "work-not-kept",
        RuleMadeNothing { line: usize, path: String } => "work-not-kept",
        RuleWorkUnkept { line: usize, path: String } => "work-not-kept",
    }
}

impl Question {
    /// What an answer is about, and holds for. Answer files have these words, so they never change.
    /// They say what was seen and not what was made of it, and leave out what differs with each base.
    pub fn evidence(&self) -> Vec<String> {
        let one = |line: String| vec![line];
        let each =
            |word: &str, all: &[String]| all.iter().map(|it| format!("{word} {it}")).collect();
        match self {
            Self::Reworked {
                taken,
                by,
                last: Some(last),
            } => vec![
                format!("taken {}", taken.commit),
                format!("changed {}", by.commit),
                format!("last {}", last.commit),
            ],
            Self::Reworked {
                taken,
                by,
                last: None,
            }
            | Self::Undone { taken, by } => vec![
                format!("taken {}", taken.commit),
                format!("changed {}", by.commit),
            ],
            Self::Diverged { taken } | Self::Absent { taken } => {
                one(format!("taken {}", taken.commit))
            }
            Self::Altered { taken, by } => vec![
                format!("taken {}", taken.commit),
                format!("altered {}", by.subject),
            ],
            Self::Named { by } => one(format!("named {}", by.commit)),
            Self::Twin { twin } => one(format!("twin {}", twin.commit)),
            Self::AlreadyThere { place, copies } => {
                vec![format!("place {place}"), format!("copies {copies}")]
            }
            Self::NoLongerLeftOut => one("no-longer-out".to_owned()),
            Self::Fuzz { place, .. } | Self::OtherFunction { place } => {
                one(format!("place {place}"))
            }
            Self::LittleContext => one("little-context".to_owned()),
            Self::TwinFile { path, other } => vec![format!("file {path}"), format!("twin {other}")],
            Self::NoHistory { base } => one(format!("no-history {base}")),
            Self::Leftover { path } => one(format!("moved {path}")),
            Self::AppliedAgain => one("applied-again".to_owned()),
            Self::ScriptChangesNothing { run, .. } => one(format!("no-change {run}")),
            Self::OldForm { change, .. } => one(format!("old-form {change}")),
            Self::HalfExcludedMove { old, .. } => one(format!("half-excluded {old}")),
            Self::MergeWithChanges { merge } | Self::MergeUnchecked { merge } => {
                one(format!("merge {merge}"))
            }
            Self::NotApplied { part } => one(match part {
                Ignored::NoDiff => "no-diff".to_owned(),
                Ignored::QuotedDiff { line } => format!("quoted-diff {line}"),
                Ignored::BinaryWithoutData(line) => format!("no-data {line}"),
            }),
            Self::PartlyThere { paths } => each("partly-there", paths),
            Self::OnlySumThere => one("sum-there".to_owned()),
            Self::DeclaredNotApplied { patch, .. } => one(format!("not-applied {patch}")),
            Self::IncludeNotFound { include, .. } => one(format!("not-found {include}")),
            Self::NotUnderstood { what, .. } => one(format!("not-understood {what}")),
            Self::OtherVersion { version, base, .. } => {
                vec![format!("version {version}"), format!("base {base}")]
            }
            Self::MisfitUnderCondition { trial, .. } => one(format!("misfit {trial}")),
            Self::Skipped { resolution } => one(format!("skipped {resolution}")),
            Self::HunksAfterBlank { .. } => one("stray-line".to_owned()),
            Self::MergedBelow { commits } => each("merged-below", commits),
            Self::UndoneBelow { change, by } => {
                vec![format!("below {change}"), format!("changed {}", by.commit)]
            }
            Self::GainedCommits { commits } => each("gained", commits),
            Self::LostCommits { commits } => each("lost", commits),
            Self::Proposed { resolution } => one(format!("proposed {resolution}")),
            Self::ProposedInUpgrade { by } => one(format!("proposed-by {by}")),
            Self::FixupOfLanded => one("fix-up-of-landed".to_owned()),
            Self::FixupWithoutTopic { fixup, .. } | Self::FixupOfUnknownRepo { fixup } => {
                one(format!("unused {fixup}"))
            }
            Self::ScriptWorkUnkept { paths } => each("not-kept", paths),
            Self::RuleOverwritesEdit { path, .. } => one(format!("overwritten {path}")),
            Self::RuleMadeNothing { path, .. } => one(format!("not-made {path}")),
            Self::RuleWorkUnkept { path, .. } => one(format!("not-kept {path}")),
        }
    }

    /// The file of a fix-up that was not used.
    pub fn fixup(&self) -> Option<&String> {
        match self {
            Self::FixupWithoutTopic { fixup, .. } | Self::FixupOfUnknownRepo { fixup } => {
                Some(fixup)
            }
            _ => None,
        }
    }
}
