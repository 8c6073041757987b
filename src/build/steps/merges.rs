//! `merge`: git's tree, unless the topic has landed or upstream has undone it.

use std::collections::BTreeMap;

use super::changes::{Reached, warning_for, warning_for_doubt};
use super::conflicts::Culprit;
use super::place::outcome_of;
use super::replay::{Pick, ends_of};
use super::{Builder, Draft, Flow, Tip};
use crate::build::report::{StepReport, StepStatus};
use crate::build::warning::{Concern, Warning};
use crate::change::{Change, Delta, Fate, Label, Outcome, Verdict};
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::TopicId;
use crate::merge::Base;
use crate::support::key::Key;
use crate::support::{HashSet, text};

/// A commit to merge.
pub struct Side<'a> {
    /// `topic`, `recipe` or `base`.
    pub kind: &'static str,
    pub name: &'a str,
    pub tip: Tip,
    pub exclude: &'a [String],
    /// The topic, if this is its branch, whose commits nothing has judged yet.
    pub branch_of: Option<TopicId>,
}

/// A commit whose merge was left out, since it had landed.
pub struct Landed {
    tip: Oid,
    /// It is a branch's own, and so is there for later runs too.
    is_input: bool,
}

/// A merge that has been tried.
struct Tried {
    head: Tip,
    /// `None` where there are several.
    base: Option<Oid>,
    theirs: Oid,
    outcome: Outcome,
    /// The commits that it brings.
    picks: Vec<Pick>,
}

