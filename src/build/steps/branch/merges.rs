//! Replays a branch with its merges, as `git rebase --rebase-merges` does.

use super::remerge::Remerge;
use crate::build::steps::commits::{CommitDraft, Tip};
use crate::build::steps::effect::{ChangeEffect, Effect, Stop};
use crate::build::steps::history::StepHistory;
use crate::build::steps::items::picks::{self, Pick};
use crate::build::steps::replay::placer::Placer;
use crate::build::steps::replay::series;
use crate::build::steps::topic::BoundTopic;
use crate::error::Result;
use crate::git::Oid;
use crate::support::{HashMap, HashSet};

pub struct Rebase<'a, 'p> {
    pub history: &'a StepHistory<'a>,
    pub placer: &'a mut Placer<'p>,
    pub topic: BoundTopic<'a>,
    pub head: Tip,
    /// Those of the commits that the history which is being built on lacks.
    pub new: &'a HashSet<Oid>,
    /// What the first of the commits have become already.
    pub done: &'a [Option<Oid>],
}

/// The commits of a branch, and how they stand on each other.
struct Shape {
    parents: HashMap<Oid, Vec<Oid>>,
    children: HashMap<Oid, usize>,
}

impl Shape {
    /// Each commit after its parents, and the line that a merge goes into before what it merges.
    fn in_order(&self, tip: Oid) -> Vec<Oid> {
        let mut order = Vec::new();
        let mut done = HashSet::default();
        let mut stack = vec![tip];
        while let Some(&top) = stack.last() {
            let is_due = |id: &&Oid| self.parents.contains_key(id) && !done.contains(*id);
            match self.parents[&top].iter().find(is_due) {
                Some(&parent) => stack.push(parent),
                None => {
                    done.insert(top);
                    order.extend(stack.pop());
                }
            }
        }
        order
    }

    /// Whether `next` is an ordinary commit on `previous`, and nothing else stands on that.
    fn is_line(&self, previous: Oid, next: Oid) -> bool {
        self.parents[&next] == [previous]
            && self.parents[&previous].len() < 2
            && self.children[&previous] == 1
    }
}

impl Rebase<'_, '_> {
    /// `commits` are those of `tip` that `hidden` lacks.
    pub fn run(mut self, tip: Oid, commits: &[Oid], hidden: &[Oid]) -> Result<Effect> {
        let shape = self.shape_of(commits)?;
        let mut became = self.starts(&shape, tip, hidden)?;
        let mut effect = Effect::none(self.head);
        for line in shape.in_order(tip).chunk_by(|&a, &b| shape.is_line(a, b)) {
            let parents = &shape.parents[&line[0]];
            let mut onto: Vec<_> = parents.iter().map(|parent| became[parent]).collect();
            if onto.is_empty() {
                // The first commit of a history that was merged in has no base to move from.
                onto.push(self.head);
            }
            let (done, later) = self.done.split_at(line.len().min(self.done.len()));
            self.done = later;
            let rest = &line[done.len()..];
            let reached = onto[0].after(&self.history.repo.store, done)?;
            let has_stayed = parents
                .iter()
                .zip(&onto)
                .all(|(&old, new)| old == new.commit);
            let is_joined_root = parents.is_empty() && !hidden.is_empty();
            effect.add(if rest.is_empty() {
                Ok(Effect::none(reached))
            } else if has_stayed && self.topic.exclude().is_empty() || is_joined_root {
                self.keep(line)
            } else if parents.len() > 1 {
                self.merge(line[0], &onto)
            } else {
                self.put_in(rest, reached)
            });
            if let Some(Stop::Conflict(stuck)) = &mut effect.stop {
                stuck.is_last = line.last() == Some(&tip) && stuck.is_last;
            }
            if effect.is_stopped() {
                break;
            }
            became.insert(line[line.len() - 1], effect.tip);
        }
        Ok(effect)
    }

    fn shape_of(&self, commits: &[Oid]) -> Result<Shape> {
        let mut shape = Shape {
            parents: HashMap::default(),
            children: HashMap::default(),
        };
        for &id in commits {
            let parents = self.history.repo.parents(id)?;
            for &parent in &parents {
                *shape.children.entry(parent).or_default() += 1;
            }
            shape.parents.insert(id, parents);
        }
        Ok(shape)
    }

    /// What takes the place of each commit that the branch stands on. A side that forked earlier than
    /// the branch stays where it is, unless that would bring along commits which the head lacks.
    fn starts(&self, shape: &Shape, tip: Oid, hidden: &[Oid]) -> Result<HashMap<Oid, Tip>> {
        let history = self.history;
        let forks = history.merge_bases(hidden, tip)?;
        let mut starts = HashMap::default();
        for &id in shape.children.keys() {
            if shape.parents.contains_key(&id) {
                continue;
            }
            let stays =
                !forks.contains(&id) && history.repo.is_ancestor(id, &[self.head.commit])?;
            let start = if stays {
                Tip::of(&history.repo.store, id)?
            } else {
                self.head
            };
            starts.insert(id, start);
        }
        Ok(starts)
    }

    /// Commits that stand where they stood keep their ids.
    fn keep(&self, line: &[Oid]) -> Result<Effect> {
        let store = &self.history.repo.store;
        let mut effect = Effect::none(Tip::of(store, line[line.len() - 1])?);
        for &id in line {
            effect.changes.push(picks::as_it_is(&store.commit(id)?, id));
        }
        Ok(effect)
    }

    fn put_in(&mut self, line: &[Oid], onto: Tip) -> Result<Effect> {
        let mut picks = picks::of(&self.history.repo.store, line, self.topic.exclude())?;
        for pick in &mut picks {
            pick.is_ancestor = !self.new.contains(&pick.id);
        }
        let is_marker = |pick: &Pick| pick.before == pick.commit.tree && !pick.is_ancestor;
        let mut effect = Effect::none(onto);
        for run in picks.chunk_by(|a, b| !is_marker(a) && !is_marker(b)) {
            effect.add(if is_marker(&run[0]) {
                self.copy(&run[0], effect.tip)
            } else {
                let items = picks::items_of(run);
                Ok(series::put_in(
                    self.history,
                    self.placer,
                    self.topic.name,
                    &items,
                    effect.tip,
                ))
            });
            if let Some(Stop::Conflict(stuck)) = &mut effect.stop {
                stuck.is_last &= run.last().map(|it| &it.id) == line.last();
            }
            if effect.is_stopped() {
                break;
            }
        }
        Ok(effect)
    }

    /// A commit that was empty from the start is there for its message.
    fn copy(&mut self, pick: &Pick, onto: Tip) -> Result<Effect> {
        let tip = self
            .placer
            .commit(&CommitDraft::replayed(&pick.commit), onto.tree, &[onto])?;
        let mut effect = Effect::none(tip);
        effect.changes.push(ChangeEffect {
            commit: Some(tip.commit),
            ..picks::as_it_is(&pick.commit, pick.id)
        });
        Ok(effect)
    }

    fn merge(&mut self, id: Oid, onto: &[Tip]) -> Result<Effect> {
        let remerge = Remerge {
            history: self.history,
            placer: self.placer,
            topic: self.topic,
            id,
            commit: self.history.repo.store.commit(id)?,
        };
        remerge.onto(onto)
    }
}
