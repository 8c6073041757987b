//! Which commits a branch has.

use super::{Builder, Flow, Tip};
use crate::build::inputs::fork_bases;
use crate::build::ranges;
use crate::build::report::StepReport;
use crate::error::{Error, Result};
use crate::git::Oid;
use crate::graph::TopicId;
use crate::recipefile::Name;
use crate::support::HashSet;
use crate::support::key::Key;

pub(super) fn ask_for_from(name: &Name, why: &str) -> Error {
    let help =
        format!("say where it starts, as in `topic \"{name}\" {{ branch \"…\" from=\"…\"; }}`");
    Error::usage(format_args!(
        "cannot tell which commits belong to `{name}`: {why}"
    ))
    .at(&name.span)
    .help(help)
}

impl Builder<'_> {
    /// The commits behind which nothing is a branch's own.
    pub fn boundary(&mut self, topic: TopicId, tip: Oid, from: Option<Oid>) -> Result<Vec<Oid>> {
        if let Some(from) = from {
            return Ok(vec![self.before_it_took(topic, tip, from)?]);
        }
        let inputs = &self.run.inputs;
        let mut hidden = self.fork_points(tip, self.fork_bases()?)?;
        hidden.extend(self.tips_of_needs(topic)?);
        // Where a topic lists several branches, each may stand on the one before.
        hidden.extend(
            inputs
                .topic(topic)?
                .tips()
                .take_while(|&other| other != tip),
        );
        Ok(hidden)
    }

    fn fork_bases(&self) -> Result<Vec<Oid>> {
        fork_bases(self.run.project, self.target.scope)
            .map(|base| self.run.inputs.base(base))
            .collect()
    }

    fn fork_points(&mut self, tip: Oid, mut bases: Vec<Oid>) -> Result<Vec<Oid>> {
        let repo = self.repo;
        bases.sort();
        bases.dedup();
        self.memo(
            Key::build("forks").with(tip).with_all(&bases).finish(),
            || repo.fork_points(tip, &bases),
        )
    }

    pub(super) fn tips_of_needs(&self, topic: TopicId) -> Result<Vec<Oid>> {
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
        self.before_merge_of(tip, from)
    }

    /// `line` as it was before it merged `tip`, or as it is if no commit of it did.
    fn before_merge_of(&self, tip: Oid, line: Oid) -> Result<Oid> {
        match self.repo.line_since(tip, line)?.first() {
            Some(&merge) => Ok(self.repo.parents(merge)?[0]),
            None => Ok(line),
        }
    }

    fn is_among_needs(&self, topic: TopicId, tip: Oid) -> bool {
        let needs = self.graph().all_needs(topic, self.target.root);
        let inputs = needs
            .into_iter()
            .filter_map(|need| self.run.inputs.topic(need).ok());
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
        self.ranges
            .push(ranges::describe(self.repo, name, rule, tip, &commits)?);
        if commits.is_empty() && !self.is_among_needs(topic, tip) {
            if !self.range(tip, &[head.commit])?.is_empty() {
                let holder = if from.is_some() {
                    "its `from`"
                } else {
                    "a base, or in a topic that it needs"
                };
                return Err(ask_for_from(
                    name,
                    &format!("its tip is on the first-parent line of {holder}"),
                )
                .into());
            }
            self.check_fast_forwarded(head, topic, tip, report)?;
            return Ok(head);
        }
        let new = self
            .not_in(head, tip, &hidden)?
            .unwrap_or_else(|| commits.iter().copied().collect());
        let may_stand_on_upstream = from.is_none() && new.len() < commits.len();
        let commits = if may_stand_on_upstream {
            self.without_upstreams(tip, commits)?
        } else {
            commits
        };
        let mut picks = self.picks(&commits, &self.run.inputs.topic(topic)?.exclude)?;
        for pick in &mut picks {
            pick.is_ancestor = !new.contains(&pick.id);
        }
        self.warn_of_own_changes(
            commits.iter().copied().filter(|id| new.contains(id)),
            report,
        )?;
        let line_ends = if let Some(from) = from {
            vec![from]
        } else {
            self.fork_bases()?
        };
        if let Some(last) = self
            .first_outside(tip, &commits.into_iter().collect())?
            .filter(|last| Some(*last) != from)
        {
            self.check_commits_below(head, topic, last, line_ends, picks.first(), report)?;
        }
        let reported = report.changes.len();
        let result = self.replay(head, topic, &picks, report)?;
        self.warn_of_outdated_copies(head, topic, tip, &picks, report)?;
        self.warn_of_amended_base(&picks, reported, report)?;
        Ok(result)
    }

    /// A branch may start from one that the base has merged, such as a maintenance branch. Of the
    /// `commits` that the base had before it got `tip`, only those count as the branch's own that lead
    /// up to the rest in a line, and are by the same authors.
    pub(super) fn without_upstreams(
        &mut self,
        tip: Oid,
        mut commits: Vec<Oid>,
    ) -> Result<Vec<Oid>> {
        let store = &self.repo.store;
        let base = self.timeline[0].1;
        let before = self.before_merge_of(tip, base);
        let before = self.if_known(before)?.unwrap_or(base);
        let later = self.range(tip, &[before]);
        let Some(later) = self.if_known(later)?.filter(|later| !later.is_empty()) else {
            return Ok(commits);
        };
        let all: HashSet<_> = commits.iter().copied().collect();
        let mut own: HashSet<_> = later.into_iter().filter(|id| all.contains(id)).collect();
        let mut authors = HashSet::default();
        for &id in &own {
            authors.insert(store.commit(id)?.author.identity());
        }
        let mut next = self.first_outside(tip, &own)?;
        while let Some(id) = next.filter(|id| all.contains(id)) {
            let commit = store.commit(id)?;
            if commit.parents.len() > 1 || !authors.contains(&commit.author.identity()) {
                break;
            }
            own.insert(id);
            next = commit.parent();
        }
        commits.retain(|id| own.contains(id));
        Ok(commits)
    }

    /// The first commit on the first-parent line of `tip` that is not among `commits`.
    pub(super) fn first_outside(&self, tip: Oid, commits: &HashSet<Oid>) -> Result<Option<Oid>> {
        let mut next = Some(tip);
        while let Some(commit) = next.filter(|commit| commits.contains(commit)) {
            next = self.repo.parents(commit)?.first().copied();
        }
        Ok(next)
    }

    /// The commits that lead up to `tip`, in a line, since it left the first-parent lines of `bases`.
    /// A merge ends them, unless it only brought the branch up to date.
    pub(super) fn own_line(
        &mut self,
        topic: TopicId,
        tip: Oid,
        bases: Vec<Oid>,
    ) -> Result<Vec<Oid>> {
        let forks = self.fork_points(tip, bases)?;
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
}
