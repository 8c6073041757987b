//! A commit, a patch or a script's result, in the one form that the loop takes.

use crate::build::steps::commits::CommitDraft;
use crate::change::{self, Change};
use crate::git::Oid;
use crate::patch::UpstreamStatus;
use crate::support::key::Key;

pub struct Item<'a> {
    pub change: Change<'a>,
    /// The patch that `change` was made of, if that can go in where a merge cannot.
    pub fallback: Option<Change<'a>>,
    pub kind: ItemKind,
    /// The commit that it is to become.
    pub draft: CommitDraft,
    pub label: ItemLabel,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ItemKind {
    /// A commit of a branch, which is not named on its own.
    OfBranch,
    Pick,
    Patch,
    /// It was made for the very tree that it goes on, so there is nothing to place or to judge.
    Script {
        tree: Oid,
        cached: bool,
    },
}

/// Says which change it is, and nothing of how it went in.
#[derive(Clone, Default)]
pub struct ItemLabel {
    /// The same on any base, and for no other change of the project.
    pub id: Key,
    pub subject: String,
    pub file: Option<String>,
    /// The commit that is replayed.
    pub source: Option<Oid>,
    pub upstream: Option<UpstreamStatus>,
    /// It has no date of its own, and takes that of its parent.
    pub undated: bool,
    pub is_merge: bool,
}

impl ItemLabel {
    pub fn name(&self) -> &str {
        self.file.as_ref().unwrap_or(&self.subject)
    }
}

impl Item<'_> {
    pub fn backport_label(&self) -> change::Label {
        let label = &self.label;
        change::Label::new(label.subject.clone(), &self.draft.text(), label.source)
    }

    pub fn is_script(&self) -> bool {
        matches!(self.kind, ItemKind::Script { .. })
    }
}
