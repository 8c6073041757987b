//! Replays commits, with one three-way merge for each.

use super::changes::Item;
use super::{Builder, Draft, Flow, Tip};
use crate::build::report::{ChangeReport, StepReport};
use crate::change::{Change, Delta};
use crate::error::Result;
use crate::git::{Commit, Oid};
use crate::graph::TopicId;
use crate::support::HashSet;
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
    pub(super) fn change(&self) -> Change<'static> {
        let ancestor = self.is_ancestor.then_some(self.id);
        Change::of_trees(Delta {
            before: self.before,
            after: self.after,
            fork: self.fork,
            ancestor,
        })
    }

    pub(super) fn item(&self) -> Item<'static> {
        let report = ChangeReport {
            subject: self.commit.subject(),
            source: Some(self.id),
            ..ChangeReport::default()
        };
        Item {
            change: self.change(),
            draft: Draft::replayed(&self.commit),
            report,
            is_of_branch: true,
        }
    }
}

/// The tree before the first of `picks` and the commit's own tree after the last, if each starts
/// where the one before it ends.
pub(super) fn ends_of(picks: &[Pick]) -> Option<[Oid; 2]> {
    let is_chain = picks
        .windows(2)
        .all(|pair| pair[1].before == pair[0].commit.tree);
    Some([picks.first()?.before, picks.last()?.commit.tree]).filter(|_| is_chain)
}

impl Builder<'_> {
    pub(super) fn range(&mut self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Oid>> {
        let repo = self.repo;
        self.memo(
            Key::build("range").with(tip).with_all(hidden).finish(),
            || repo.range(tip, hidden),
        )
    }

    /// Those of `commits`, which come after their parents, that are not merges.
    pub(super) fn picks(&self, commits: &[Oid], exclude: &[String]) -> Result<Vec<Pick>> {
        let store = &self.repo.store;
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
            let after = self.without_excluded(before, commit.tree, exclude)?;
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

    /// The commits of `tip` that `hidden` lacks, oldest first and without merges.
    pub fn picks_of(&mut self, topic: TopicId, tip: Oid, hidden: &[Oid]) -> Result<Vec<Pick>> {
        let commits = self.range(tip, hidden)?;
        self.picks(&commits, &self.run.inputs.topic(topic)?.exclude)
    }

    /// The commits of `tip` that neither `hidden` nor `head` has. `None` if the clone cannot tell.
    pub(super) fn not_in(
        &mut self,
        head: Tip,
        tip: Oid,
        hidden: &[Oid],
    ) -> Result<Option<HashSet<Oid>>> {
        let commits = self.range(tip, &[hidden, &[head.commit]].concat());
        Ok(self.if_known(commits)?.map(HashSet::from_iter))
    }

    /// A merge is picked as its change from the first parent.
    pub(super) fn pick(
        &mut self,
        head: Tip,
        topic: TopicId,
        commits: &[Oid],
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let store = &self.repo.store;
        let exclude = &self.run.inputs.topic(topic)?.exclude;
        let mut items = Vec::new();
        for &id in commits {
            let commit = store.commit(id)?;
            let is_ancestor = self
                .not_in(head, id, &self.repo.parents(id)?)?
                .is_some_and(|new| new.is_empty());
            let before = store.tree_of(commit.parent())?;
            let after = self.without_excluded(before, commit.tree, exclude)?;
            let pick = Pick {
                id,
                before,
                after,
                fork: commit.parent(),
                is_ancestor,
                commit,
            };
            items.push(Item {
                draft: Draft::picked(&pick.commit, id),
                is_of_branch: false,
                ..pick.item()
            });
        }
        self.put_items(head, &self.graph()[topic].name, &items, report)
    }

    pub fn replay(
        &mut self,
        start: Tip,
        topic: TopicId,
        picks: &[Pick],
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let items: Vec<_> = picks.iter().map(Pick::item).collect();
        self.put_items(start, &self.graph()[topic].name, &items, report)
    }
}
