//! Replays commits: which ones belong to a branch, and one three-way merge for each.

use std::collections::BTreeMap;

use bstr::BString;

use super::conflicts::Culprit;
use super::{Builder, Draft, Flow, Tip};
use crate::engine::inputs::fork_bases;
use crate::engine::report::{ChangeReport, StepReport, StepStatus};
use crate::engine::warning::Warning;
use crate::error::{Error, Result};
use crate::git::{Commit, Entry, Oid};
use crate::graph::TopicId;
use crate::merge::{Base, Merged};
use crate::support::HashSet;
use crate::support::key::Key;

/// A commit, as the change between two trees.
pub struct Pick {
    pub id: Oid,
    pub commit: Commit,
    pub before: Oid,
    /// Without the changes that are excluded.
    pub after: Oid,
}

impl Pick {
    fn change(&self) -> ChangeReport {
        ChangeReport {
            subject: self.commit.subject(),
            source: Some(self.id),
            status: StepStatus::Landed,
            cached: true,
            ..ChangeReport::default()
        }
    }
}

impl Builder<'_> {
    fn range(&mut self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Oid>> {
        let repo = self.repo;
        self.memo(Key::build("range").with(tip).with_all(hidden).finish(), || repo.range(tip, hidden))
    }

    /// The commits of `tip` that `hidden` lacks, oldest first and without merges.
    pub fn own_commits(&mut self, tip: Oid, hidden: &[Oid]) -> Result<Vec<Pick>> {
        let (store, ids) = (&self.repo.store, self.range(tip, hidden)?);
        let mut picks: Vec<Pick> = Vec::new();
        for id in ids {
            let commit = store.commit(id)?;
            if commit.parents.len() < 2 {
                let previous = picks.last().filter(|previous| commit.parent() == Some(previous.id));
                let before = previous
                    .map_or_else(|| store.tree_of(commit.parent()), |previous| Ok(previous.commit.tree))?;
                picks.push(Pick { id, before, after: commit.tree, commit });
            }
        }
        Ok(picks)
    }

    /// The commits behind which nothing is a branch's own.
    pub fn boundary(&mut self, topic: TopicId, tip: Oid, from: Option<Oid>) -> Result<Vec<Oid>> {
        if let Some(from) = from {
            return Ok(vec![from]);
        }
        let (run, repo) = (self.run, self.repo);
        let mut bases = fork_bases(run.project, self.target.scope)
            .map(|base| run.inputs.base(base))
            .collect::<Result<Vec<_>>>()?;
        bases.sort();
        bases.dedup();
        let mut hidden = self.memo(Key::build("forks").with(tip).with_all(&bases).finish(), || {
            repo.fork_points(tip, &bases)
        })?;
        for need in self.graph().all_needs(topic, self.target.root) {
            hidden.extend(run.inputs.tips_of_need(self.graph(), need)?);
        }
        // Where a topic lists several branches, each may stand on the one before.
        hidden.extend(run.inputs.topic(topic)?.tips().take_while(|&other| other != tip));
        Ok(hidden)
    }

    pub fn picks_of(&mut self, topic: TopicId, tip: Oid, hidden: &[Oid]) -> Result<Vec<Pick>> {
        let exclude = &self.run.inputs.topic(topic)?.exclude;
        let mut picks = self.own_commits(tip, hidden)?;
        for pick in &mut picks {
            pick.after = self.without_excluded(pick.before, pick.after, exclude)?;
        }
        Ok(picks)
    }

    pub(super) fn replay_branch(
        &mut self,
        head: Tip,
        topic: TopicId,
        tip: Oid,
        from: Option<Oid>,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let name = &self.graph()[topic].name;
        let ask_for_from = |why: &str| {
            let help =
                format!("say where it starts, as in `topic \"{name}\" {{ branch \"…\" from=\"…\"; }}`");
            Error::usage(format_args!("cannot tell which commits belong to `{name}`: {why}"))
                .at(&name.span)
                .help(help)
        };
        let hidden = self.boundary(topic, tip, from)?;
        if hidden.is_empty() {
            return Err(ask_for_from("it shares no history with any base").into());
        }
        let picks = self.picks_of(topic, tip, &hidden)?;
        let mut is_new = |hidden: &[Oid]| self.range(tip, &[hidden, &[head.commit]].concat());
        if picks.is_empty() && from.is_none() && !is_new(&[])?.is_empty() && !self.is_among_needs(topic, tip)
        {
            return Err(ask_for_from("its tip is on the first-parent line of a base").into());
        }
        let new: HashSet<_> =
            self.range(tip, &[hidden.as_slice(), &[head.commit]].concat())?.into_iter().collect();
        let (picks, present): (Vec<_>, Vec<_>) = picks.into_iter().partition(|pick| new.contains(&pick.id));
        report.changes.extend(present.iter().map(Pick::change));
        self.warn_of_amended_merges(&new, report)?;
        self.replay(head, topic, &picks, false, report)
    }

    /// A replay leaves out merges, and with them whatever was slipped into one.
    fn warn_of_amended_merges(&mut self, commits: &HashSet<Oid>, report: &mut StepReport) -> Result<()> {
        let (repo, merger) = (self.repo, self.merger);
        let mut merges: Vec<_> = commits
            .iter()
            .copied()
            .filter(|&id| repo.parents(id).is_ok_and(|parents| parents.len() == 2))
            .collect();
        merges.sort();
        for id in merges {
            let is_amended = self.memo(Key::build("amended").with(id).finish(), || {
                let commit = repo.store.commit(id)?;
                let merged = merger.merge_commits(commit.parents[0], commit.parents[1])?;
                Ok(matches!(merged, Merged::Clean(tree) if tree != commit.tree))
            });
            if self.as_far_as_known(is_amended.map(Some))? == Some(true) {
                report.warnings.push(Warning::other(format!(
                    "the merge {} in {} has changes of its own, which a replay leaves out",
                    id.short(),
                    report.title()
                )));
            }
        }
        Ok(())
    }

    fn is_among_needs(&self, topic: TopicId, tip: Oid) -> bool {
        let needs = self.graph().all_needs(topic, self.target.root);
        let tips: Vec<_> = needs
            .into_iter()
            .filter_map(|need| self.run.inputs.topic(need).ok())
            .flat_map(|input| input.tips())
            .collect();
        self.repo.is_ancestor(tip, &tips).unwrap_or(false)
    }

    /// A merge is picked as its change from the first parent.
    pub(super) fn pick(&mut self, head: Tip, topic: TopicId, id: Oid, report: &mut StepReport) -> Flow<Tip> {
        let (commit, parents) = (self.repo.store.commit(id)?, self.repo.parents(id)?);
        let before = self.repo.store.tree_of(commit.parent())?;
        let pick = Pick {
            id,
            before,
            after: self.without_excluded(before, commit.tree, &self.run.inputs.topic(topic)?.exclude)?,
            commit,
        };
        if self.range(id, &[parents, vec![head.commit]].concat())?.is_empty()
            && !self.was_reverted(id, head.commit)?
        {
            report.changes.push(pick.change());
            return Ok(head);
        }
        self.replay(head, topic, &[pick], true, report)
    }

    pub fn replay(
        &mut self,
        start: Tip,
        topic: TopicId,
        picks: &[Pick],
        note_source: bool,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let name = self.graph()[topic].name.as_str();
        // Upstream may have squashed the topic. Then its first commits may well apply again.
        if picks.len() > 1 && self.has_net_change(start.tree, topic, picks)? {
            report.changes.extend(picks.iter().map(Pick::change));
            return Ok(start);
        }
        let (mut head, mut is_prepared) = (start, false);
        let (reported, resolved, needed) =
            (report.changes.len(), report.resolutions.len(), self.needed.len());
        let landed = |pick: &Pick, commit| ChangeReport {
            upstream_commit: Some(commit),
            cached: false,
            ..pick.change()
        };
        let moved = self.moved_upstream(picks)?;
        for (index, pick) in picks.iter().enumerate() {
            if let Some(&(_, commit)) = moved.iter().find(|(id, _)| *id == pick.id) {
                report.changes.push(landed(pick, commit));
                continue;
            }
            let base = Base::Tree(pick.before);
            let key = self.merge_key(base, head.tree, pick.after);
            let attempt = match self.cached(key, name) {
                Some(placed) => Ok(placed),
                None => {
                    if !std::mem::replace(&mut is_prepared, true) {
                        self.prepare(head.tree, &picks[index..]);
                    }
                    self.merge_uncached(key, base, head.tree, pick.after, name)?
                }
            };
            let unsettled = match attempt {
                Ok(placed) => {
                    let draft = if note_source {
                        Draft::picked(&pick.commit, pick.id)
                    } else {
                        Draft::replayed(&pick.commit)
                    };
                    head = self.advance(head, placed, &draft, pick.change(), report)?;
                    continue;
                }
                Err(unsettled) => unsettled,
            };
            if let Some(commit) = self.pick_landed(pick.commit.parent(), pick.before, pick.after)? {
                report.changes.push(landed(pick, commit));
                continue;
            }
            if let Some((count, commit)) = self.squash_landed(topic, picks, index)? {
                report.changes.truncate(reported);
                report.resolutions.truncate(resolved);
                self.spare.extend(self.needed.drain(needed..));
                report.changes.extend(picks[..count].iter().map(|pick| landed(pick, commit)));
                return self.replay(start, topic, &picks[count..], note_source, report);
            }
            report.changes.push(ChangeReport {
                status: StepStatus::Conflict,
                cached: false,
                ..pick.change()
            });
            return Err(self.conflict(*unsettled, head, &Culprit::of_pick(name, pick), report));
        }
        Ok(head)
    }

    /// The tree before the first of `picks`, and that after the last.
    pub(super) fn net_trees(&self, topic: TopicId, picks: &[Pick]) -> Result<Option<(Oid, Oid)>> {
        let is_chain = picks.windows(2).all(|pair| pair[1].before == pair[0].commit.tree);
        let Some((first, last)) = picks.first().zip(picks.last()).filter(|_| is_chain) else {
            return Ok(None);
        };
        Ok(Some((
            first.before,
            self.without_excluded(first.before, last.commit.tree, &self.run.inputs.topic(topic)?.exclude)?,
        )))
    }

    fn has_net_change(&mut self, tree: Oid, topic: TopicId, picks: &[Pick]) -> Result<bool> {
        let Some((before, after)) = self.net_trees(topic, picks)?.filter(|(before, after)| before != after)
        else {
            return Ok(false);
        };
        let (store, merger) = (&self.repo.store, self.merger);
        self.memo(Key::build("contains").with_all([tree, before, after]).finish(), || {
            // The first test is cheap, and nearly always says no.
            Ok(merger.contains(tree, &store.changes(before, after)?)?
                && merger.adds_nothing(before, tree, after)?)
        })
    }

    /// The tree that a branch gives when merged as one change, and its commits.
    pub(super) fn net_change(
        &mut self,
        head: Tip,
        topic: TopicId,
        report: &mut StepReport,
    ) -> Result<Option<(Oid, Vec<Oid>)>> {
        let [crate::engine::inputs::Part::Branch { tip, from }] = self.run.inputs.topic(topic)?.parts[..]
        else {
            return Ok(None);
        };
        let hidden = self.boundary(topic, tip, from)?;
        let picks = self.picks_of(topic, tip, &hidden)?;
        let Some((before, after)) = self.net_trees(topic, &picks)?.filter(|_| picks.len() > 1) else {
            return Ok(None);
        };
        let Ok(placed) = self.merge_trees(Base::Tree(before), head.tree, after, &self.graph()[topic].name)?
        else {
            return Ok(None);
        };
        let change = |pick: &Pick| ChangeReport {
            status: StepStatus::Applied,
            cached: placed.cached,
            commit: Some(pick.id),
            ..pick.change()
        };
        report.changes.extend(picks.iter().map(change));
        report.resolutions.extend(placed.resolutions);
        Ok(Some((placed.tree, picks.iter().map(|pick| pick.id).collect())))
    }

    /// Merges files ahead of time. Commits follow each other, but files do not, so each file goes
    /// through all its changes on whichever core is free. A wrong guess costs only time.
    fn prepare(&self, tree: Oid, picks: &[Pick]) {
        let (store, merger, cores) = (&self.repo.store, self.merger, &self.run.project.cores);
        if picks.first().is_none_or(|first| first.before == tree) {
            return;
        }
        let mut by_path: BTreeMap<BString, Vec<_>> = BTreeMap::new();
        for change in cores
            .map(picks, |pick| store.changes(pick.before, pick.after).unwrap_or_default())
            .into_iter()
            .flatten()
        {
            by_path.entry(change.path).or_default().push((change.old, change.new));
        }
        let start = |(path, changes): (BString, Vec<_>)| {
            Some((Entry::leaf(store.entry_at(tree, &path).ok()?)?, changes))
        };
        let mut chains: Vec<_> = by_path
            .into_iter()
            .filter_map(start)
            .filter(|(entry, changes)| changes[0].0 != Some(*entry))
            .collect();
        chains.sort_by_key(|(_, changes)| std::cmp::Reverse(changes.len()));
        cores.map(&chains, |(entry, changes)| {
            changes.iter().try_fold(*entry, |ours, &(old, new)| merger.file([old?, ours, new?]).ok()?)
        });
    }
}
