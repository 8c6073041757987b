//! The base, and then each topic that moved the tip. A conflict or a failure is blamed on one of them.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::git::{Oid, Store};

/// The record of an open worktree holds it as a pair.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "(String, Oid)", into = "(String, Oid)")]
pub struct Point {
    pub name: String,
    pub commit: Oid,
}

impl Point {
    pub fn new(name: &str, commit: Oid) -> Self {
        Self {
            name: name.to_owned(),
            commit,
        }
    }
}

impl From<(String, Oid)> for Point {
    fn from((name, commit): (String, Oid)) -> Self {
        Self { name, commit }
    }
}

impl From<Point> for (String, Oid) {
    fn from(point: Point) -> Self {
        (point.name, point.commit)
    }
}

pub fn trees_of(store: &Store, timeline: &[Point]) -> Result<Vec<Oid>> {
    timeline.iter().map(|it| store.tree_of(it.commit)).collect()
}
