//! Takes an upgrade to its next stop or to its end, and keeps the record and the worktree in step.

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::sync::OnceLock;

use super::answers::Answers;
use super::bookmark::Bookmark;
use super::finish::finish;
use super::history_notes::HistoryNotes;
use super::pass::{Halt, Pass};
use super::{backporting, branches, checks, patches, ranges};
use crate::build::doubt::Doubt;
use crate::build::steps::{OnConflict, Proposed};
use crate::build::{Fetch, Project};
use crate::change::RangeNotes;
use crate::error::{ErrorContext, Result};
use crate::git::{AsLeft, Commit, Oid};
use crate::graph::ScopeId;
use crate::merge::AUTO;
use crate::rewrite::Rewrite;
use crate::rewrite::Writes;
use crate::support::text;
use crate::workflows::open::{
    self, Checking, Leftovers, Misgivings, OpenRecord, Phase, Task, UpgradeStop, UpgradeSummary,
    UpgradeTask, Upgraded,
};
use crate::workflows::recording::Solution;

use super::report::{State, UpgradeReport, report, report_stop};

pub struct Session<'a> {
    pub project: &'a Project,
    /// Of the worktree when the command began, or else of the first base.
    pub scope: ScopeId,
    doubts: Misgivings,
    /// The project as it is.
    untouched: Rewrite<'a>,
    /// The tree before a conflict that no helper is to try.
    pub reopened: Option<Oid>,
    /// What earlier commands have read of the history.
    pub notes: Cell<Vec<RangeNotes>>,
    /// Set from when the worktree is looked through until it is laid out anew.
    as_left: RefCell<OnceLock<Option<AsLeft>>>,
}

/// An upgrade at a conflict.
pub struct Stopped {
    pub stop: UpgradeStop,
    pub summary: UpgradeSummary,
    /// The commits that were made for branches.
    pub made: Vec<Oid>,
    bookmark: Option<Bookmark>,
}

enum Reached<'t> {
    Conflict(Box<Stopped>),
    End(Box<Pass<'t>>),
}

pub enum Tried<T> {
    Stopped(Box<Stopped>),
    Through(T),
}

#[derive(PartialEq, Eq)]
enum Settled {
    Yes,
    ForResolver,
    ForPerson,
}

impl<'a> Session<'a> {
    pub fn new(project: &'a Project, scope: ScopeId, doubts: Misgivings, fetch: Fetch) -> Self {
        Self {
            project,
            scope,
            doubts,
            untouched: Rewrite::new(project, scope, fetch),
            reopened: None,
            notes: Cell::default(),
            as_left: RefCell::default(),
        }
    }

