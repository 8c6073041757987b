//! What the caller of a run knows of its changes, and the Recipefile does not say.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::git::{Oid, Store};
use crate::support::key::Key;
use crate::support::{HashMap, HashSet};

/// No key of a whole recipe covers this. So a run that has it goes through each change, and reports
/// the trees before and after it.
#[derive(Clone, Default)]
pub struct Guide {
    /// The name of the base whose recipes the next two are for.
    pub base: String,
    /// What each patch did where it was written, by its id. That is merged in its place.
    pub written: HashMap<Key, Written>,
    /// The topics whose result is to hold in all their recipes, so that a rule counts only if each
    /// of those has it.
    pub common: HashSet<String>,
    pub decisions: Vec<Decision>,
    pub scrutiny: Scrutiny,
    /// The files of answers that make no change troubled, since they were given on another base.
    pub later_answers: HashSet<String>,
}

/// For which changes upstream's history is searched.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Scrutiny {
    #[default]
    All,
    /// Those that conflict, and those with an answer that may be about that history. That is enough
    /// for a result which is not the last word.
    Troubled,
}

/// A patch as the difference of two trees.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Written {
    pub trees: [Oid; 2],
    /// The commit that they stand on.
    pub base: Oid,
}

/// The tree that a person has made of one change on one tree.
#[derive(Clone, Serialize, Deserialize)]
pub struct Decision {
    pub place: Key,
    pub tree: Oid,
    /// The paths that a rule has yet to make anew.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remakes: Vec<String>,
    #[serde(default)]
    pub handwork: Handwork,
    /// For the commit's message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

/// The paths that a resolution has touched, before the command of a rule runs.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Handwork {
    /// They were in conflict, so the resolution has the last word.
    pub resolved: Vec<String>,
    /// All that it has changed.
    pub edited: Vec<String>,
}

impl Handwork {
    /// The resolution has made `after` of `before`.
    pub fn new(store: &Store, resolved: Vec<String>, [before, after]: [Oid; 2]) -> Result<Self> {
        let changes = store.changes(before, after)?;
        let mut edited: Vec<_> = changes.iter().map(|it| it.path.to_string()).collect();
        // To keep our side of a conflict changes nothing, and is handwork all the same.
        edited.extend_from_slice(&resolved);
        Ok(Self { resolved, edited })
    }
}

/// Names a change on a tree, for a [`Decision`].
pub fn place_of(change: Key, tree: Oid) -> Key {
    Key::build("place").with(change).with(tree).finish()
}
