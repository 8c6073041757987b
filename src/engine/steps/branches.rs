//! Which commits a branch has, and the signs that they are not the ones that were meant.

use super::changes::warning_for;
use super::replay::Pick;
use super::{Builder, Flow, Tip};
use crate::change::{self, Verdict};
use crate::engine::inputs::fork_bases;
use crate::engine::ranges;
use crate::engine::report::{StepReport, StepStatus};
use crate::engine::warning::Warning;
use crate::error::{Error, Kind, Result};
use crate::git::{Oid, Store};
use crate::graph::TopicId;
use crate::merge::Merged;
use crate::merge::diffing::growth;
use crate::recipefile::Name;
use crate::support::key::Key;
use crate::support::{HashSet, text};

/// How many commits are taken for a branch's own where nothing says where it starts.
const MOST_GUESSED: usize = 32;

fn ask_for_from(name: &Name, why: &str) -> Error {
    let help = format!("say where it starts, as in `topic \"{name}\" {{ branch \"…\" from=\"…\"; }}`");
    Error::usage(format_args!("cannot tell which commits belong to `{name}`: {why}"))
        .at(&name.span)
        .help(help)
}

fn describe(pick: &Pick) -> String {
    format!("{} \"{}\"", pick.id.short(), pick.commit.subject())
}

