//! Errors in getting the inputs of a run.

use super::{Error, Quoted};
use crate::support::oid::Oid;

errors! {
    InputError {
        NotASubmodule { path: String } => Usage "bad-submodule",
        DownloadFailed { url: String, output: String } => Broken "download-failed",
        Unresolved => Failed "internal",
        LockHasMarkers { lock: String } => Usage "lock-conflict",
        LockSidesDiffer { lock: String, owners: Vec<String>, arguments: String }
            => Failed "lock-conflict",
        NoLock { lock: String } => Failed "lock-outdated",
        CommandNotPinned { base: String } => Failed "lock-outdated",
        NoPin { lock: String, inputs: Quoted } => Failed "lock-outdated",
        LockedRecipeGone { lock: String, recipe: String } => Failed "lock-outdated",
        OtherTree { lock: String, recipe: String, tree: Oid, locked: String }
            => Failed "lock-outdated",
        NoLockedTree { lock: String, recipe: String } => Failed "lock-outdated",
        NoInputMatches { pattern: String } => Usage "missing-file",
        NoPatchMatches { pattern: String } => Usage "missing-file",
        PatchToDownload { patch: String, url: String, path: String } => Usage "missing-file",
        MissingPatch { patch: String } => Usage "missing-file",
        NoSuchFile { file: String } => Usage "missing-file",
        NoCurl { cause: String } => Broken "missing-program",
        PatternMatches { file: String, times: String } => Usage "no-revision",
        NoRevisionGiven => Usage "no-revision",
        NotDownloaded { url: String } => Failed "offline",
        NotFetched { rev: String, remote: String } => Failed "offline",
        TooManyEntries { limit: usize } => Usage "over-limit",
        ArchiveTooLarge { each: String, in_all: String } => Usage "over-limit",
        PinUnavailable { input: String, commit: Oid, cause: Option<Error> }
            => Failed "pin-unavailable",
        NotPulled { input: String, fetched: Oid } => Failed "stale-branch",
        NoSuchPin { name: String } => Usage "unknown-name",
        NothingToDrop { patch: String } => Usage "unknown-name",
        NoRelease { rev: String } => Usage "unknown-revision",
        NotOnRemote { remote: String, rev: String } => Usage "unknown-revision",
        GlobOfBothKinds { pattern: String, tag: String, branch: String } => Usage "unknown-revision",
        NoTag { rev: String } => Usage "unknown-revision",
        Undeclared { rev: String } => Usage "unknown-revision",
        EmptyArchive => Usage "unreadable-archive",
        NoSingleFolder { names: Vec<String> } => Usage "unreadable-archive",
        NoPackage { path: String } => Usage "no-package",
        NoPackageMatches { pattern: String } => Usage "no-package",
        NoSourcesNamed { package: String } => Usage "no-sources",
        NoSourceHasFolder { package: String, folder: String } => Usage "no-sources",
        SourceAtUrl { archive: String, url: String } => Failed "missing-source",
        SourceMissing { archive: String, package: String } => Failed "missing-source",
        NoSuchFolder { folder: String, names: Vec<String> } => Usage "unreadable-archive",
        NotATar { cause: String } => Usage "unreadable-archive",
        SparseFile { path: String } => Usage "unreadable-archive",
        NotAZip { cause: String } => Usage "unreadable-archive",
        DanglingHardLink { path: String } => Failed "unsafe-path",
        EntryBeyondLink { path: String, folder: String } => Failed "unsafe-path",
        EntryOutsideTree { path: String } => Failed "unsafe-path",
        UnsafeSubmoduleUrl => Usage "unsafe-url",
        WrongChecksum { file: String, expected: String, found: String } => Failed "wrong-checksum",
    }
}