impl Builder<'_> {
    pub(super) fn merge_bases(&mut self, ours: Oid, theirs: Oid) -> Result<Vec<Oid>> {
        let repo = self.repo;
        // Git would have recorded the merge of a landed branch, and start from there for the next.
        let ours: Vec<_> = std::iter::once(ours)
            .chain(self.landed.iter().map(|landed| landed.tip))
            .collect();
        self.memo(
            Key::build("merge bases")
                .with_all(&ours)
                .with(theirs)
                .finish(),
            || match ours[..] {
                [only] => repo.merge_bases(only, &[theirs]),
                _ => repo.merge_bases(theirs, &ours),
            },
        )
    }

    fn note_landed(&mut self, side: &Side<'_>) {
        self.landed.push(Landed {
            tip: side.tip.commit,
            is_input: side.branch_of.is_some(),
        });
    }

    /// Takes over the landed branches of a recipe that this one is built from.
    pub(super) fn inherit_landed(&mut self, tips: &[Oid]) {
        self.landed.extend(tips.iter().map(|&tip| Landed {
            tip,
            is_input: true,
        }));
    }

    pub fn landed_tips(&self) -> Vec<Oid> {
        self.landed
            .iter()
            .filter(|landed| landed.is_input)
            .map(|landed| landed.tip)
            .collect()
    }

    pub(super) fn merge(
        &mut self,
        head: Tip,
        side: &Side<'_>,
        report: &mut StepReport,
    ) -> Flow<Tip> {
        let store = &self.repo.store;
        let bases = self.merge_bases(head.commit, side.tip.commit)?;
        let base = match bases[..] {
            [] => {
                let message = format!(
                    "`{}` and `{}` have unrelated histories",
                    side.name, self.timeline[0].0
                );
                return Err(Error::failed(message)
                    .help("use `apply` with `from=` to carry its commits over")
                    .into());
            }
            [only] if only == side.tip.commit => return self.merge_again(head, side, report),
            [only] => Base::Tree(store.tree_of(only)?),
            _ => Base::Commits(&bases),
        };
        let before = if let Base::Tree(tree) = base {
            tree
        } else {
            head.tree
        };
        let theirs = self.without_excluded(before, side.tip.tree, side.exclude)?;
        let attempt = self.merge_trees(base, head.tree, theirs, side.name)?;
        report.cached &= attempt.as_ref().is_ok_and(|placed| placed.cached);

        // A recipe or base that merges cleanly is no single change, and a resolution is a decision.
        let outcome = outcome_of(&attempt, head.tree)
            .filter(|_| side.branch_of.is_some() || attempt.is_err());
        let mut picks = Vec::new();
        if let Some(outcome) = outcome {
            let commits = self.range(side.tip.commit, &bases);
            let commits = self.if_known(commits)?.unwrap_or_default();
            let base = Some(bases[0]).filter(|_| bases.len() == 1);
            let tried = Tried {
                head,
                base,
                theirs,
                outcome,
                picks: self.picks(&commits, side.exclude)?,
            };
            if let Some(topic) = side.branch_of {
                self.check_branch(topic, side.tip.commit, &commits, &tried, report)?;
            }
            if self.has_landed(&tried, side, report)? {
                self.note_landed(side);
                return Ok(head);
            }
            picks = tried.picks;
        }
        let placed = match attempt {
            Ok(placed) => placed,
            Err(unsettled) => {
                return Err(self.conflict(
                    *unsettled,
                    head,
                    &Culprit::of_merge(side.name, &picks),
                    report,
                ));
            }
        };
        report.warnings.extend(
            placed
                .fit
                .doubt
                .map(|doubt| warning_for_doubt(doubt, side.name)),
        );
        // A resolution that keeps our side still has to record the merge.
        if placed.tree == head.tree && placed.resolutions.is_empty() {
            self.note_landed(side);
            let items: Vec<_> = picks.iter().map(Pick::item).collect();
            report.warnings.extend(self.warnings_for_leftovers(
                side.name,
                &items,
                |_| true,
                head.tree,
            )?);
            report.is_empty = matches!(base, Base::Tree(tree) if tree == theirs);
            return Ok(head);
        }
        report.resolutions.extend(placed.resolutions);
        Ok(self.commit(
            &Draft::merge(side.kind, side.name),
            placed.tree,
            &[head, side.tip],
        )?)
    }

    /// Whether a merge that would alter something or conflict is to be left out: upstream took all
    /// that it brings, at once or commit by commit.
    fn has_landed(
        &mut self,
        tried: &Tried,
        side: &Side<'_>,
        report: &mut StepReport,
    ) -> Result<bool> {
        let store = &self.repo.store;
        let Some(base) = tried.base else {
            return Ok(false);
        };
        let before = store.tree_of(base)?;
        let whole = Change::of_trees(Delta {
            before,
            after: tried.theirs,
            fork: Some(base),
            ancestor: None,
        });
        let verdict = if whole.is_empty() {
            Verdict::New
        } else {
            self.judge(&[whole], &[tried.head.commit], tried.outcome)?
                .verdict
        };
        let is_unchanged = matches!(tried.outcome, Outcome::Unchanged | Outcome::Unsure);
        if let Verdict::Reworked(fate) = verdict
            && !self.may_stand_for(tried, &[fate])?
        {
            return Ok(false);
        }
        if verdict != Verdict::New && !is_unchanged {
            report.note_fate(verdict.fate());
            report.warnings.extend(warning_for(verdict, side.name));
            return Ok(verdict.has_landed());
        }
        if let Outcome::Clean(merged, _) = tried.outcome {
            let labels: Vec<_> = tried
                .picks
                .iter()
                .map(|pick| Label::new(pick.commit.subject(), Some(pick.id)))
                .collect();
            report.warnings.extend(self.warning_for_backport(
                side.name,
                &whole,
                &labels,
                [tried.head.tree, merged],
            )?);
        }
        if tried.picks.len() < 2 || side.branch_of.is_none() && tried.picks.len() > MOST_OF_A_JOIN {
            return Ok(false);
        }
        let mut is_suspect =
            is_unchanged && !whole.is_empty() || self.keeps_what_is_taken_back(tried)?;
        for pick in &tried.picks {
            is_suspect = is_suspect
                || self
                    .with_history(|judge| judge.is_taken(&pick.change()))?
                    .flatten()
                    == Some(true);
        }
        if !is_suspect {
            return Ok(false);
        }
        self.compare_with_replay(tried, side, report)
    }

    /// Whether a file that both sides change comes out differently if its commits go in one by one.
    fn keeps_what_is_taken_back(&self, tried: &Tried) -> Result<bool> {
        let store = &self.repo.store;
        let Outcome::Clean(merged, _) = tried.outcome else {
            return Ok(false);
        };
        let mut by_path: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for pick in &tried.picks {
            for file in store.changes(pick.before, pick.after)? {
                by_path
                    .entry(file.path)
                    .or_default()
                    .push((file.old, file.new));
            }
        }
        for (path, versions) in by_path
            .into_iter()
            .filter(|(_, versions)| versions.len() > 1)
        {
            let ours = store.entry_at(tried.head.tree, &path)?;
            let mut replayed = ours.filter(|_| ours != versions[0].0);
            for (old, new) in versions {
                replayed = match (old, replayed, new) {
                    (Some(old), Some(ours), Some(new)) => self.merger.file([old, ours, new])?,
                    (None, Some(_), Some(_)) => return Ok(true),
                    _ => None,
                };
            }
            if replayed.is_some() && replayed != store.entry_at(merged, &path)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Upstream has some of the commits, and a merge sees only their sum. A replay judges each.
    fn compare_with_replay(
        &mut self,
        tried: &Tried,
        side: &Side<'_>,
        report: &mut StepReport,
    ) -> Result<bool> {
        let items: Vec<_> = tried.picks.iter().map(Pick::item).collect();
        let needed = self.needed.len();
        let mut replay = StepReport::default();
        let reached = self.try_items(tried.head, side.name, &items, &mut replay)?;
        self.spare.extend(self.needed.drain(needed..));
        // A merge among the commits may have changes of its own.
        let is_all = ends_of(&tried.picks).is_some_and(|[_, after]| after == side.tip.tree);
        let replayed = match reached {
            Reached::End(tip) if is_all && replay.resolutions.is_empty() => Some(tip),
            _ => None,
        };
        let merged = match tried.outcome {
            Outcome::Unchanged | Outcome::Unsure => Some(tried.head.tree),
            Outcome::Clean(tree, _) => Some(tree),
            Outcome::Conflict => None,
        };
        let fates: Vec<_> = replay
            .changes
            .iter()
            .filter_map(|change| change.fate())
            .collect();
        if replayed == Some(tried.head)
            && merged != Some(tried.head.tree)
            && self.may_stand_for(tried, &fates)?
        {
            report.note_fate(fates.first().copied());
            report.warnings.append(&mut replay.warnings);
            return Ok(true);
        }
        if merged != Some(tried.head.tree) {
            report.warnings.extend(
                replay
                    .warnings
                    .into_iter()
                    .filter(|warning| warning.concern != Concern::Reworked),
            );
        }
        let paths = match (reached, replayed, merged) {
            (Reached::Conflict { unsettled, .. }, _, Some(_)) => unsettled.conflict.paths(),
            (_, Some(replayed), Some(merged)) => self
                .repo
                .store
                .changes(replayed.tree, merged)?
                .iter()
                .map(|file| file.path.to_string())
                .collect(),
            _ => Vec::new(),
        };
        if !paths.is_empty() {
            report.warnings.push(Warning::other(format_args!(
                "some of {} is there already, so its merge differs from its replay in {}; `apply` it, or rebase it",
                side.name,
                text::some_of(&paths)
            )));
        }
        Ok(false)
    }

    /// A commit that changes other files as well is a piece of work of its own. Where the merge
    /// conflicts with it, that is as in git.
    fn may_stand_for(&self, tried: &Tried, fates: &[Fate]) -> Result<bool> {
        let store = &self.repo.store;
        if !matches!(tried.outcome, Outcome::Conflict) {
            return Ok(true);
        }
        let mut own = HashSet::default();
        let whole = [store.tree_of(tried.base)?, tried.theirs];
        for [before, after] in tried
            .picks
            .iter()
            .map(|pick| [pick.before, pick.commit.tree])
            .chain([whole])
        {
            own.extend(
                store
                    .changes(before, after)?
                    .into_iter()
                    .map(|file| file.path),
            );
        }
        for fate in fates {
            let commit = store.commit(fate.taken)?;
            if !store
                .changes(store.tree_of(commit.parent())?, commit.tree)?
                .iter()
                .all(|file| own.contains(&file.path))
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Git takes a commit that was once merged to be there for good, and a copy of one for another.
    fn check_branch(
        &mut self,
        topic: TopicId,
        tip: Oid,
        commits: &[Oid],
        tried: &Tried,
        report: &mut StepReport,
    ) -> Result<()> {
        let from = self.run.inputs.topic(topic)?.from();
        if let Some(last) = self
            .first_outside(tip, &commits.iter().copied().collect())?
            .filter(|last| Some(*last) != from)
        {
            self.check_commits_below(
                tried.head,
                topic,
                last,
                vec![self.timeline[0].1],
                tried.picks.first(),
                report,
            )?;
        }
        self.warn_of_outdated_copies(tried.head, topic, tip, &tried.picks, report)
    }

    /// Merges a commit that the history has already. Of a branch, what has been undone goes in anew.
    fn merge_again(&mut self, head: Tip, side: &Side<'_>, report: &mut StepReport) -> Flow<Tip> {
        let Some(topic) = side.branch_of.filter(|_| {
            self.landed
                .iter()
                .all(|landed| landed.tip != side.tip.commit)
        }) else {
            return Ok(head);
        };
        let tip = side.tip.commit;
        let from = self.run.inputs.topic(topic)?.from();
        let base = self.timeline[0].1;
        let commits = match from {
            Some(from) => self
                .boundary(topic, tip, Some(from))
                .and_then(|hidden| self.range(tip, &hidden)),
            None => self
                .own_line(topic, tip, vec![base])
                .and_then(|line| self.without_upstreams(tip, line)),
        };
        let commits = self.if_known(commits)?.unwrap_or_default();
        let picks = self.ancestors(topic, &commits)?;
        if picks.is_empty() {
            self.check_fast_forwarded(head, topic, side.tip.commit, report)?;
            return Ok(head);
        }
        if from.is_none()
            && let Some(last) = self.first_outside(tip, &commits.into_iter().collect())?
        {
            self.check_commits_below(head, topic, last, vec![base], None, report)?;
        }
        let needed = self.needed.len();
        let replayed = self.replay(head, topic, &picks, report);
        let changes = std::mem::take(&mut report.changes);
        report.note_fate(
            changes
                .iter()
                .filter(|change| change.status != StepStatus::Landed)
                .chain(&changes)
                .find_map(|change| change.fate()),
        );
        let tree = replayed?.tree;
        self.supersede(needed, head.tree, tree)?;
        if tree == head.tree {
            return Ok(head);
        }
        Ok(self.commit(&Draft::merge(side.kind, side.name), tree, &[head, side.tip])?)
    }
}

/// A base or recipe with more commits than this is not compared with upstream one by one.
const MOST_OF_A_JOIN: usize = 32;
