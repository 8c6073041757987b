//! `merge`, `apply` and `squash`.

use super::merges::Side;
use super::replay::ends_of;
use super::{Builder, Draft, Flow, Halt, Tip};
use crate::build::inputs::{Part, TopicInput};
use crate::build::report::{ChangeReport, StepReport, StepStatus};
use crate::build::target;
use crate::build::warning::Warning;
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::{Start, TopicId};
use crate::merge::Base;
use crate::recipefile::Verb;
use crate::support::glob;
use crate::support::key::Key;

impl<'a> Builder<'a> {
    pub(super) fn add(
        &mut self,
        base: Tip,
        head: Tip,
        verb: Verb,
        topic: TopicId,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        report.cached = true;
        match verb {
            Verb::Apply => self.apply(head, topic, report),
            Verb::Squash => self.squash(head, topic, report),
            Verb::Merge => self.merge_topic(base, head, topic, report),
        }
    }

    fn merge_topic(
        &mut self,
        base: Tip,
        head: Tip,
        topic: TopicId,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let input = self.run.inputs.topic(topic)?;
        let mark = self.needed.len();
        let untried = report.clone();
        let mut tip = self.side(base, topic, report)?;
        if self.has_lost_what_landed(base, head, topic, report)? {
            *report = untried;
            tip = self.apply(head, topic, report)?;
            self.sides.insert(topic, tip);
        }
        let branch_of = input.branch().map(|_| topic);
        let side = Side {
            kind: "topic",
            name: &self.graph()[topic].name,
            tip,
            exclude: &input.exclude,
            branch_of,
        };
        let merged = self.merge(head, &side, report)?;
        if merged == head {
            self.spare.extend(self.needed.drain(mark..));
            self.sides.remove(&topic);
            for change in report
                .changes
                .iter_mut()
                .filter(|it| it.status != StepStatus::Skipped)
            {
                change.status = StepStatus::Landed;
                change.commit = None;
            }
        }
        Ok(merged)
    }

    /// Whether `head` lacks a change that had landed on `base`, where the topic's side was built.
    /// The side would not bring that back.
    fn has_lost_what_landed(
        &mut self,
        base: Tip,
        head: Tip,
        topic: TopicId,
        on_base: &StepReport,
    ) -> Result<bool> {
        let has_landed = |change: &ChangeReport| change.status == StepStatus::Landed;
        if head.tree == base.tree || !on_base.changes.iter().any(has_landed) {
            return Ok(false);
        }
        let needed = self.needed.len();
        let ranges = self.ranges.len();
        let opening = self.opening.take();
        // This keeps scripts from running.
        let is_past_failure = std::mem::replace(&mut self.is_past_failure, true);
        let mut on_head = StepReport {
            topic: on_base.topic.clone(),
            ..StepReport::default()
        };
        let tried = self.apply(head, topic, &mut on_head);
        self.is_past_failure = is_past_failure;
        self.opening = opening;
        self.ranges.truncate(ranges);
        self.spare.extend(self.needed.drain(needed..));
        if let Err(Halt::Error(error)) = tried {
            return Err(error);
        }
        Ok(on_base
            .changes
            .iter()
            .zip(&on_head.changes)
            .any(|(old, new)| has_landed(old) && !has_landed(new)))
    }

    pub(super) fn join(&mut self, head: Tip, source: Start, report: &mut StepReport) -> Flow<Tip> {
        let done = self
            .done
            .ok_or_else(|| Error::failed("a recipe below has no result"))?;
        let tip = Tip::of(&self.repo.store, target::commit_of(self.run, source, done)?)?;
        let kind = if source.recipe().is_some() {
            "recipe"
        } else {
            "base"
        };
        report.cached = true;
        let side = Side {
            kind,
            name: self.graph().name_of(source),
            tip,
            exclude: &[],
            branch_of: None,
        };
        let merged = self.merge(head, &side, report)?;
        if let Some(outcome) = source.recipe().and_then(|recipe| done.get(recipe)) {
            self.inherit_landed(&outcome.landed_tips);
        }
        Ok(merged)
    }

    /// One commit for each commit, patch and script of a topic.
    pub fn apply(&mut self, mut head: Tip, topic: TopicId, report: &mut StepReport) -> Flow<Tip> {
        let input = self.run.inputs.topic(topic)?;
        self.run.alone(
            Key::build("apply").with(&input.id).with(head.tree).finish(),
            || {
                for part in &input.parts {
                    head = match part {
                        Part::Branch { tip, from } => {
                            self.replay_branch(head, topic, *tip, *from, report)
                        }
                        Part::Picks(commits) => self.pick(head, topic, commits, report),
                        Part::Patches(files) => self.apply_patches(head, topic, files, report),
                        Part::Run(script) => self.run_script(head, topic, script, report),
                    }?;
                }
                report.is_empty = report.changes.is_empty() && input.tips().next().is_none();
                Ok(head)
            },
        )
    }

