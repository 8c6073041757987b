//! Starts an upgrade, takes the answer to its conflict, and stops at the next.

use std::path::PathBuf;

use super::answers::{Answers, note_guess};
use super::bookmark::Bookmark;
use super::finish::finish;
use super::history_notes::HistoryNotes;
use super::moves::{MoveFinder, WantedMove};
use super::pass::{Halt, Pass};
use super::{branches, last, patches, ranges};
use crate::build::doubt::Doubt;
use crate::build::steps::{OnConflict, Opening, Proposed};
use crate::build::{Fetch, Project};
use crate::error::{Cause, Result};
use crate::git::{Commit, Oid};
use crate::graph::ScopeId;
use crate::merge::{AUTO, Offsets};
use crate::rewrite::Rewrite;
use crate::rewrite::Writes;
use crate::support::HashMap;
use crate::support::text;
use crate::workflows::open::{
    self, Answer, BaseMove, Helpers, Leftovers, Misgivings, OpenRecord, Phase, Task, UpgradeStop,
    UpgradeSummary, UpgradeTask, Upgraded, UpgradedChange,
};
use crate::workflows::recording::Solution;
use crate::workflows::upkeep::Action;

pub struct UpgradeOptions<'a> {
    pub wanted: &'a [WantedMove],
    pub from: Option<&'a str>,
    /// `Report` is `--dry-run`.
    pub action: Action,
    pub offsets: Offsets,
    pub strict: bool,
    pub doubts: Misgivings,
    pub helpers: Helpers,
    pub fetch: Fetch,
}

pub struct UpgradeReport {
    pub state: State,
    pub moves: Vec<BaseMove>,
    pub summary: UpgradeSummary,
}

pub enum State {
    Done,
    Forecast,
    /// No conflict is left, and the summary has open doubts.
    Asking,
    Stopped {
        worktree: String,
        message: String,
        causes: Vec<Cause>,
        /// Which conflict this is, and how many there are as far as is known.
        number: usize,
        total: usize,
    },
}

pub fn upgrade(project: &Project, options: &UpgradeOptions<'_>) -> Result<UpgradeReport> {
    if options.action == Action::Write {
        project.lock_repos(&project.all_targets())?;
        open::require_none(project)?;
    }
    let finder = MoveFinder {
        project,
        from: options.from,
        action: options.action,
        fetch: options.fetch,
    };
    let (scope, moves) = finder.moves(options.wanted)?;
    let task = new_task(moves, options);
    let session = Session::new(project, scope, options.doubts, options.fetch);
    if task.moves.is_empty() {
        let state = match options.action {
            Action::Report => State::Forecast,
            Action::Write => State::Done,
        };
        return Ok(report(state, &task, UpgradeSummary::default()));
    }
    if options.action == Action::Write {
        return session.go_on(None, task, |_| Ok(()));
    }
    let on_conflict = match options.helpers.auto {
        true => OnConflict::ProposeOrTakeTheirs,
        false => OnConflict::TakeTheirs,
    };
    let (mut forecast, _) = session.pass(&task, on_conflict)?;
    forecast.look_back()?;
    Ok(report(State::Forecast, &task, forecast.summary))
}

fn new_task(moves: Vec<BaseMove>, options: &UpgradeOptions<'_>) -> UpgradeTask {
    UpgradeTask {
        moves,
        offsets: options.offsets,
        strict: options.strict,
        doubts: options.doubts,
        helpers: options.helpers.clone(),
        proposed: Vec::new(),
        decisions: Vec::new(),
        resolutions: Writes::default(),
        answered: 0,
        forecast: Vec::new(),
        stop: None,
        asked: Vec::new(),
        left_as: None,
        result: None,
    }
}

