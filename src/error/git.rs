//! Errors of git, of the repository and of the disk.

use std::path::PathBuf;

use bstr::BString;

use super::{Error, Paragraph};
use crate::support::oid::Oid;

errors! {
    GitError {
        UnknownSigningFormat { format: String } => Usage "cannot-sign",
        NoSigningProgram { program: PathBuf, cause: String } => Broken "cannot-sign",
        NoSigningKey => Usage "cannot-sign",
        NoSignature { program: String, output: Paragraph } => Broken "cannot-sign",
        DamagedMerge => Broken "damaged-repository",
        DamagedObject { id: String } => Broken "damaged-repository",
        UnreadableRef { name: String, cause: String } => Broken "damaged-repository",
        WrongObjectKind { id: String, kind: String, wanted: String } => Failed "damaged-repository",
        NotAnId { output: BString } => Broken "git-failed",
        GitFailed { verb: String, cause: String } => Broken "git-failed",
        HashCollision => Failed "hash-collision",
        InOwnHook { variable: String } => Failed "in-hook",
        InQuarantine => Failed "in-hook",
        TooShallow => Failed "incomplete-clone",
        LargeFilesMissing { paths: Vec<String>, failure: Paragraph } => Broken "large-files",
        MissingObject { id: Oid } => Failed "missing-object",
        NoGit { cause: String } => Broken "missing-program",
        GitTooOld { verb: String, version: String } => Broken "missing-program",
        NoGitLfs => Broken "missing-program",
        NoRepository { path: PathBuf } => Usage "no-repository",
        CannotOpen { path: PathBuf, cause: Error } => Usage "no-repository",
        UnknownHash { hash: BString } => Usage "no-repository",
        OtherHash { remote: String, other: String, own: String } => Failed "other-hash",
        TreeTooDeep { limit: String } => Failed "over-limit",
        RenamesMeet { path: String } => Failed "renames-meet",
    }
}

errors! {
    FileError {
        NotAFile { path: PathBuf } => Usage "cannot-read",
        CannotRead { path: PathBuf, cause: String } => Usage "cannot-read",
        CannotWrite { path: PathBuf, cause: String } => Broken "cannot-write",
        DamagedJournal { page: String } => Failed "damaged-file",
        WouldBeGone { path: PathBuf } => Usage "missing-file",
        NewerJournal { page: String } => Usage "newer-format",
        TooLarge { path: PathBuf, limit: String } => Usage "over-limit",
    }
}