    fn squash(&mut self, head: Tip, topic: TopicId, report: &mut StepReport) -> Flow<Tip> {
        let store = &self.repo.store;
        let name = self.graph()[topic].name.as_str();
        let mark = self.needed.len();
        let had_opening = self.opening.is_some();
        let untried = report.clone();
        let (tree, commits) = match self.apply(head, topic, report) {
            Ok(tip) => (
                tip.tree,
                report
                    .changes
                    .iter()
                    .filter_map(|change| change.commit)
                    .collect::<Vec<_>>(),
            ),
            Err(Halt::Conflict) => {
                // A later commit may undo what an earlier one conflicts with.
                let mut second = untried;
                let Some(found) = self.net_change(head, topic, &mut second)? else {
                    return Err(Halt::Conflict);
                };
                second.warnings = std::mem::take(&mut report.warnings);
                if found.0 == head.tree && second.warnings.is_empty() {
                    second.warnings.push(Warning::other(format_args!(
                        "the sum of {name} is there already, but what its later commits take back may be too"
                    )));
                }
                *report = second;
                self.opening = self.opening.take().filter(|_| had_opening);
                found
            }
            Err(halt) => return Err(halt),
        };
        let commits = commits
            .into_iter()
            .map(|id| store.commit(id))
            .collect::<Result<Vec<_>>>()?;
        self.supersede(mark, head.tree, tree)?;
        let tip = if tree == head.tree {
            head
        } else {
            self.commit(&Draft::squashed(name, &commits), tree, &[head])?
        };
        for change in report
            .changes
            .iter_mut()
            .filter(|change| change.commit.is_some())
        {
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
        let is_here =
            |need: &TopicId| !graph[*need].body.skip && self.target.topics().any(|it| it == *need);
        let mut order: Vec<_> = graph
            .all_needs(topic, self.target.root)
            .into_iter()
            .filter(is_here)
            .collect();
        order.push(topic);
        for &next in &order {
            if self.sides.contains_key(&next) && next != topic {
                continue;
            }
            let mut unheard = StepReport::default();
            let report = if next == topic {
                &mut *report
            } else {
                &mut unheard
            };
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
            .take(
                1 + self
                    .steps_below()
                    .filter(|step| step.commit.is_some())
                    .count(),
            )
            .cloned()
            .collect();
        let timeline = std::mem::replace(&mut self.timeline, below);
        // The side has only what is merged into it here.
        let landed = std::mem::take(&mut self.landed);
        let mut build = || {
            let mut head = base;
            for &need in graph.needs(topic, self.target.root) {
                let Some(&tip) = self.sides.get(&need) else {
                    continue;
                };
                let side = Side {
                    kind: "topic",
                    name: &graph[need].name,
                    tip,
                    exclude: &self.run.inputs.topic(need)?.exclude,
                    branch_of: None,
                };
                let is_ahead = side.exclude.is_empty()
                    && self.merge_bases(head.commit, tip.commit)? == [head.commit];
                head = if is_ahead {
                    tip
                } else {
                    self.merge(head, &side, report)?
                };
                self.timeline.push((side.name.to_owned(), head.commit));
            }
            self.apply(head, topic, report)
        };
        let tip = build();
        self.timeline = timeline;
        self.landed = landed;
        tip
    }

    /// The tree that a branch gives when merged as one change, and its commits.
    fn net_change(
        &mut self,
        head: Tip,
        topic: TopicId,
        report: &mut StepReport,
    ) -> Result<Option<(Oid, Vec<Oid>)>> {
        let input = self.run.inputs.topic(topic)?;
        let [Part::Branch { tip, from }] = input.parts[..] else {
            return Ok(None);
        };
        let hidden = self.boundary(topic, tip, from)?;
        let picks = self.picks_of(topic, tip, &hidden)?;
        let Some([before, after]) = ends_of(&picks).filter(|_| picks.len() > 1) else {
            return Ok(None);
        };
        let after = self.without_excluded(before, after, &input.exclude)?;
        let Ok(placed) = self.merge_trees(
            Base::Tree(before),
            head.tree,
            after,
            &self.graph()[topic].name,
        )?
        else {
            return Ok(None);
        };
        for pick in &picks {
            let status = StepStatus::Applied;
            report.changes.push(ChangeReport {
                status,
                cached: placed.cached,
                commit: Some(pick.id),
                ..pick.item().report
            });
        }
        report.resolutions.extend(placed.resolutions);
        Ok(Some((
            placed.tree,
            picks.iter().map(|pick| pick.id).collect(),
        )))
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
        self.repo.store.edit(
            new,
            &excluded
                .map(|change| (change.path, change.old))
                .collect::<Vec<_>>(),
        )
    }
}
