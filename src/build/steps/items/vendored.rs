//! Turns the commits of a vendored project into items for its folder.

use super::item::{Item, ItemKind};
use super::picks;
use crate::build::inputs::{Branch, Commits, Vendored};
use crate::build::steps::branch::{doubts, range};
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::effect::Effect;
use crate::build::steps::history::StepHistory;
use crate::build::steps::replay::placer::Placer;
use crate::build::steps::replay::series;
use crate::build::steps::topic::BoundTopic;
use crate::change::Change;
use crate::error::{BuildError, Error, Result};
use crate::git::{Entry, Mode, Oid, Store};
use crate::support::key::Key;

pub fn apply(
    history: &StepHistory<'_>,
    placer: &mut Placer<'_>,
    topic: BoundTopic<'_>,
    vendored: &Vendored,
    head: Tip,
) -> Result<Effect> {
    let folder = VendorFolder::in_tree(&history.repo.store, head.tree, &vendored.directory, topic)?;
    let mut effect = Effect::none(head);
    let mut items = Vec::new();
    match &vendored.commits {
        Commits::Picks(commits) => {
            for &id in commits {
                items.push(folder.item(id, ItemKind::Pick)?);
            }
        }
        Commits::Branch(branch) => {
            let commits = commits_of(history, topic, *branch)?;
            effect.doubts =
                doubts::merges_with_own_changes(history, topic.name, commits.iter().copied())?;
            for id in commits {
                if history.repo.parents(id)?.len() < 2 {
                    items.push(folder.item(id, ItemKind::OfBranch)?);
                }
            }
        }
    }
    effect.add(Ok(series::put_in(
        history, placer, topic.name, &items, head,
    )));
    Ok(effect)
}

fn commits_of(
    history: &StepHistory<'_>,
    topic: BoundTopic<'_>,
    branch: Branch,
) -> Result<Vec<Oid>> {
    let commits = history.range(branch.tip, &range::boundary(history, topic, branch)?)?;
    if commits.is_empty() {
        return Err(topic.name.error(BuildError::NothingAfterFrom {
            topic: topic.name.to_string(),
        }));
    }
    Ok(commits)
}

/// The project's place in the tree that is being built on.
struct VendorFolder<'a> {
    store: &'a Store,
    tree: Oid,
    path: &'a str,
    exclude: &'a [String],
}

impl<'a> VendorFolder<'a> {
    /// In a misspelt folder, new files would go astray and removals would seem to have landed.
    fn in_tree(store: &'a Store, tree: Oid, path: &'a str, topic: BoundTopic<'a>) -> Result<Self> {
        let problem = match store.entry_at(tree, path.as_bytes())?.map(|it| it.mode) {
            Some(Mode::Tree) => {
                return Ok(Self {
                    store,
                    tree,
                    path,
                    exclude: topic.exclude(),
                });
            }
            Some(Mode::Submodule) => BuildError::IntoSubmodule {
                topic: topic.name.to_string(),
                path: path.to_string(),
            },
            Some(_) => BuildError::IntoFile {
                topic: topic.name.to_string(),
                path: path.to_string(),
            },
            None => BuildError::IntoNothing {
                topic: topic.name.to_string(),
                path: path.to_string(),
            },
        };
        Err(Error::new(problem))
    }

    /// The whole tree, with `project` in the folder. Since the rest is the same on all sides of a
    /// merge, no file out there passes for a renamed one.
    fn holding(&self, project: Oid) -> Result<Oid> {
        let entry = Entry {
            mode: Mode::Tree,
            id: project,
        };
        let entry = Some(entry).filter(|_| !project.is_empty_tree());
        self.store.edit(self.tree, &[(self.path.into(), entry)])
    }

    fn item(&self, id: Oid, kind: ItemKind) -> Result<Item<'static>> {
        let store = self.store;
        let commit = store.commit(id)?;
        let before = self.holding(store.tree_of(commit.parent())?)?;
        let after = self.holding(commit.tree)?;
        // Even if the base has that project's history, its paths are not these.
        let kept = picks::without_excluded(store, before, after, self.exclude)?;
        let change = Change::between(before, kept);
        let draft = match kind {
            ItemKind::Pick => CommitDraft::picked(&commit, id),
            _ => CommitDraft::replayed(&commit),
        };
        let mut label = picks::label_of(&commit, id);
        label.id = Key::build("vendored").with(id).with(self.path).finish();
        label.is_merge = false;
        Ok(Item {
            fallback: None,
            change,
            kind,
            draft,
            label,
        })
    }
}