    pub fn answers(&self) -> Answers<'a> {
        Answers {
            project: self.project,
            fetch: self.untouched.fetch,
        }
    }

    pub fn pass<'t>(
        &self,
        task: &'t UpgradeTask,
        on_conflict: OnConflict,
    ) -> Result<(Pass<'t>, Halt)>
    where
        'a: 't,
    {
        let mut pass = Pass::new(self.untouched.clone(), task, on_conflict);
        if let Some(plan) = &task.backport {
            let halt = backporting::carry(&mut pass, plan)?;
            return Ok((pass, halt));
        }
        for it in &task.moves {
            let mut stage = pass.start(it)?;
            let mut halt = branches::carry(&mut pass, &mut stage)?;
            if halt.is_none() {
                ranges::keep(&mut pass, &stage)?;
            }
            if halt.is_none() && on_conflict != OnConflict::Count {
                halt = patches::carry(&mut pass, &mut stage)?;
            }
            if halt.is_none() {
                halt = pass.build_all(&stage)?;
            }
            if halt.is_some() {
                return Ok((pass, halt));
            }
        }
        Ok((pass, None))
    }

    /// From `bookmark` if that gets to a conflict, and else from the start.
    fn advance<'t>(&self, task: &'t UpgradeTask, bookmark: Option<Bookmark>) -> Result<Reached<'t>>
    where
        'a: 't,
    {
        if let Some(mut bookmark) = bookmark
            && let Ok(Some(stop)) = bookmark.go_on(&self.untouched, task)
        {
            return Ok(Reached::Conflict(Box::new(Stopped {
                stop,
                summary: bookmark.summary.clone(),
                made: bookmark.made.clone(),
                bookmark: Some(bookmark),
            })));
        }
        let (pass, halt) = self.pass(task, OnConflict::Stop)?;
        let Some(stop) = halt else {
            return Ok(Reached::End(Box::new(pass)));
        };
        let Pass {
            summary,
            made,
            position,
            ..
        } = pass;
        let mark = |it| Bookmark::new(&self.untouched, task, &stop, it, &summary, &made).ok();
        Ok(Reached::Conflict(Box::new(Stopped {
            bookmark: position.filter(|_| stop.is_rewritten).and_then(mark),
            stop,
            summary,
            made,
        })))
    }

    /// Gets past a conflict without a person, if it can. `helped` has the trees of those that have been tried.
    fn settle(
        &self,
        task: &mut UpgradeTask,
        stopped: &mut Stopped,
        helped: &mut Vec<Oid>,
    ) -> Result<Settled> {
        let Stopped { stop, summary, .. } = stopped;
        summary.mark(&task.proposed);
        let mut changes = summary.changes.iter();
        stop.change = changes.find(|it| it.status == Upgraded::Conflict).cloned();
        // What comes again after a helper's answer is for a person.
        if helped.contains(&stop.opening.before) {
            return Ok(Settled::ForPerson);
        }
        helped.push(stop.opening.before);
        let answers = self.answers();
        if answers.reuse(task, stop)? {
            return Ok(Settled::Yes);
        }
        if stop.opening.clashes.is_empty() || !stop.rivals.is_empty() {
            return Ok(Settled::ForPerson);
        }
        if let Some((tree, note)) = &stop.adapted {
            let solution = Solution {
                tree: *tree,
                proposed: None,
                note: note.as_deref(),
            };
            answers.note(task, stop, solution)?;
        } else if stop.opening.proposed() == Proposed::All {
            answers.take_proposal(task, stop, stop.opening.shown, AUTO)?;
        } else {
            return Ok(Settled::ForResolver);
        }
        Ok(Settled::Yes)
    }

    /// Goes through `task` without a worktree or a record. `at_stop` gives the tree to go on with, if any.
    pub fn try_out<T>(
        &self,
        mut task: UpgradeTask,
        mut at_stop: impl FnMut(&UpgradeStop) -> Result<Option<Oid>>,
        at_end: impl FnOnce(Pass<'_>) -> Result<T>,
    ) -> Result<Tried<T>> {
        let mut helped = Vec::new();
        let mut bookmark = None;
        loop {
            let mut stopped = match self.advance(&task, bookmark.take())? {
                Reached::Conflict(stopped) => stopped,
                Reached::End(pass) => return Ok(Tried::Through(at_end(*pass)?)),
            };
            bookmark = stopped.bookmark.take();
            let is_again = helped
                .iter()
                .filter(|&&it| it == stopped.stop.opening.before)
                .count()
                > 1;
            if self.settle(&mut task, &mut stopped, &mut helped)? == Settled::Yes {
                continue;
            }
            let Some(tree) = at_stop(&stopped.stop)?.filter(|_| !is_again) else {
                return Ok(Tried::Stopped(stopped));
            };
            helped.push(stopped.stop.opening.before);
            let solution = Solution {
                tree,
                proposed: None,
                note: None,
            };
            self.answers().decide(&mut task, &stopped.stop, solution)?;
        }
    }

    /// After a run that was killed while it laid out the worktree, or while a resolver was at work.
    pub fn pick_up(&self, record: OpenRecord, task: UpgradeTask) -> Result<UpgradeReport> {
        if task.helpers.with.is_some() {
            // Someone may have gone on where the resolver left off.
            let mut leftovers = Leftovers::default();
            leftovers.add("what the worktree had after the resolver was interrupted");
            leftovers.keep(self.project, self.scope, &record)?;
        }
        self.go_on(Some(record), task, |_, _| Ok(()))
    }

    /// Until a pass is through, an error leaves the record and the worktree as they were. Only then
    /// is `keep_leftovers` called.
    pub fn go_on(
        &self,
        mut record: Option<OpenRecord>,
        mut task: UpgradeTask,
        keep_leftovers: impl FnOnce(Option<&UpgradeStop>, &UpgradeSummary) -> Result<()>,
    ) -> Result<UpgradeReport> {
        let mut keep_leftovers = Some(keep_leftovers);
        let mut keep = |next: Option<&UpgradeStop>, summary: &UpgradeSummary| {
            keep_leftovers
                .take()
                .map_or(Ok(()), |keep| keep(next, summary))
        };
        let mut helped = Vec::from_iter(self.reopened);
        let history = HistoryNotes::take_in(&self.untouched, &task.moves, self.notes.take());
        let mut bookmark = record.as_ref().and_then(|_| Bookmark::read(self.project));
        loop {
            let mut stopped = match self.advance(&task, bookmark.take())? {
                Reached::Conflict(stopped) => *stopped,
                Reached::End(mut pass) => {
                    pass.summary.mark(&task.proposed);
                    pass.look_back()?;
                    Bookmark::save(None, self.project)?;
                    if pass.summary.open_doubts().next().is_some() {
                        keep(None, &pass.summary)?;
                        let _ = history.save();
                        let summary = pass.summary;
                        return self.ask(record, task, summary);
                    }
                    if task.checking == Checking::BeforeWriting
                        && let Some(failure) = checks::failure(&pass)?
                    {
                        // The last answer is kept, and an upgrade that needed none is not left open.
                        if record.is_some() {
                            keep(None, &pass.summary)?;
                            let summary = pass.summary;
                            self.ask(record, task, summary)?;
                        }
                        return Err(failure.context(ErrorContext::CheckOfUpgrade));
                    }
                    let result = finish(*pass, self.doubts)?;
                    keep(None, &result.1)?;
                    return self.end(record, result, task);
                }
            };
            bookmark = stopped.bookmark.take();
            let settled = self.settle(&mut task, &mut stopped, &mut helped)?;
            if settled == Settled::Yes {
                continue;
            }
            let Stopped {
                mut stop,
                summary,
                made,
                ..
            } = stopped;
            if !stop.opening.guessed.is_empty() {
                let paths = text::some_of(&stop.opening.guessed);
                stop.message += &format!(
                    "\nin {paths}, a guess has settled conflict hunks, which have no markers"
                );
            }
            if settled == Settled::ForResolver && task.helpers.with.is_some() {
                // The record has no stop meanwhile, so what a resolver leaves if this run is
                // killed cannot pass for an answer.
                let (mut laid_out, _) = self.lay_out(record, &mut task, &stop, &made, || {
                    keep(Some(&stop), &summary)
                })?;
                self.as_left.take();
                laid_out.task = Task::Upgrade(Box::new(task.clone()));
                laid_out.reach(self.project, Phase::Taken)?;
                record = Some(laid_out);
                if self.answers().ask_resolver(&mut task, &mut stop)? {
                    continue;
                }
            }
            let before = || {
                keep(Some(&stop), &summary)?;
                Bookmark::save(bookmark.as_ref(), self.project)
            };
            let worktree = self.show(record, &mut task, &stop, &made, before)?;
            // Without it, the next stop only takes longer.
            let _ = history.save();
            return Ok(report_stop(&task, summary, stop, worktree));
        }
    }

    /// `None` if there is no worktree.
    pub fn worktree_tree(&self, record: &OpenRecord) -> Result<Option<Oid>> {
        let Ok(worktree) = open::worktree(self.project) else {
            return Ok(None);
        };
        let repo = self.project.repo(record.scope(self.project)?)?;
        Ok(Some(worktree.contents(repo)?.tree))
    }

    /// Stops for the open doubts, or for a check. The worktree of the last conflict stays, for `abort` to keep.
    fn ask(
        &self,
        record: Option<OpenRecord>,
        mut task: UpgradeTask,
        summary: UpgradeSummary,
    ) -> Result<UpgradeReport> {
        let Self { project, scope, .. } = *self;
        task.asked = summary.open_doubts().map(Doubt::as_proposed).collect();
        task.left_as = record
            .as_ref()
            .map(|it| self.worktree_tree(it))
            .transpose()?
            .flatten();
        self.hold(&task, &[], None)?;
        let asking = Task::Upgrade(Box::new(task.clone()));
        let mut record = record.unwrap_or_else(|| OpenRecord::new(project, scope, asking.clone()));
        record.task = asking;
        record.reach(project, Phase::Taken)?;
        Ok(report(State::Asking, &task, summary))
    }

    /// Whether the worktree is surely as the last stop has left it.
    pub fn is_untouched(&self) -> bool {
        look_through(self.project, &self.as_left.borrow()).is_some()
    }

    /// Puts `opening` into the worktree, in place of whatever that has. It takes no answer yet.
    /// `keep_leftovers` is called before the record or the worktree changes.
    fn lay_out(
        &self,
        record: Option<OpenRecord>,
        task: &mut UpgradeTask,
        stop: &UpgradeStop,
        made: &[Oid],
        keep_leftovers: impl FnOnce() -> Result<()>,
    ) -> Result<(OpenRecord, PathBuf)> {
        let (project, opening) = (self.project, &stop.opening);
        let scope = stop.scope(project);
        self.hold(task, made, Some(scope))?;
        let mut held = self.held(scope, task, made)?;
        held.extend(stop.rivals.iter().map(|it| it.commit));
        let answered = Task::Upgrade(Box::new(task.clone()));
        // A stop for doubts alone has opened none.
        let mut record = record.filter(|_| open::worktree(project).is_ok());
        let elsewhere = record.take_if(|it| it.scope(project).is_ok_and(|it| it != scope));
        if let Some(mut record) = record {
            let anchor =
                || open::anchor_objects(project, scope, opening.head, Some(opening), &held);
            let as_left = &*self.as_left.borrow();
            let (as_left, anchored) = project
                .cores
                .beside(|| look_through(project, as_left), anchor);
            anchored?;
            keep_leftovers()?;
            record.task = answered;
            record.reach(project, Phase::Taken)?;
            return Ok((record, open::show_next(project, scope, opening, as_left)?));
        }
        keep_leftovers()?;
        if let Some(mut elsewhere) = elsewhere {
            elsewhere.task = answered.clone();
            elsewhere.reach(project, Phase::Taken)?;
            project
                .repo(elsewhere.scope(project)?)?
                .remove_worktree(&open::worktree_path(project))?;
        }
        let record = open::announce(project, scope, answered, opening.head, Some(opening), &held)?;
        // To check out all files takes about as long as to count the conflicts.
        let (path, forecast) = project.cores.beside(
            || open::check_out(project, scope, opening.head, Some(opening)),
            || {
                self.pass(task, OnConflict::Count)
                    .map(|(pass, _)| pass.summary)
            },
        );
        task.forecast = forecast.map(UpgradeSummary::once_each).unwrap_or_default();
        // Without it, the next stops only take longer.
        let _ = self.untouched.caches().save(project);
        Ok((record, path?))
    }

    /// Opens `stop` for a person.
    pub fn show(
        &self,
        record: Option<OpenRecord>,
        task: &mut UpgradeTask,
        stop: &UpgradeStop,
        made: &[Oid],
        keep_leftovers: impl FnOnce() -> Result<()>,
    ) -> Result<String> {
        let (mut record, path) = self.lay_out(record, task, stop, made, keep_leftovers)?;
        record.task = Task::Upgrade(Box::new(UpgradeTask {
            stop: Some(stop.clone()),
            ..task.clone()
        }));
        record.reach(self.project, Phase::Open)?;
        Ok(path.display().to_string())
    }

    /// Anchors what is held in each repository but `except`.
    fn hold(&self, task: &UpgradeTask, made: &[Oid], except: Option<ScopeId>) -> Result<()> {
        for scope in task.scopes(self.project, self.scope) {
            if Some(scope) != except
                && let [first, rest @ ..] = &self.held(scope, task, made)?[..]
            {
                open::hold(self.project, scope, *first, None, rest)?;
            }
        }
        Ok(())
    }

    /// The commits of one repository that `git gc` must leave while the upgrade is open.
    fn held(&self, scope: ScopeId, task: &UpgradeTask, made: &[Oid]) -> Result<Vec<Oid>> {
        let store = &self.project.repo(scope)?.store;
        let mut held = task.commits();
        held.extend(made);
        held.extend(task.answers.iter().filter_map(|it| it.commit));
        held.retain(|&it| store.contains(it));
        let decided = task.decisions.iter().map(|it| it.tree);
        let trees = decided.chain(task.given.iter().filter_map(|it| it.resolved));
        for tree in trees.filter(|&it| store.contains(it)) {
            let commit = Commit::anonymous(tree, Vec::new(), "Part of an open worktree\n");
            held.push(store.write_commit(&commit)?);
        }
        Ok(held)
    }

    pub fn end(
        &self,
        record: Option<OpenRecord>,
        result: (Writes, UpgradeSummary),
        mut task: UpgradeTask,
    ) -> Result<UpgradeReport> {
        let Self { project, scope, .. } = *self;
        let (writes, summary) = result.clone();
        let Some(mut record) = record else {
            writes.carry_out(project, scope)?;
            return Ok(report(State::Done, &task, summary));
        };
        self.hold(&task, &writes.new_tips(), None)?;
        task.result = Some(result);
        record.task = Task::Upgrade(Box::new(task.clone()));
        record.reach(project, Phase::Taken)?;
        writes.carry_out(project, scope)?;
        let last = record.scope(project)?;
        open::remove_worktree(project, last)?;
        for other in task
            .scopes(project, scope)
            .into_iter()
            .filter(|&it| it != last)
        {
            open::drop_anchor(project, other)?;
        }
        open::close(project)?;
        Ok(report(State::Done, &task, summary))
    }
}

/// Looks only the first time.
fn look_through<'a>(project: &Project, found: &'a OnceLock<Option<AsLeft>>) -> Option<&'a AsLeft> {
    let look = || open::worktree(project).ok()?.as_left(&project.cores);
    found.get_or_init(look).as_ref()
}
