//! Errors of the steps and of the stages after them.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{CommandFailure, Diagnosis, Error, Obstacle, Paragraph};
use crate::support::oid::Oid;

errors! {
    /// Why a step did not go in. The cache keeps it for an optional topic.
    #[derive(Serialize, Deserialize)]
    StepError {
        CheckFailed { command: String, how: CommandFailure, log: String } => Failed "check-failed",
        CheckFailsOnBase { command: String, how: CommandFailure, log: String, base: String }
            => Failed "check-failed",
        CheckFailsWith { command: String, how: CommandFailure, log: String, topic: String }
            => Failed "check-failed",
        RuleLeftMarkers { topic: String, line: usize, path: String } => Failed "command-failed",
        RuleFailed { topic: String, line: usize, how: CommandFailure, log: String }
            => Failed "command-failed",
        ScriptFailed { topic: String, how: CommandFailure, log: String } => Failed "command-failed",
        AvoidableConflict { conflict: Box<Diagnosis>, advice: String, resolve: String }
            => Failed "conflict",
        Conflict { conflict: Box<Diagnosis>, resolve: String } => Failed "conflict",
        NeedLeftOut { need: String } => Failed "left-out",
        StaleFixup { topic: String, fixup: String, resolve: String } => Failed "stale-fixup",
        FixupsDisagree { topic: String, fixups: Vec<String>, resolve: String }
            => Failed "stale-fixup",
    }
}

errors! {
    BuildError {
        NotStarted => Failed "blocked",
        OnConflict { lower: String } => Failed "blocked",
        OnDoubt { lower: String } => Failed "blocked",
        OpenDoubts { recipe: String, doubts: String } => Failed "doubt",
        OnFailure { lower: String } => Failed "blocked",
        OnRefused { lower: String } => Failed "blocked",
        OnBlocked { lower: String } => Failed "blocked",
        BranchInTheWay { branch: String, other: String } => Failed "branch-in-the-way",
        SymbolicBranch { branch: String, other: String } => Failed "branch-in-the-way",
        MovedDuringBuild { branch: String } => Failed "changed-meanwhile",
        CheckoutUnlinked { branch: String, worktree: PathBuf, record: PathBuf }
            => Failed "checked-out",
        CheckoutBlocked { branch: String, worktree: PathBuf, obstacle: Obstacle }
            => Failed "checked-out",
        BaseCommandFailed { base: String, status: String, output: String }
            => Failed "command-failed",
        TwoRemotesInherited { recipe: String, one: String, other: String } => Usage "contradiction",
        WouldRevert { branch: String, commit: Oid, subject: String } => Failed "foreign-commits",
        ForeignCommits { branch: String, tip: Oid, subject: String } => Failed "foreign-commits",
        BuiltByAnother { branch: String, project: PathBuf } => Failed "foreign-commits",
        ForeignObject { branch: String, cause: Error } => Failed "foreign-commits",
        UnknownBlob { patch: String } => Failed "incomplete-clone",
        NoResultBelow => Failed "internal",
        NoAttempt => Failed "internal",
        NoShell { cause: String } => Broken "missing-program",
        NoThreads { cause: String } => Failed "missing-resource",
        ScriptNotRun { recipe: String } => Failed "no-result",
        Strict { recipe: String, warnings: String } => Failed "strict",
        TipUndone { topic: String, tip: String, altered_by: Oid } => Failed "unclear-start",
        NoSharedHistory { topic: String } => Usage "unclear-start",
        TipInFrom { topic: String } => Usage "unclear-start",
        TipInBase { topic: String } => Usage "unclear-start",
        NothingAfterFrom { topic: String } => Usage "unclear-start",
        NoSuchRemote { remote: String } => Usage "unknown-name",
        UnrelatedHistories { side: String, base: String } => Failed "unrelated-histories",
        WouldRewind { old: Oid, branch: String } => Failed "would-rewind",
        IntoSubmodule { topic: String, path: String } => Failed "wrong-directory",
        IntoFile { topic: String, path: String } => Failed "wrong-directory",
        IntoNothing { topic: String, path: String } => Failed "wrong-directory",
        MisfitsFrom { patch: String, from: Oid, details: Paragraph } => Failed "wrong-from",
    }
}
