//! `merge`, `apply` and `squash`.

use super::conflicts::Culprit;
use super::{Builder, Draft, Flow, Halt, Tip};
use crate::engine::inputs::{Part, TopicInput};
use crate::engine::report::{StepReport, StepStatus};
use crate::engine::target;
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{Start, TopicId};
use crate::merge::Base;
use crate::recipefile::Verb;
use crate::support::glob;
use crate::support::key::Key;

/// A commit to merge.
struct Side<'a> {
    kind: &'static str,
    name: &'a str,
    tip: Tip,
    exclude: &'a [String],
}

impl<'a> Builder<'a> {
    pub(super) fn add(
        &mut self,
        base: Tip,
        head: Tip,
        verb: Verb,
        topic: TopicId,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let (input, name) = (self.run.inputs.topic(topic)?, self.graph()[topic].name.as_str());
        report.cached = true;
        match verb {
            Verb::Apply => self.apply(head, topic, report),
            Verb::Squash => self.squash(head, topic, report),
            Verb::Merge => {
                let mark = self.needed.len();
                let side = Side {
                    kind: "topic",
                    name,
                    tip: self.side(base, topic, report)?,
                    exclude: &input.exclude,
                };
                let tip = self.merge(head, &side, report)?;
                if tip == head {
                    self.spare.extend(self.needed.drain(mark..));
                    self.sides.remove(&topic);
                    report
                        .changes
                        .iter_mut()
                        .filter(|it| it.status != StepStatus::Skipped)
                        .for_each(|it| (it.status, it.commit) = (StepStatus::Landed, None));
                }
                Ok(tip)
            }
        }
    }

    pub(super) fn join(&mut self, head: Tip, source: Start, report: &mut StepReport) -> Flow<Tip> {
        let done = self.done.ok_or_else(|| Error::failed("a recipe below has no result"))?;
        let tip = Tip::of(&self.repo.store, target::commit_of(self.run, source, done)?)?;
        let kind = if source.recipe().is_some() { "recipe" } else { "base" };
        report.cached = true;
        self.merge(head, &Side { kind, name: self.graph().name_of(source), tip, exclude: &[] }, report)
    }

    /// One commit for each commit, patch and script of a topic.
    pub fn apply(&mut self, mut head: Tip, topic: TopicId, report: &mut StepReport) -> Flow<Tip> {
        let input = self.run.inputs.topic(topic)?;
        self.run.alone(Key::build("apply").with(&input.id).with(head.tree).finish(), || {
            for part in &input.parts {
                head = match part {
                    Part::Branch { tip, from } => self.replay_branch(head, topic, *tip, *from, report),
                    Part::Pick(commit) => self.pick(head, topic, *commit, report),
                    Part::Patches(files) => self.apply_patches(head, topic, files, report),
                    Part::Run(script) => self.run_script(head, topic, script, report),
                }?;
            }
            Ok(head)
        })
    }

    fn squash(&mut self, head: Tip, topic: TopicId, report: &mut StepReport) -> Flow<Tip> {
        let (store, name) = (&self.repo.store, self.graph()[topic].name.as_str());
        let (mark, had_opening, untried) = (self.needed.len(), self.opening.is_some(), report.clone());
        let (tree, commits) = match self.apply(head, topic, report) {
            Ok(tip) => {
                (tip.tree, report.changes.iter().filter_map(|change| change.commit).collect::<Vec<_>>())
            }
            Err(Halt::Conflict) => {
                // A later commit may undo what an earlier one conflicts with.
                let mut second = untried;
                let Some(found) = self.net_change(head, topic, &mut second)? else {
                    return Err(Halt::Conflict);
                };
                *report = second;
                self.opening = self.opening.take().filter(|_| had_opening);
                found
            }
            Err(halt) => return Err(halt),
        };
        let commits = commits.into_iter().map(|id| store.commit(id)).collect::<Result<Vec<_>>>()?;
        self.supersede(mark, head.tree, tree)?;
        let tip = if tree == head.tree {
            head
        } else {
            self.commit(&Draft::squashed(name, &commits), tree, &[head])?
        };
        for change in report.changes.iter_mut().filter(|change| change.commit.is_some()) {
            change.commit = (tip != head).then_some(tip.commit);
        }
        Ok(tip)
    }