/// `continue` and `skip`.
pub fn take(
    project: &Project,
    record: OpenRecord,
    mut task: UpgradeTask,
    answer: Answer,
    fetch: Fetch,
) -> Result<UpgradeReport> {
    let doubts = match task.doubts {
        Misgivings::Accept => Misgivings::Accept,
        Misgivings::Refuse => answer.doubts(),
    };
    let session = Session::new(project, record.scope(project)?, doubts, fetch);
    if let Some(result) = task.result.take() {
        return session.end(Some(record), result, task);
    }
    if !std::mem::take(&mut task.asked).is_empty() {
        let mut leftovers = Leftovers::default();
        if task.left_as.take() != session.worktree_tree()? {
            leftovers.add("what you changed in the worktree after the last conflict");
        }
        let keep = |_: Option<&UpgradeStop>| leftovers.keep(project, session.scope, &record);
        return session.go_on(Some(record.clone()), task, keep);
    }
    let Some(stop) = task.stop.take() else {
        return session.pick_up(record, task);
    };
    let (tree, mut leftovers) = open::answer(project, &record, &stop.opening, answer)?;
    if answer != Answer::Skip && !stop.opening.guessed.is_empty() {
        note_guess(&mut task, &stop, AUTO);
    }
    let proposed = None;
    session
        .answers()
        .note(&mut task, &stop, Solution { tree, proposed })?;
    let keep = |next: Option<&UpgradeStop>| {
        if next.is_some_and(|it| it.is_about_the_same_as(&stop)) {
            leftovers.add("your answer, which is for the change as it was");
        }
        leftovers.keep(project, session.scope, &record)
    };
    session.go_on(Some(record.clone()), task, keep)
}

fn report(state: State, task: &UpgradeTask, summary: UpgradeSummary) -> UpgradeReport {
    UpgradeReport {
        state,
        moves: task.moves.clone(),
        summary,
    }
}

struct Session<'a> {
    project: &'a Project,
    scope: ScopeId,
    doubts: Misgivings,
    /// The project as it is.
    untouched: Rewrite<'a>,
}

/// An upgrade at a conflict.
struct Stopped {
    stop: UpgradeStop,
    summary: UpgradeSummary,
    /// The commits that were made for branches.
    made: Vec<Oid>,
    bookmark: Option<Bookmark>,
}

enum Reached<'t> {
    Conflict(Box<Stopped>),
    End(Box<Pass<'t>>),
}

impl<'a> Session<'a> {
    fn new(project: &'a Project, scope: ScopeId, doubts: Misgivings, fetch: Fetch) -> Self {
        Self {
            project,
            scope,
            doubts,
            untouched: Rewrite::new(project, scope, fetch),
        }
    }