impl Builder<'_> {
    /// The commits behind which nothing is a branch's own.
    pub fn boundary(&mut self, topic: TopicId, tip: Oid, from: Option<Oid>) -> Result<Vec<Oid>> {
        if let Some(from) = from {
            return Ok(vec![self.before_it_took(topic, tip, from)?]);
        }
        let inputs = &self.run.inputs;
        let bases: Result<Vec<_>> =
            fork_bases(self.run.project, self.target.scope).map(|base| inputs.base(base)).collect();
        let mut hidden = self.fork_points(tip, bases?)?;
        hidden.extend(self.tips_of_needs(topic)?);
        // Where a topic lists several branches, each may stand on the one before.
        hidden.extend(inputs.topic(topic)?.tips().take_while(|&other| other != tip));
        Ok(hidden)
    }

    fn fork_points(&mut self, tip: Oid, mut bases: Vec<Oid>) -> Result<Vec<Oid>> {
        let repo = self.repo;
        bases.sort();
        bases.dedup();
        self.memo(Key::build("forks").with(tip).with_all(&bases).finish(), || repo.fork_points(tip, &bases))
    }

    fn tips_of_needs(&self, topic: TopicId) -> Result<Vec<Oid>> {
        let mut tips = Vec::new();
        for need in self.graph().all_needs(topic, self.target.root) {
            tips.extend(self.run.inputs.tips_of_need(self.graph(), need)?);
        }
        Ok(tips)
    }

    /// `from`, or if that has merged the whole branch, the last commit on its line that had not.
    fn before_it_took(&mut self, topic: TopicId, tip: Oid, from: Oid) -> Result<Oid> {
        if !self.range(tip, &[from])?.is_empty() || self.is_among_needs(topic, tip) {
            return Ok(from);
        }
        match self.repo.line_since(tip, from)?.first() {
            Some(&merge) => Ok(self.repo.parents(merge)?[0]),
            None => Ok(from),
        }
    }

    fn is_among_needs(&self, topic: TopicId, tip: Oid) -> bool {
        let needs = self.graph().all_needs(topic, self.target.root);
        let inputs = needs.into_iter().filter_map(|need| self.run.inputs.topic(need).ok());
        let tips: Vec<_> = inputs.flat_map(|input| input.tips()).collect();
        !tips.is_empty() && self.repo.is_ancestor(tip, &tips).unwrap_or(false)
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
        let hidden = self.boundary(topic, tip, from)?;
        if hidden.is_empty() {
            return Err(ask_for_from(name, "it shares no history with any base").into());
        }
        let commits = self.range(tip, &hidden)?;
        let rule = ranges::rule_of(self.graph(), topic, self.target.root);
        self.ranges.push(ranges::describe(self.repo, name, rule, tip, &commits)?);
        if commits.is_empty() && !self.is_among_needs(topic, tip) {
            if !self.range(tip, &[head.commit])?.is_empty() {
                let holder = if from.is_some() { "its `from`" } else { "a base" };
                return Err(
                    ask_for_from(name, &format!("its tip is on the first-parent line of {holder}")).into()
                );
            }
            self.check_fast_forwarded(head, topic, tip, report)?;
            return Ok(head);
        }
        let mut picks = self.picks(&commits, &self.run.inputs.topic(topic)?.exclude)?;
        let new = self.not_in(head, tip, &hidden)?.unwrap_or_else(|| commits.iter().copied().collect());
        for pick in &mut picks {
            pick.is_ancestor = !new.contains(&pick.id);
        }
        self.warn_of_own_changes(commits.iter().copied().filter(|id| new.contains(id)), report)?;
        if let Some(from) = from {
            self.warn_of_commits_in_from(head, topic, tip, from, report)?;
        }
        let reported = report.changes.len();
        let result = self.replay(head, topic, &picks, report)?;
        self.warn_of_outdated_copies(topic, tip, &picks, reported, report)?;
        Ok(result)
    }

    /// The commits that lead up to `tip`, in a line, since it left the first-parent line of `base`.
    /// A merge ends them, unless it only brought the branch up to date.
    pub(super) fn own_line(&mut self, topic: TopicId, tip: Oid, base: Oid) -> Result<Vec<Oid>> {
        let forks = self.fork_points(tip, vec![base])?;
        if forks.is_empty() {
            return Ok(Vec::new());
        }
        let hidden = [forks, self.tips_of_needs(topic)?].concat();
        let own: HashSet<_> = self.range(tip, &hidden)?.into_iter().collect();
        let mut line = Vec::new();
        let mut next = Some(tip);
        while let Some(commit) = next.filter(|commit| own.contains(commit)) {
            let parents = self.repo.parents(commit)?;
            if !line.is_empty() && parents.iter().skip(1).any(|parent| own.contains(parent)) {
                break;
            }
            line.push(commit);
            next = parents.first().copied();
        }
        line.reverse();
        Ok(line)
    }

    /// A branch that the base has fast-forwarded to has no commits of its own any more. Only its tip
    /// is sure to be one, so that and those before it are looked at, and nothing is put in.
    pub(super) fn check_fast_forwarded(
        &mut self,
        head: Tip,
        topic: TopicId,
        tip: Oid,
        report: &mut StepReport,
    ) -> Result<()> {
        let name = &self.graph()[topic].name;
        let mut line = Vec::new();
        let mut commit = tip;
        while line.len() < MOST_GUESSED && head.commit != tip {
            let parents = self.repo.parents(commit);
            let Some([parent]) = self.if_known(parents)?.and_then(|parents| <[_; 1]>::try_from(parents).ok())
            else {
                break;
            };
            line.insert(0, commit);
            commit = parent;
        }
        let mut picks = self.picks(&line, &self.run.inputs.topic(topic)?.exclude)?;
        picks.iter_mut().for_each(|pick| pick.is_ancestor = true);
        let changes: Vec<_> = picks.iter().map(Pick::change).collect();
        if let Some(last) = picks.last() {
            let (verdict, is_absent) = self.judge_ancestor(&changes, picks.len() - 1, head)?;
            if let Some(fate) = verdict.fate().filter(|_| is_absent && !verdict.has_landed()) {
                let why = format!(
                    "the base has its tip {}, which {} has undone",
                    describe(last),
                    fate.altered_by.short()
                );
                return Err(ask_for_from(name, &why).of_kind(Kind::Failed));
            }
            report.note_fate(verdict.fate());
            report.warnings.extend(warning_for(verdict, name));
            picks.pop();
        }
        self.warn_of_undone(head, name, &picks, &changes, report)
    }

    /// Warns of each of `picks`, which are ancestors of `head` and the first of `changes`, that
    /// `head` lacks for all that.
    pub(super) fn warn_of_undone(
        &mut self,
        head: Tip,
        topic: &str,
        picks: &[Pick],
        changes: &[change::Change<'_>],
        report: &mut StepReport,
    ) -> Result<()> {
        for (index, pick) in picks.iter().enumerate() {
            let merger = self.merger;
            let files = self.repo.store.changes(pick.before, pick.after)?;
            let would_go_in = self.with_history(|_| {
                Ok(merger.accepts(head.tree, &files)? && !merger.contains(head.tree, &files)?)
            })?;
            if would_go_in == Some(true)
                && let (Verdict::Undone(fate) | Verdict::Altered(fate), _) =
                    self.judge_ancestor(changes, index, head)?
            {
                report.warnings.push(Warning::other(format_args!(
                    "{topic} stands on {}, which {} has undone; if that commit is the topic's own, `pick` it",
                    describe(pick),
                    fate.altered_by.short()
                )));
            }
        }
        Ok(())
    }

    /// Once `from` has merged the first commits of a branch, they are no longer in its range.
    fn warn_of_commits_in_from(
        &mut self,
        head: Tip,
        topic: TopicId,
        tip: Oid,
        from: Oid,
        report: &mut StepReport,
    ) -> Result<()> {
        let line = self.own_line(topic, tip, from);
        let Some(mut line) = self.if_known(line)? else { return Ok(()) };
        let hidden = self.boundary(topic, tip, Some(from))?;
        let replayed: HashSet<_> = self.range(tip, &hidden)?.into_iter().collect();
        line.retain(|commit| !replayed.contains(commit));
        let Some(&last) = line.last() else { return Ok(()) };
        let Some(lacking) = self.not_in(head, last, &self.repo.parents(line[0])?)? else { return Ok(()) };
        line.retain(|commit| lacking.contains(commit));
        let picks = self.picks(&line, &self.run.inputs.topic(topic)?.exclude)?;
        let changes: Vec<_> = picks.iter().map(Pick::change).collect();
        let merger = self.merger;
        if self.with_history(|_| change::is_there(merger, &changes, head.tree))? != Some(true) {
            report.warnings.push(Warning::other(format_args!(
                "{} leaves out {}, which its `from` has merged; to keep or drop that, give `from` as a commit id",
                report.title(),
                text::some_of(&picks.iter().map(describe).collect::<Vec<_>>())
            )));
        }
        Ok(())
    }

    /// A replay leaves out merges, and with them whatever was resolved in one or slipped into it.
    fn warn_of_own_changes(
        &mut self,
        commits: impl Iterator<Item = Oid>,
        report: &mut StepReport,
    ) -> Result<()> {
        let merger = self.merger;
        for id in commits {
            let parents = self.repo.parents(id)?;
            if parents.len() < 2 {
                continue;
            }
            let has_own = self.memo(Key::build("own changes").with(id).finish(), || {
                let tree = merger.repo.store.tree_of(id)?;
                Ok(!matches!(merger.merge_all(&parents)?, Merged::Clean(merged) if merged == tree))
            });
            let how = match self.if_known(has_own)? {
                Some(false) => continue,
                Some(true) => "has",
                None => "may have",
            };
            report.warnings.push(Warning::other(format_args!(
                "the merge {} in {} {how} changes of its own, which a replay leaves out",
                id.short(),
                report.title()
            )));
        }
        Ok(())
    }

    /// Once a commit that a branch stands on is amended, its old form counts as the branch's own,
    /// and brings back what the amendment took out. `report` has `picks` from `reported` on.
    fn warn_of_outdated_copies(
        &mut self,
        topic: TopicId,
        tip: Oid,
        picks: &[Pick],
        reported: usize,
        report: &mut StepReport,
    ) -> Result<()> {
        let store = &self.repo.store;
        let base = self.timeline[0].1;
        let mut of_needs = Vec::new();
        for need in self.tips_of_needs(topic)? {
            let commits = self.range(need, &[tip, base]);
            let commits = self.if_known(commits)?.unwrap_or_default();
            of_needs.extend(self.picks(&commits, &[])?);
        }
        let mut is_leading = true;
        for (pick, change) in picks.iter().zip(&report.changes[reported..]) {
            let Some(commit) =
                change.commit.filter(|_| change.status == StepStatus::Applied && change.altered_by.is_none())
            else {
                continue;
            };
            if !is_leading && of_needs.is_empty() {
                break;
            }
            let is_partly_there = is_partly_there(store, pick, commit)?;
            let mut newer = newer_form(store, pick, is_partly_there, &of_needs)?;
            if newer.is_none() && is_partly_there {
                newer = self.same_subject(base, pick)?;
            }
            is_leading = newer.is_some();
            if let Some(newer) = newer {
                report.warnings.push(Warning::other(format_args!(
                    "{} has {}, which looks like an old form of {}; rebase the branch, or say where it starts with `from`",
                    self.graph()[topic].name,
                    describe(pick),
                    newer.short()
                )));
            }
        }
        Ok(())
    }

    fn same_subject(&mut self, base: Oid, pick: &Pick) -> Result<Option<Oid>> {
        let commits = self.repo.range(base, &[pick.id]);
        let subject = pick.commit.subject();
        for id in self.if_known(commits)?.unwrap_or_default().into_iter().rev() {
            if self.repo.store.commit(id)?.subject() == subject {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }
}

/// Whether `pick` made less of a change as `commit` than it is.
fn is_partly_there(store: &Store, pick: &Pick, commit: Oid) -> Result<bool> {
    let commit = store.commit(commit)?;
    let made = store.changes(store.tree_of(commit.parent())?, commit.tree)?;
    let own = store.changes(pick.before, pick.after)?;
    Ok(made != own && (made.len() != own.len() || growth(store, &made)? != growth(store, &own)?))
}

/// The one of `others` that `pick` seems to have been amended to.
fn newer_form(store: &Store, pick: &Pick, is_partly_there: bool, others: &[Pick]) -> Result<Option<Oid>> {
    if others.is_empty() {
        return Ok(None);
    }
    let paths: HashSet<_> =
        store.changes(pick.before, pick.commit.tree)?.into_iter().map(|file| file.path).collect();
    for other in others {
        let shares_file =
            store.changes(other.before, other.after)?.iter().any(|file| paths.contains(&file.path));
        let shares_subject = other.commit.subject() == pick.commit.subject();
        if shares_subject && other.commit.author == pick.commit.author
            || shares_file && (shares_subject || is_partly_there)
        {
            return Ok(Some(other.id));
        }
    }
    Ok(None)
}
