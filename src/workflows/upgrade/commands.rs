//! `upgrade`, and the commands that go on with an open one.

use super::answers::note_guess;
use super::history_notes;
use super::moves::{MoveFinder, WantedMove};
use crate::build::steps::OnConflict;
use crate::build::{Fetch, Project};
use crate::error::Result;
use crate::merge::{AUTO, Offsets};
use crate::rewrite::Writes;
use crate::workflows::backport::{self, BackportOptions};
use crate::workflows::open::{
    self, Answer, Helpers, Leftovers, Misgivings, OpenRecord, UpgradeStop, UpgradeSummary,
    UpgradeTask, Upgraded, UpgradedChange,
};
use crate::workflows::recording::Solution;
use crate::workflows::upkeep::Action;

use super::report::{State, UpgradeReport, report};
use super::session::Session;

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
    let task = UpgradeTask {
        moves,
        offsets: options.offsets,
        strict: options.strict,
        ..new_task(project, options.doubts, options.helpers.clone())
    };
    start(
        &Session::new(project, scope, options.doubts, options.fetch),
        task,
        options.action,
    )
}

pub fn backport(
    project: &Project,
    options: &BackportOptions<'_>,
    action: Action,
    helpers: Helpers,
) -> Result<UpgradeReport> {
    if action == Action::Write {
        project.lock_repos(&project.all_targets())?;
        open::require_none(project)?;
    }
    let (scope, plan) = backport::plan(project, options)?;
    let task = UpgradeTask {
        backport: Some(plan),
        ..new_task(project, options.misgivings, helpers)
    };
    start(
        &Session::new(
            project,
            scope,
            options.misgivings,
            options.fetch.min(Fetch::Missing),
        ),
        task,
        action,
    )
}

fn start(session: &Session<'_>, task: UpgradeTask, action: Action) -> Result<UpgradeReport> {
    if task.commits().is_empty() {
        let state = match action {
            Action::Report => State::Forecast,
            Action::Write => State::Done,
        };
        return Ok(report(state, &task, UpgradeSummary::default()));
    }
    if action == Action::Write {
        return session.go_on(None, task, |_, _| Ok(()));
    }
    let on_conflict = match task.helpers.auto {
        true => OnConflict::ProposeOrTakeTheirs,
        false => OnConflict::TakeTheirs,
    };
    let (mut forecast, _) = session.pass(&task, on_conflict)?;
    forecast.look_back()?;
    Ok(report(State::Forecast, &task, forecast.summary))
}

fn new_task(project: &Project, doubts: Misgivings, helpers: Helpers) -> UpgradeTask {
    UpgradeTask {
        moves: Vec::new(),
        backport: None,
        offsets: Offsets::Correct,
        strict: false,
        doubts,
        helpers,
        proposed: Vec::new(),
        decisions: Vec::new(),
        resolutions: Writes::default(),
        answered: 0,
        started: Some(project.settings.invocation.time),
        given: Vec::new(),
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
    let scope = record.scope(project)?;
    let session = Session::new(project, scope, doubts, fetch);
    if let Some(result) = task.result.take() {
        return session.end(Some(record), result, task);
    }
    if !task.asked.is_empty() {
        let leftovers = leave_doubts(&session, &mut task)?;
        let keep = |_: Option<&UpgradeStop>, _: &UpgradeSummary| {
            leftovers.keep(project, session.scope, &record)
        };
        return session.go_on(Some(record.clone()), task, keep);
    }
    let Some(stop) = task.stop.take() else {
        return session.pick_up(record, task);
    };
    if open::worktree(project).is_err() {
        // Someone has deleted it. The answers so far are in the record.
        project
            .repo(scope)?
            .remove_worktree(&open::worktree_path(project))?;
        return session.go_on(Some(record), task, |_, _| Ok(()));
    }
    let (notes, answered) = project.cores.beside(
        || history_notes::read(project),
        || open::answer(project, &record, &stop.opening, answer),
    );
    session.notes.set(notes.unwrap_or_default());
    let (tree, mut leftovers) = answered?;
    let given = task.begin_answer(&project.settings.invocation);
    given.conflict = Some(stop.opening.before);
    given.resolved = (answer != Answer::Skip).then_some(tree);
    if answer != Answer::Skip && !stop.opening.guessed.is_empty() {
        note_guess(&mut task, &stop, AUTO);
    }
    let mut note = None;
    if answer != Answer::Skip && open::worktree(project)?.head()? != stop.opening.head {
        // An upgrade keeps the message of what it rewrites.
        let takes_note = task.backport.is_some() || !stop.is_rewritten;
        note = open::note(project, scope, &stop.opening)?.filter(|_| takes_note);
        if note.is_none() {
            leftovers.add("the messages of the commits that you made");
        }
    }
    let solution = Solution {
        tree,
        proposed: None,
        note: note.as_deref(),
    };
    session.answers().note(&mut task, &stop, solution)?;
    let keep = |next: Option<&UpgradeStop>, summary: &UpgradeSummary| {
        // The topic may have changed meanwhile.
        let is_settled = |change: &UpgradedChange| {
            summary
                .changes
                .iter()
                .any(|it| it.is_same_change(change) && it.status != Upgraded::Conflict)
        };
        let is_unused =
            stop.is_rewritten && answer != Answer::Skip && !stop.change.iter().all(is_settled);
        if is_unused || next.is_some_and(|it| it.is_about_the_same_as(&stop)) {
            leftovers.add("your answer, which is for the change as it was");
        }
        leftovers.keep(project, session.scope, &record)
    };
    session.go_on(Some(record.clone()), task, keep)
}

/// Ends a stop for doubts.
fn leave_doubts(session: &Session<'_>, task: &mut UpgradeTask) -> Result<Leftovers> {
    task.asked.clear();
    let mut leftovers = Leftovers::default();
    if task.left_as.take() != session.worktree_tree()? {
        leftovers.add("what you changed in the worktree after the last conflict");
    }
    Ok(leftovers)
}

/// `undo`: asks again what the last answer was for. A conflict comes back as it had been resolved.
pub fn take_back(project: &Project, record: OpenRecord, mut task: UpgradeTask) -> Result<State> {
    let scope = record.scope(project)?;
    open::relink(project, scope)?;
    // All that the earlier stop needs has been fetched for it.
    let mut session = Session::new(project, scope, task.doubts, Fetch::Never);
    let leftovers = match task.stop.take() {
        Some(stop) => open::answer(project, &record, &stop.opening, Answer::Skip)?.1,
        None => leave_doubts(&session, &mut task)?,
    };
    let answer = task.take_back_answer();
    session.reopened = answer.as_ref().and_then(|it| it.conflict);
    let keep =
        |_: Option<&UpgradeStop>, _: &UpgradeSummary| leftovers.keep(project, scope, &record);
    let state = session.go_on(Some(record.clone()), task, keep)?.state;
    if let Some(tree) = answer.and_then(|it| it.resolved)
        && let State::Stopped { before, .. } = state
        && session.reopened == Some(before)
    {
        open::worktree(project)?.show(tree)?;
    }
    Ok(state)
}
