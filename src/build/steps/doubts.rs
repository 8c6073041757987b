//! The signs that a branch's commits are not the ones that were meant. Each gives a warning or a
//! stop, and none changes a result.

use super::branches::ask_for_from;
use super::changes::warning_for;
use super::replay::Pick;
use super::{Builder, Tip};
use crate::build::report::{StepReport, StepStatus};
use crate::build::warning::Warning;
use crate::change::{self, Change, Outcome, Verdict};
use crate::diff::changed_lines;
use crate::error::{Kind, Result};
use crate::git::{Commit, Oid, Store};
use crate::graph::TopicId;
use crate::merge::Merged;
use crate::merge::diffing::{content, is_same_size};
use crate::support::key::Key;
use crate::support::{HashSet, text};

/// How many commits are taken for a branch's own where nothing says where it starts.
const MOST_GUESSED: usize = 32;

fn describe(pick: &Pick) -> String {
    format!("{} \"{}\"", pick.id.short(), pick.commit.subject())
}

fn changes_of(picks: &[Pick]) -> Vec<Change<'static>> {
    picks.iter().map(Pick::change).collect()
}

impl Builder<'_> {
    /// The commits up to `tip`, as far back as they are no merges and `is_own` says so.
    fn guessed_line(&mut self, tip: Oid, is_own: impl Fn(&Commit) -> bool) -> Result<Vec<Oid>> {
        let mut line = Vec::new();
        let mut id = tip;
        while line.len() < MOST_GUESSED {
            let commit = self.repo.store.commit(id)?;
            let Some(parent) = commit
                .parent()
                .filter(|_| commit.parents.len() == 1 && is_own(&commit))
            else {
                break;
            };
            if self.if_known(self.repo.parents(id))?.is_none() {
                break;
            }
            line.insert(0, id);
            id = parent;
        }
        Ok(line)
    }

    pub(super) fn ancestors(&self, topic: TopicId, commits: &[Oid]) -> Result<Vec<Pick>> {
        let mut picks = self.picks(commits, &self.run.inputs.topic(topic)?.exclude)?;
        picks.iter_mut().for_each(|pick| pick.is_ancestor = true);
        Ok(picks)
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
        if head.commit == tip {
            return Ok(());
        }
        let name = &self.graph()[topic].name;
        let line = self.guessed_line(tip, |_| true)?;
        let picks = self.ancestors(topic, &line)?;
        let Some((last, earlier)) = picks.split_last() else {
            return Ok(());
        };
        let changes = changes_of(&picks);
        let (verdict, is_absent) = self.judge_ancestor(&changes, earlier.len(), head)?;
        if let Some(fate) = verdict
            .fate()
            .filter(|_| is_absent && !verdict.has_landed())
        {
            let why = format!(
                "the base has its tip {}, which {} has undone",
                describe(last),
                fate.altered_by.short()
            );
            return Err(ask_for_from(name, &why).of_kind(Kind::Failed));
        }
        report.note_fate(verdict.fate());
        report.warnings.extend(warning_for(verdict, name));
        self.warn_of_undone(head, name, earlier, &changes, report)
    }

    /// Looks at the commits up to `last`, on which a branch stands, and which `bases` have. Those
    /// that a base has merged may be the branch's own. So may those that it has fast-forwarded over,
    /// if they are by the author of the branch's `first`.
    pub(super) fn check_commits_below(
        &mut self,
        head: Tip,
        topic: TopicId,
        last: Oid,
        bases: Vec<Oid>,
        first: Option<&Pick>,
        report: &mut StepReport,
    ) -> Result<()> {
        let name = &self.graph()[topic].name;
        if last == head.commit
            || self.tips_of_needs(topic)?.contains(&last)
            || self.run.inputs.topic(topic)?.tips().any(|tip| tip == last)
        {
            return Ok(());
        }
        let merged = self.own_line(topic, last, bases);
        let merged = self.if_known(merged)?.unwrap_or_default();
        let line = match first.filter(|_| merged.is_empty()) {
            Some(first) => self.guessed_line(last, |commit| {
                commit.author.identity() == first.commit.author.identity()
            })?,
            None => merged.clone(),
        };
        let Some(&oldest) = line.first() else {
            return Ok(());
        };
        let Some(lacking) = self.not_in(head, last, &self.repo.parents(oldest)?)? else {
            return Ok(());
        };
        let (lacking, present): (Vec<_>, Vec<_>) =
            line.iter().partition(|commit| lacking.contains(commit));
        let mut present = self.ancestors(topic, &present)?;
        // A branch may well be there to take back what its author did before.
        if merged.is_empty()
            && let Some(tip) = self.run.inputs.topic(topic)?.tips().last()
        {
            let tree = self.repo.store.tree_of(tip)?;
            let mut kept = Vec::new();
            for pick in present {
                if !self.would_go_in(&pick, tree)? {
                    kept.push(pick);
                }
            }
            present = kept;
        }
        self.warn_of_undone(head, name, &present, &changes_of(&present), report)?;

        let lacking = self.picks(&lacking, &self.run.inputs.topic(topic)?.exclude)?;
        let merger = self.merger;
        if !merged.is_empty()
            && self.with_history(|_| change::is_there(merger, &changes_of(&lacking), head.tree))?
                != Some(true)
        {
            report.warnings.push(Warning::other(format_args!(
                "{name} leaves out {}, which another branch has merged; to keep or drop that, give `from` as a commit id",
                text::some_of(&lacking.iter().map(describe).collect::<Vec<_>>())
            )));
        }
        Ok(())
    }

    /// Whether `pick` surely merges into `tree` and alters it.
    fn would_go_in(&mut self, pick: &Pick, tree: Oid) -> Result<bool> {
        let merger = self.merger;
        let answer = self.with_history(|_| {
            let files = merger.repo.store.changes(pick.before, pick.after)?;
            Ok(merger.accepts(tree, &files)? && !merger.contains(tree, &files)?)
        })?;
        Ok(answer == Some(true))
    }

    /// Warns of each of `picks`, which are ancestors of `head` and the first of `changes`, that
    /// `head` lacks for all that.
    fn warn_of_undone(
        &mut self,
        head: Tip,
        topic: &str,
        picks: &[Pick],
        changes: &[Change<'_>],
        report: &mut StepReport,
    ) -> Result<()> {
        for (index, pick) in picks.iter().enumerate() {
            if self.would_go_in(pick, head.tree)?
                && let (Verdict::Undone(fate), _) = self.judge_ancestor(changes, index, head)?
            {
                report.warnings.push(Warning::other(format_args!(
                    "{topic} stands on {}, which {} has undone; `pick` that if it is the topic's own, or else give `from`",
                    describe(pick),
                    fate.altered_by.short()
                )));
            }
        }
        Ok(())
    }

    /// A replay leaves out merges, and with them whatever was resolved in one or slipped into it.
    pub(super) fn warn_of_own_changes(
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

    /// Once a commit of a needed topic is amended, its old form counts as this branch's own, and
    /// brings back what the amendment took out.
    pub(super) fn warn_of_outdated_copies(
        &mut self,
        head: Tip,
        topic: TopicId,
        tip: Oid,
        picks: &[Pick],
        report: &mut StepReport,
    ) -> Result<()> {
        let store = &self.repo.store;
        let mut of_needs = Vec::new();
        for need in self.tips_of_needs(topic)? {
            let commits = self.range(need, &[tip, self.timeline[0].1]);
            let commits = self.if_known(commits)?.unwrap_or_default();
            of_needs.extend(self.picks(&commits, &[])?);
        }
        if of_needs.is_empty() {
            return Ok(());
        }
        let newer = of_needs
            .iter()
            .map(|pick| Traits::of(store, pick))
            .collect::<Result<Vec<_>>>()?;
        for pick in picks {
            let own = Traits::of(store, pick)?;
            let Some(at) = newer.iter().position(|newer| own.is_old_form_of(newer)) else {
                continue;
            };
            // One that was only rebased brings nothing back.
            if matches!(
                change::outcome_of(self.merger, &[pick.change()], head.tree)?,
                Outcome::Clean(..)
            ) {
                report
                    .warnings
                    .push(old_form(report.title(), pick, of_needs[at].id));
            }
        }
        Ok(())
    }

    /// The same for a commit of the base. That is the branch's first, and part of it is there already.
    /// `report` has `picks` from `reported` on.
    pub(super) fn warn_of_amended_base(
        &mut self,
        picks: &[Pick],
        reported: usize,
        report: &mut StepReport,
    ) -> Result<()> {
        let store = &self.repo.store;
        let mut judged = picks.iter().zip(&report.changes[reported..]);
        let Some((pick, change)) = judged.find(|(_, change)| change.status == StepStatus::Applied)
        else {
            return Ok(());
        };
        let Some(commit) = change.commit.filter(|_| change.altered_by.is_none()) else {
            return Ok(());
        };
        let made = store.commit(commit)?;
        if is_same_size(
            store,
            [pick.before, pick.after],
            [store.tree_of(made.parent())?, made.tree],
        )? {
            return Ok(());
        }
        let commits = self.repo.range(self.timeline[0].1, &[pick.id]);
        for id in self
            .if_known(commits)?
            .unwrap_or_default()
            .into_iter()
            .rev()
        {
            if store.commit(id)?.subject() == pick.commit.subject() {
                report.warnings.push(old_form(report.title(), pick, id));
                break;
            }
        }
        Ok(())
    }
}

fn old_form(topic: &str, pick: &Pick, newer: Oid) -> Warning {
    Warning::other(format_args!(
        "{topic} has {}, which looks like an old form of {}, and puts in what that lacks; unless you want that, rebase the branch",
        describe(pick),
        newer.short()
    ))
}

/// What an amended commit may still be known by.
struct Traits<'a> {
    commit: &'a Commit,
    paths: HashSet<Vec<u8>>,
    added: HashSet<Vec<u8>>,
}

impl<'a> Traits<'a> {
    fn of(store: &Store, pick: &'a Pick) -> Result<Self> {
        let mut traits = Self {
            commit: &pick.commit,
            paths: HashSet::default(),
            added: HashSet::default(),
        };
        for file in store.changes(pick.before, pick.commit.tree)? {
            let old = content(store, file.old)?;
            let new = content(store, file.new)?;
            let [_, added] = changed_lines(&old, &new);
            traits.added.extend(
                added
                    .into_iter()
                    .filter(|line| text::is_significant(line))
                    .map(<[u8]>::to_vec),
            );
            traits.paths.insert(file.path.into());
        }
        Ok(traits)
    }

    fn is_old_form_of(&self, newer: &Self) -> bool {
        let shares_subject = self.commit.subject() == newer.commit.subject();
        let shares_lines = self.added.intersection(&newer.added).count() * 2
            > self.added.len().min(newer.added.len());
        let shares_file = !self.paths.is_disjoint(&newer.paths);
        shares_subject && self.commit.author == newer.commit.author
            || shares_file && (shares_subject || shares_lines)
    }
}
