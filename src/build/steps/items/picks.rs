//! Turns commits into items.

use super::item::{Item, ItemKind, ItemLabel};
use crate::build::report::StepStatus;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::effect::ChangeEffect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::topic::BoundTopic;
use crate::change::{self, Change, Delta};
use crate::error::Result;
use crate::git::{Commit, Oid, Store};
pub use crate::merge::without_excluded;
use crate::support::key::Key;

/// A commit, as the change between two trees.
#[derive(Clone)]
pub struct Pick {
    pub id: Oid,
    pub commit: Commit,
    pub before: Oid,
    /// Without the changes that are excluded.
    pub after: Oid,
    /// Where the branch that it is part of starts.
    pub fork: Option<Oid>,
    /// The history that is being built on has this very commit.
    pub is_ancestor: bool,
}

impl Pick {
    pub fn change(&self) -> Change<'static> {
        Change::of_trees(Delta {
            before: self.before,
            after: self.after,
            fork: self.fork,
            ancestor: self.is_ancestor.then_some(self.id),
        })
    }

    pub fn label(&self) -> ItemLabel {
        label_of(&self.commit, self.id)
    }

    pub fn item(&self) -> Item<'static> {
        Item {
            fallback: None,
            change: self.change(),
            kind: ItemKind::OfBranch,
            draft: CommitDraft::replayed(&self.commit),
            label: self.label(),
        }
    }

    /// What a doubt calls it.
    pub fn describe(&self) -> String {
        format!("{} \"{}\"", self.id.short(), self.commit.subject())
    }
}

pub fn label_of(commit: &Commit, id: Oid) -> ItemLabel {
    ItemLabel {
        id: Key::build("commit").with(id).finish(),
        subject: commit.subject(),
        source: Some(id),
        is_merge: commit.parents.len() > 1,
        ..ItemLabel::default()
    }
}

/// For a commit that goes in with its own id.
pub fn as_it_is(commit: &Commit, id: Oid) -> ChangeEffect {
    ChangeEffect {
        commit: Some(id),
        cached: true,
        ..ChangeEffect::new(&label_of(commit, id), StepStatus::Applied)
    }
}

/// Those of `commits`, which come after their parents, that are not merges.
pub fn of(store: &Store, commits: &[Oid], exclude: &[String]) -> Result<Vec<Pick>> {
    let mut picks: Vec<Pick> = Vec::new();
    for &id in commits {
        let commit = store.commit(id)?;
        if commit.parents.len() > 1 {
            continue;
        }
        let before = match picks.last() {
            Some(previous) if commit.parent() == Some(previous.id) => previous.commit.tree,
            _ => store.tree_of(commit.parent())?,
        };
        let after = without_excluded(store, before, commit.tree, exclude)?;
        let fork = picks.first().map_or(commit.parent(), |first| first.fork);
        picks.push(Pick {
            id,
            commit,
            before,
            after,
            fork,
            is_ancestor: false,
        });
    }
    Ok(picks)
}

/// The same for commits that the history which is being built on has.
pub fn of_ancestors(store: &Store, commits: &[Oid], exclude: &[String]) -> Result<Vec<Pick>> {
    let mut picks = of(store, commits, exclude)?;
    for pick in &mut picks {
        pick.is_ancestor = true;
    }
    Ok(picks)
}

pub fn items_of(picks: &[Pick]) -> Vec<Item<'static>> {
    picks.iter().map(Pick::item).collect()
}

/// What backports of them would keep.
pub fn backport_labels(picks: &[Pick]) -> Vec<change::Label> {
    let label =
        |pick: &Pick| change::Label::new(pick.commit.subject(), &pick.commit.text(), Some(pick.id));
    picks.iter().map(label).collect()
}

pub fn changes_of(picks: &[Pick]) -> Vec<Change<'static>> {
    picks.iter().map(Pick::change).collect()
}

/// The tree before the first of `picks` and the commit's own tree after the last, if each starts
/// where the one before it ends.
pub fn ends_of(picks: &[Pick]) -> Option<[Oid; 2]> {
    if picks
        .windows(2)
        .any(|pair| pair[1].before != pair[0].commit.tree)
    {
        return None;
    }
    Some([picks.first()?.before, picks.last()?.commit.tree])
}

/// The `pick` nodes of a topic. A merge is picked as its change from the first parent.
pub fn picked(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    commits: &[Oid],
    head: Tip,
) -> Result<Vec<Item<'static>>> {
    let store = &history.repo.store;
    let mut items = Vec::new();
    for &id in commits {
        let commit = store.commit(id)?;
        // It only saves walks, and those will say what is wrong.
        let _ = history.repo.find_meetings(history.base, id);
        let new = history.not_in(head, id, &history.repo.parents(id)?)?;
        let before = store.tree_of(commit.parent())?;
        let pick = Pick {
            id,
            before,
            after: without_excluded(store, before, commit.tree, topic.exclude())?,
            fork: commit.parent(),
            is_ancestor: new.is_some_and(|new| new.is_empty()),
            commit,
        };
        let mut item = Item {
            kind: ItemKind::Pick,
            draft: CommitDraft::picked(&pick.commit, id),
            ..pick.item()
        };
        item.label.is_merge = false;
        items.push(item);
    }
    Ok(items)
}