    fn answers(&self) -> Answers<'a> {
        Answers {
            project: self.project,
            scope: self.scope,
            fetch: self.untouched.fetch,
        }
    }

    fn pass<'t>(&self, task: &'t UpgradeTask, on_conflict: OnConflict) -> Result<(Pass<'t>, Halt)>
    where
        'a: 't,
    {
        let mut pass = Pass::new(self.untouched.clone(), task, on_conflict);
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

    /// After a run that was killed while it laid out the worktree, or while a resolver was at work.
    fn pick_up(&self, record: OpenRecord, task: UpgradeTask) -> Result<UpgradeReport> {
        if task.helpers.with.is_some() {
            // Someone may have gone on where the resolver left off.
            let mut leftovers = Leftovers::default();
            leftovers.add("what the worktree had after the resolver was interrupted");
            leftovers.keep(self.project, self.scope, &record)?;
        }
        self.go_on(Some(record), task, |_| Ok(()))
    }

    /// Until a pass is through, an error leaves the record and the worktree as they were. Only then
    /// is `keep_leftovers` called.
    fn go_on(
        &self,
        mut record: Option<OpenRecord>,
        mut task: UpgradeTask,
        keep_leftovers: impl FnOnce(Option<&UpgradeStop>) -> Result<()>,
    ) -> Result<UpgradeReport> {
        let mut keep_leftovers = Some(keep_leftovers);
        let mut keep =
            |next: Option<&UpgradeStop>| keep_leftovers.take().map_or(Ok(()), |keep| keep(next));
        // What comes again after a helper's answer is for a person.
        let mut helped = Vec::new();
        let history = HistoryNotes::load(&self.untouched, &task.moves);
        let mut bookmark = record.as_ref().and_then(|_| Bookmark::read(self.project));
        loop {
            let stopped = match self.advance(&task, bookmark.take())? {
                Reached::Conflict(stopped) => *stopped,
                Reached::End(mut pass) => {
                    pass.summary.mark(&task.proposed);
                    pass.look_back()?;
                    Bookmark::save(None, self.project)?;
                    if pass.summary.open_doubts().next().is_some() {
                        keep(None)?;
                        let summary = pass.summary;
                        return self.ask(record, task, summary);
                    }
                    let result = finish(*pass, self.doubts)?;
                    keep(None)?;
                    return self.end(record, result, task);
                }
            };
            let Stopped {
                mut stop,
                mut summary,
                made,
                ..
            } = stopped;
            bookmark = stopped.bookmark;
            summary.mark(&task.proposed);
            let mut changes = summary.changes.iter();
            stop.change = changes.find(|it| it.status == Upgraded::Conflict).cloned();
            let is_new = !helped.contains(&stop.opening.before) && !stop.opening.clashes.is_empty();
            helped.push(stop.opening.before);
            if stop.opening.proposed() == Proposed::All && is_new {
                self.answers()
                    .take_proposal(&mut task, &stop, stop.opening.shown, AUTO)?;
                continue;
            }
            keep(Some(&stop))?;
            // A stop for doubts alone has opened none.
            record = record.filter(|_| open::worktree(self.project).is_ok());
            if !stop.opening.guessed.is_empty() {
                let paths = text::some_of(&stop.opening.guessed);
                stop.message += &format!(
                    "\nin {paths}, a guess has settled conflict hunks, which have no markers"
                );
            }
            if is_new && task.helpers.with.is_some() {
                // The record has no stop meanwhile, so what a resolver leaves if this run is
                // killed cannot pass for an answer.
                let (mut laid_out, _) = self.lay_out(record, &mut task, &stop.opening, &made)?;
                laid_out.task = Task::Upgrade(Box::new(task.clone()));
                laid_out.reach(self.project, Phase::Taken)?;
                record = Some(laid_out);
                if self.answers().ask_resolver(&mut task, &mut stop)? {
                    continue;
                }
            }
            Bookmark::save(bookmark.as_ref(), self.project)?;
            let worktree = self.show(record, &mut task, &stop, &made)?;
            // Without it, the next stop only takes longer.
            let _ = history.save();
            return Ok(report_stop(&task, summary, stop, worktree));
        }
    }

    /// `None` if there is no worktree.
    fn worktree_tree(&self) -> Result<Option<Oid>> {
        let Ok(worktree) = open::worktree(self.project) else {
            return Ok(None);
        };
        Ok(Some(
            worktree.contents(self.project.repo(self.scope)?)?.tree,
        ))
    }

    /// Stops for the open doubts. The worktree of the last conflict stays, for `abort` to keep.
    fn ask(
        &self,
        record: Option<OpenRecord>,
        mut task: UpgradeTask,
        summary: UpgradeSummary,
    ) -> Result<UpgradeReport> {
        let Self { project, scope, .. } = *self;
        task.asked = summary.open_doubts().map(Doubt::as_proposed).collect();
        task.left_as = self.worktree_tree()?;
        open::hold(
            project,
            scope,
            task.moves[0].new.commit,
            None,
            &self.held(&task, &[])?,
        )?;
        let asking = Task::Upgrade(Box::new(task.clone()));
        let mut record = record.unwrap_or_else(|| OpenRecord::new(project, scope, asking.clone()));
        record.task = asking;
        record.reach(project, Phase::Taken)?;
        Ok(report(State::Asking, &task, summary))
    }

    /// Puts `opening` into the worktree, in place of whatever that has. It takes no answer yet.
    fn lay_out(
        &self,
        record: Option<OpenRecord>,
        task: &mut UpgradeTask,
        opening: &Opening,
        made: &[Oid],
    ) -> Result<(OpenRecord, PathBuf)> {
        let Self { project, scope, .. } = *self;
        let held = self.held(task, made)?;
        let answered = Task::Upgrade(Box::new(task.clone()));
        let Some(mut record) = record else {
            let record =
                open::announce(project, scope, answered, opening.head, Some(opening), &held)?;
            // To check out all files takes about as long as to count the conflicts.
            let (path, forecast) = project.cores.beside(
                || open::check_out(project, scope, opening.head, Some(opening)),
                || {
                    self.pass(task, OnConflict::Count)
                        .map(|(pass, _)| pass.summary)
                },
            );
            task.forecast = forecast.map(UpgradeSummary::once_each).unwrap_or_default();
            return Ok((record, path?));
        };
        open::hold(project, scope, opening.head, Some(opening), &held)?;
        record.task = answered;
        record.reach(project, Phase::Taken)?;
        Ok((record, open::show_next(project, scope, opening)?))
    }

    /// Opens `stop` for a person.
    fn show(
        &self,
        record: Option<OpenRecord>,
        task: &mut UpgradeTask,
        stop: &UpgradeStop,
        made: &[Oid],
    ) -> Result<String> {
        let (mut record, path) = self.lay_out(record, task, &stop.opening, made)?;
        record.task = Task::Upgrade(Box::new(UpgradeTask {
            stop: Some(stop.clone()),
            ..task.clone()
        }));
        record.reach(self.project, Phase::Open)?;
        Ok(path.display().to_string())
    }

    /// The commits that `git gc` must leave while the upgrade is open.
    fn held(&self, task: &UpgradeTask, made: &[Oid]) -> Result<Vec<Oid>> {
        let store = &self.project.repo(self.scope)?.store;
        let mut held = made.to_vec();
        held.extend(
            task.moves
                .iter()
                .flat_map(|it| [it.old.commit, it.new.commit]),
        );
        for decision in &task.decisions {
            let commit = Commit::anonymous(decision.tree, Vec::new(), "Part of an open worktree\n");
            held.push(store.write_commit(&commit)?);
        }
        Ok(held)
    }

    fn carry_out(&self, writes: &Writes, task: &UpgradeTask) -> Result<()> {
        writes.carry_out(self.project, self.scope)?;
        // Without the note, the next upgrade may have to ask for `--from`.
        let _ = last::note(self.project, self.scope, &task.moves);
        Ok(())
    }

    fn end(
        &self,
        record: Option<OpenRecord>,
        result: (Writes, UpgradeSummary),
        mut task: UpgradeTask,
    ) -> Result<UpgradeReport> {
        let Self { project, scope, .. } = *self;
        let (writes, summary) = result.clone();
        let Some(mut record) = record else {
            self.carry_out(&writes, &task)?;
            return Ok(report(State::Done, &task, summary));
        };
        let tips: Vec<_> = writes.branches().map(|it| it.new).collect();
        open::hold(project, scope, task.moves[0].new.commit, None, &tips)?;
        task.result = Some(result);
        record.task = Task::Upgrade(Box::new(task.clone()));
        record.reach(project, Phase::Taken)?;
        self.carry_out(&writes, &task)?;
        open::remove_worktree(project, scope)?;
        open::close(project)?;
        Ok(report(State::Done, &task, summary))
    }
}

fn report_stop(
    task: &UpgradeTask,
    mut summary: UpgradeSummary,
    stop: UpgradeStop,
    worktree: String,
) -> UpgradeReport {
    let later = still_to_come(&task.forecast, &summary.changes);
    let number = task.answered + 1;
    let conflicts = later.iter().filter(|it| it.status == Upgraded::Conflict);
    let state = State::Stopped {
        message: stop.message,
        causes: stop.opening.causes,
        worktree,
        number,
        total: number + conflicts.count(),
    };
    summary.changes.extend(later);
    report(state, task, summary)
}

/// The changes of the forecast that a pass has not got to.
fn still_to_come<'a>(
    forecast: &'a [UpgradedChange],
    so_far: &'a [UpgradedChange],
) -> Vec<UpgradedChange> {
    let mut done: HashMap<_, usize> = HashMap::default();
    for change in so_far {
        *done.entry(change.identity()).or_default() += 1;
    }
    let mut is_done = |it: &'a UpgradedChange| match done.get_mut(&it.identity()) {
        Some(times @ 1..) => {
            *times -= 1;
            true
        }
        _ => false,
    };
    let mut later: Vec<_> = forecast.iter().filter(|it| !is_done(it)).cloned().collect();
    for change in &mut later {
        if change.status != Upgraded::Conflict {
            change.status = Upgraded::Pending;
        }
    }
    later
}
