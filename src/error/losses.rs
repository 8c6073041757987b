//! What a change to the user's files would take from those who read them.

use bstr::BString;

use crate::support::oid::Oid;

#[derive(Clone, Debug, PartialEq)]
pub struct Losses(pub Vec<Loss>);

#[derive(Clone, Debug, PartialEq)]
pub struct Loss {
    pub loser: Loser,
    pub lost: Vec<Lost>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Loser {
    Recipe(String),
    /// Another list or Recipefile.
    File(String),
    Condition {
        list: String,
        condition: String,
    },
    /// Whoever reads files outside the project and its repository.
    Unknown,
    GnuPatch,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Lost {
    /// With the paths that it is done to.
    Deed(Vec<String>, Deed),
    Topic(String),
    /// Its commits, in some other way.
    Result,
    /// It is changed or removed.
    File(String),
    /// It is no longer listed.
    Patch(String),
    /// It no longer applies.
    Fit(String),
    /// A patch that it did not have.
    ByGaining(String),
    ForGitOnly(String),
    /// Its package would name other sources.
    Version,
}

/// One thing that a change does.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Deed {
    Adds(BString),
    Removes(BString),
    /// Within its file.
    Moves(BString),
    RemovesFile(BString),
    SetsMode(BString, u32),
    /// A binary file's content.
    Writes(Oid),
}
