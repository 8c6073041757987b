//! What diagnostics are about, where that is more than a name, a path or an id.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Error, PatchError};
use crate::support::oid::Oid;

/// Names, of which the first few are shown in quotes.
#[derive(Clone, Debug, PartialEq)]
pub struct Quoted(pub Vec<String>);

/// Words of the language, which are all shown.
#[derive(Clone, Debug, PartialEq)]
pub struct Choices(pub Vec<String>);

/// Evidence, a line at a time.
#[derive(Clone, Debug, PartialEq)]
pub struct Paragraph(pub Vec<String>);

/// An error that is shown with its help.
#[derive(Clone, Debug, PartialEq)]
pub struct Explained(pub Error);

/// How a node is written: its name, and what an argument is.
#[derive(Clone, Debug, PartialEq)]
pub enum Synopsis {
    NoArguments(&'static str),
    One(&'static str, &'static str),
    Many(&'static str, &'static str),
}

/// What keeps a worktree's files from following its branch.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    OutOfReach,
    /// Such as a rebase.
    Operation(&'static str),
    LockedIndex,
    Uncommitted,
    HiddenEdit(String),
    NotWritable(String),
    Untracked(PathBuf),
    /// It cannot move to this commit.
    Submodule(PathBuf, Oid),
    OtherWork,
}

/// What is in a patch file and is not applied.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Ignored {
    NoDiff,
    QuotedDiff { line: usize },
    BinaryWithoutData(String),
}

/// The part of a resolution's file that cannot be read.
#[derive(Clone, Debug, PartialEq)]
pub enum Damage {
    Start,
    VersionZero,
    Header,
    Diff(Box<PatchError>),
    End,
    Checksum,
}

/// A topic with `push=`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Embargoed {
    pub topic: String,
    /// The only one that it may go to.
    pub remote: Option<String>,
}

/// How a command of the Recipefile failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CommandFailure {
    pub ending: Ending,
    /// What it was run on, if it runs once for each file.
    pub file: Option<String>,
    /// The last lines.
    pub output: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Ending {
    Exit(i32),
    Signal(String),
    Timeout(Duration),
}

/// All that is known of a conflict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnosis {
    pub topic: String,
    /// Which part of the topic it is, if not all.
    pub part: Option<String>,
    pub base: String,
    pub paths: Vec<String>,
    /// The base or the topics that wrote the lines in conflict.
    pub with: Vec<String>,
    /// `None` if the clone lacks the history.
    pub causes: Option<Causes>,
    /// Why hunks do not fit, and what is wrong with the resolutions that came close.
    pub details: Vec<String>,
    /// The files that seem to have the lines of one that is gone.
    pub holders: Vec<String>,
    /// The base of the last build, if a patch merges cleanly from there.
    pub merges_from: Option<Oid>,
    pub lookalike: Option<Lookalike>,
}

/// A commit of the base that looks like an altered form of a change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lookalike {
    pub commit: Oid,
    pub subject: String,
    pub link: Link,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cause {
    pub commit: Oid,
    pub subject: String,
    /// The change builds on it, and the base lacks it.
    pub missing: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Causes {
    /// Those of the base, and then the missing ones, each with the oldest first.
    pub commits: Vec<Cause>,
    /// `None` if none is missing, or too many.
    pub picking: Option<Picking>,
    /// A file in conflict, and the one that has its lines now.
    pub moves: Vec<[String; 2]>,
}

/// What comes of putting the missing commits in first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Picking {
    Clean,
    /// This one of them conflicts itself.
    Stops(Oid),
    StillConflicts,
}

/// How a commit names a change, from the surest way to the weakest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Link {
    GitCommit,
    ChangeId,
    /// It has the change's id, from `git cherry-pick -x` or together with the subject.
    Origin,
    Subject,
    /// It quotes the subject in its own, or has the id anywhere. So would a follow-up.
    Mention,
}