    /// The commit that stands for a topic in a merge. A branch stands for itself. Anything else is
    /// applied on the recipe's base and what it needs.
    fn side(&mut self, base: Tip, topic: TopicId, report: &mut StepReport) -> Flow<Tip> {
        let graph = self.graph();
        if let Some(tip) = self.run.inputs.topic(topic)?.branch() {
            return Ok(Tip::of(&self.repo.store, tip)?);
        }
        let is_here = |need: &TopicId| !graph[*need].body.skip && self.target.topics().any(|it| it == *need);
        let mut order: Vec<_> =
            graph.all_needs(topic, self.target.root).into_iter().filter(is_here).collect();
        order.push(topic);
        for &next in &order {
            if self.sides.contains_key(&next) && next != topic {
                continue;
            }
            let mut unheard = StepReport::default();
            let report = if next == topic { &mut *report } else { &mut unheard };
            let tip = match self.run.inputs.topic(next).map(TopicInput::branch)? {
                Some(tip) => Tip::of(&self.repo.store, tip)?,
                None => self.build_side(base, next, report)?,
            };
            self.sides.insert(next, tip);
        }
        Ok(self.sides[&topic])
    }

    fn build_side(&mut self, base: Tip, topic: TopicId, report: &mut StepReport) -> Flow<Tip> {
        let graph = self.graph();
        let below = self
            .timeline
            .iter()
            .take(1 + self.steps_below().filter(|step| step.commit.is_some()).count())
            .cloned()
            .collect();
        let timeline = std::mem::replace(&mut self.timeline, below);
        let mut build = || {
            let mut head = base;
            for &need in graph.needs(topic, self.target.root) {
                let Some(&tip) = self.sides.get(&need) else { continue };
                let side = Side {
                    kind: "topic",
                    name: &graph[need].name,
                    tip,
                    exclude: &self.run.inputs.topic(need)?.exclude,
                };
                let is_ahead =
                    side.exclude.is_empty() && self.merge_bases(head.commit, tip.commit)? == [head.commit];
                head = if is_ahead { tip } else { self.merge(head, &side, report)? };
                self.timeline.push((side.name.to_owned(), head.commit));
            }
            self.apply(head, topic, report)
        };
        let tip = build();
        self.timeline = timeline;
        tip
    }

    fn merge_bases(&mut self, ours: Oid, theirs: Oid) -> Result<Vec<Oid>> {
        let repo = self.repo;
        self.memo(Key::build("merge bases").with(ours).with(theirs).finish(), || {
            repo.merge_bases(ours, &[theirs])
        })
    }

    fn merge(&mut self, head: Tip, side: &Side<'_>, report: &mut StepReport) -> Flow<Tip> {
        let store = &self.repo.store;
        let bases = self.merge_bases(head.commit, side.tip.commit)?;
        let base = match bases[..] {
            [] => {
                let message =
                    format!("`{}` and `{}` have unrelated histories", side.name, self.timeline[0].0);
                return Err(Error::failed(message)
                    .help("use `apply` with `from=` to carry its commits over")
                    .into());
            }
            [only] if only == side.tip.commit => return Ok(head),
            [only] => Base::Tree(store.tree_of(only)?),
            _ => Base::Commits(&bases),
        };
        let theirs = match side.exclude {
            [] => side.tip.tree,
            exclude => self.without_excluded(
                if let Base::Tree(tree) = base { tree } else { head.tree },
                side.tip.tree,
                exclude,
            )?,
        };
        let placed = match self.merge_trees(base, head.tree, theirs, side.name)? {
            Ok(placed) => placed,
            Err(unsettled) => {
                report.cached = false;
                let commits = self.own_commits(side.tip.commit, &[head.commit])?;
                if let [base] = bases[..] {
                    report.upstream_commit = self.merge_landed(base, theirs, &commits)?;
                }
                return match report.upstream_commit {
                    Some(_) => Ok(head),
                    None => {
                        Err(self.conflict(*unsettled, head, &Culprit::of_merge(side.name, &commits), report))
                    }
                };
            }
        };
        report.cached &= placed.cached;
        // A resolution that keeps our side still has to record the merge.
        if placed.tree == head.tree && placed.resolutions.is_empty() {
            return Ok(head);
        }
        report.resolutions.extend(placed.resolutions);
        Ok(self.commit(&Draft::merge(side.kind, side.name), placed.tree, &[head, side.tip])?)
    }

    /// `new`, with the excluded paths as they are in `old`.
    pub(super) fn without_excluded(&self, old: Oid, new: Oid, exclude: &[String]) -> Result<Oid> {
        if exclude.is_empty() {
            return Ok(new);
        }
        let excluded = self
            .repo
            .store
            .changes(old, new)?
            .into_iter()
            .filter(|change| glob::excludes(exclude, &change.path));
        self.repo.store.edit(new, &excluded.map(|change| (change.path, change.old)).collect::<Vec<_>>())
    }
}
