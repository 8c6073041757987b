//! What was being done when an error came up.

use std::path::PathBuf;

use crate::support::oid::Oid;

#[derive(Clone, Debug, PartialEq)]
pub enum ErrorContext {
    PathFromRecipefile,
    About { name: String },
    BaseCommand,
    PartialClone,
    Offline,
    Line { file: String, line: usize },
    RepoPath,
    HalfDone,
    Stamp,
    InterruptedCheckout { worktree: PathBuf },
    SendingLargeFiles { remote: String },
    AtomicPush { remote: String },
    Push { remote: String },
    Objection,
    Reaching { remote: String },
    Fetching { remote: String },
    FetchingObjects { remote: String },
    Signing,
    Editing,
    ReadingLock,
    KeepingCopy,
    Needs,
    ArchiveNamed { archive: String },
    NoArchiveNamed,
    NearbyArchive { path: String },
    Merge { commit: Oid },
    AfterWriting,
    AfterUpgrade,
    CheckOfUpgrade,
    AfterChange,
}
