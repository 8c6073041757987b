//! A conflict, as the work that met it hands it back.

use super::timeline::Point;
use crate::build::steps::commits::Tip;
use crate::build::steps::items::item::Item;
use crate::build::steps::replay::placer::Unsettled;
use crate::change::{Form, Label};
use crate::git::{Commit, Oid};
use crate::merge::{Conflict, Merged};
use crate::support::key::Key;

pub struct Stuck {
    pub unsettled: Unsettled,
    /// What the change was to go on.
    pub head: Tip,
    pub culprit: Culprit,
    /// What else than a resolution may help.
    pub advice: Option<String>,
    /// Set if it was met on the side of a merge: the topics that the side has, above the base.
    pub side: Option<Vec<Point>>,
    /// What a decision about it goes by, if it is about one patch or commit.
    pub place: Option<Key>,
    /// That change, and the commit that it is from.
    pub change: Option<Key>,
    pub source: Option<Oid>,
    /// No change of its part of the topic comes after it.
    pub is_last: bool,
    /// The paths that the topic leaves out.
    pub exclude: Vec<String>,
    /// For a patch, its merge from where it fitted at the last build.
    pub from_last_fit: Option<Merged>,
}

impl Stuck {
    pub fn new(unsettled: Unsettled, head: Tip, culprit: Culprit) -> Self {
        Self {
            unsettled,
            head,
            culprit,
            advice: None,
            side: None,
            place: None,
            change: None,
            source: None,
            is_last: true,
            exclude: Vec::new(),
            from_last_fit: None,
        }
    }

    /// The conflict that a person is told of.
    pub fn shown(&self) -> &Conflict {
        match &self.from_last_fit {
            Some(Merged::Conflict(conflict)) => conflict,
            _ => &self.unsettled.conflict,
        }
    }
}

/// The change that did not go in.
pub struct Culprit {
    pub topic: String,
    /// Which part of the topic it is, if not all.
    pub part: Option<String>,
    pub messages: Vec<String>,
    pub labels: Vec<Label>,
    /// Its last commit. A patch has none.
    pub tip: Option<Oid>,
    /// A commit that it was made on, if one is known.
    pub fork: Option<Oid>,
    /// The trees before and after it, unless it is merged or only a patch.
    pub delta: Option<[Oid; 2]>,
}

impl Culprit {
    pub fn of_item(topic: &str, item: &Item<'_>) -> Self {
        let label = &item.label;
        let part = match label.source {
            Some(id) => Some(format!(
                "commit {} \"{}\"",
                id.short(),
                item.draft.subject()
            )),
            None => label.file.clone(),
        };
        let delta = match item.change.form {
            Form::Trees(delta) => Some(delta),
            Form::Patch(_) => None,
        };
        Self {
            fork: delta.and_then(|it| it.fork),
            delta: delta.map(|it| [it.before, it.after]),
            topic: topic.to_owned(),
            part,
            messages: vec![item.draft.text()],
            labels: vec![item.backport_label()],
            tip: label.source,
        }
    }

    pub fn of_commit(topic: &str, commit: &Commit, id: Oid) -> Self {
        Self {
            topic: topic.to_owned(),
            part: Some(format!("commit {} \"{}\"", id.short(), commit.subject())),
            messages: Vec::new(),
            labels: Vec::new(),
            tip: None,
            fork: None,
            delta: None,
        }
    }

    /// `commits` are those that the merge brings.
    pub fn of_merge<'a>(topic: &str, commits: impl Iterator<Item = (Oid, &'a Commit)>) -> Self {
        let mut culprit = Self {
            topic: topic.to_owned(),
            part: None,
            messages: Vec::new(),
            labels: Vec::new(),
            tip: None,
            fork: None,
            delta: None,
        };
        for (id, commit) in commits {
            culprit
                .labels
                .push(Label::new(commit.subject(), &commit.text(), Some(id)));
            culprit.messages.push(commit.text());
            culprit.tip = Some(id);
        }
        culprit
    }
}
