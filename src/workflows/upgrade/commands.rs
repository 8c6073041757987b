//! `upgrade`, and the commands that go on with an open one.

use super::answers::note_guess;
use super::moves::{MoveFinder, WantedMove};
use super::pass::Pass;
use super::sharing::{self, Shared, SharedUpgrade};
use super::{checks, early, history_notes};
use crate::build::steps::OnConflict;
use crate::build::{Fetch, Project};
use crate::error::{Error, Result, UpgradeError};
use crate::git::Repo;
use crate::merge::{AUTO, Offsets};
use crate::rewrite::Writes;
use crate::workflows::backport::{self, BackportOptions};
use crate::workflows::open::{
    self, Answer, Checking, Helpers, Leftovers, Misgivings, OpenRecord, OpenUpgrade, UpgradeStop,
    UpgradeSummary, UpgradeTask, Upgraded, UpgradedChange,
};
use crate::workflows::recording::Solution;
use crate::workflows::upkeep::Action;

use super::report::{State, UpgradeReport, report, report_stop};
use super::session::{Session, Stopped, Tried};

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
    pub checking: Checking,
    /// `--at`
    pub at: Option<&'a str>,
}

pub fn upgrade(project: &Project, options: &UpgradeOptions<'_>) -> Result<UpgradeReport> {
    if options.action == Action::Write {
        project.lock_repos(&project.all_targets())?;
        if (options.at.is_some() || options.checking == Checking::BeforeWriting)
            && options.wanted.is_empty()
            && let Some(open) = OpenUpgrade::of(project)
                .filter(|it| it.task.backport.is_none() || options.at.is_some())
        {
            return reopen(project, open, options, |_| Ok(()));
        }
        open::require_none(project)?;
    }
    let (session, task) = plan(project, options)?;
    match (options.action, options.checking, options.at) {
        (Action::Report, Checking::BeforeWriting, _) if !task.moves.is_empty() => {
            try_checks(&session, task, Ok)
        }
        (_, _, Some(name)) => open_at(&session, None, task, name, || Ok(())),
        _ => start(&session, task, options.action),
    }
}

fn plan<'p>(
    project: &'p Project,
    options: &UpgradeOptions<'_>,
) -> Result<(Session<'p>, UpgradeTask)> {
    let (scope, moves) = finder(project, options).moves(options.wanted)?;
    let task = UpgradeTask {
        moves,
        offsets: options.offsets,
        strict: options.strict,
        checking: options.checking,
        ..new_task(project, options.doubts, options.helpers.clone())
    };
    Ok((
        Session::new(project, scope, options.doubts, options.fetch),
        task,
    ))
}

fn finder<'a>(project: &'a Project, options: &UpgradeOptions<'a>) -> MoveFinder<'a> {
    MoveFinder {
        project,
        from: options.from,
        // A check needs the new base on disk.
        action: if options.checking == Checking::Never {
            options.action
        } else {
            Action::Write
        },
        fetch: options.fetch,
    }
}

/// `--bisect`, on the open upgrade if no base is named. It changes nothing.
pub fn bisect(project: &Project, options: &UpgradeOptions<'_>) -> Result<UpgradeReport> {
    project.lock_repos(&project.all_targets())?;
    let (session, task) = match OpenUpgrade::of(project)
        .filter(|it| options.wanted.is_empty() && it.task.backport.is_none())
    {
        Some(open) => (
            Session::new(
                project,
                open.record.scope(project)?,
                options.doubts,
                options.fetch,
            ),
            open.task,
        ),
        None => plan(project, options)?,
    };
    if task.moves.is_empty() {
        return start(&session, task, Action::Report);
    }
    let report = try_checks(&session, task.clone(), |failure| {
        checks::bisect(&session, &task, failure)
    })?;
    if report.summary.count(Upgraded::Conflict) > 0 {
        return Err(Error::new(UpgradeError::BisectInConflict));
    }
    Ok(report)
}

/// A dry run that has the checks run, unless there is a conflict.
fn try_checks(
    session: &Session<'_>,
    task: UpgradeTask,
    explain: impl FnOnce(Error) -> Result<Error>,
) -> Result<UpgradeReport> {
    let at_end = |mut pass: Pass<'_>| {
        pass.summary.mark(&pass.task.proposed);
        pass.look_back()?;
        Ok((checks::failure(&pass)?, pass.summary))
    };
    match session.try_out(task.clone(), |_| Ok(None), at_end)? {
        Tried::Stopped(_) => start(session, task, Action::Report),
        Tried::Through((Some(failure), _)) => Err(explain(failure)?),
        Tried::Through((None, mut summary)) => {
            summary.notes.push("no check fails".to_owned());
            Ok(report(State::Forecast, &task, summary))
        }
    }
}

/// `--share`
pub fn share(project: &Project, remote: &str, misgivings: Misgivings) -> Result<Shared> {
    project.lock_repos(&project.all_targets())?;
    let open = OpenUpgrade::of(project).ok_or_else(|| Error::new(UpgradeError::NoOpenUpgrade))?;
    sharing::share(project, &open.task, remote, misgivings)
}

/// `--join`
pub fn join(
    project: &Project,
    remote: &str,
    options: &UpgradeOptions<'_>,
) -> Result<UpgradeReport> {
    project.lock_repos(&project.all_targets())?;
    let shared = SharedUpgrade::fetch(project, remote)?;
    if let Some(open) = OpenUpgrade::of(project) {
        if !shared.is(&open.task) {
            return Err(Error::new(UpgradeError::OtherUpgradeOpen {
                remote: remote.to_owned(),
            }));
        }
        return reopen(project, open, options, |task| {
            task.begin_answer(&project.settings.invocation);
            shared.add_to(project, task)
        });
    }
    open::require_none(project)?;
    let finder = finder(project, options);
    let mut task = UpgradeTask {
        moves: shared
            .moves
            .iter()
            .map(|it| finder.like(it))
            .collect::<Result<_>>()?,
        offsets: shared.offsets,
        strict: shared.strict || options.strict,
        checking: shared.checking.max(options.checking),
        ..new_task(project, options.doubts, options.helpers.clone())
    };
    task.helpers.auto |= shared.auto;
    shared.add_to(project, &mut task)?;
    let session = Session::new(
        project,
        task.moves[0].scope(project),
        options.doubts,
        options.fetch,
    );
    match options.at {
        Some(name) => open_at(&session, None, task, name, || Ok(())),
        None => start(&session, task, Action::Write),
    }
}

/// Goes on without an answer to the open conflict. If that is opened again, it is as it was left.
fn reopen(
    project: &Project,
    OpenUpgrade { record, mut task }: OpenUpgrade,
    options: &UpgradeOptions<'_>,
    change: impl FnOnce(&mut UpgradeTask) -> Result<()>,
) -> Result<UpgradeReport> {
    let scope = record.scope(project)?;
    open::relink(project, scope)?;
    let session = Session::new(project, scope, task.doubts, options.fetch);
    let stop = task.stop.take().filter(|_| open::worktree(project).is_ok());
    let leftovers = match &stop {
        Some(stop) => open::answer(project, &record, &stop.opening, Answer::Skip)?.1,
        None => leave_doubts(&session, &record, &mut task)?,
    };
    let edited = session
        .worktree_tree(&record)?
        .filter(|_| !leftovers.is_empty());
    change(&mut task)?;
    if options.checking == Checking::BeforeWriting {
        task.checking = options.checking;
    }
    let keep = || leftovers.keep(project, scope, &record);
    let report = match options.at {
        Some(name) => open_at(&session, Some(record.clone()), task, name, keep)?,
        None => session.go_on(Some(record.clone()), task, |_, _| keep())?,
    };
    if let (Some(tree), Some(stop), State::Stopped { before, .. }) = (edited, stop, &report.state)
        && stop.opening.before == *before
    {
        open::worktree(project)?.show(tree)?;
    }
    Ok(report)
}

fn open_at(
    session: &Session<'_>,
    record: Option<OpenRecord>,
    mut task: UpgradeTask,
    name: &str,
    keep_leftovers: impl FnOnce() -> Result<()>,
) -> Result<UpgradeReport> {
    let Stopped {
        mut stop,
        summary,
        made,
        ..
    } = early::find(session, &task, name)?;
    stop.is_early = true;
    let worktree = session.show(record, &mut task, &stop, &made, keep_leftovers)?;
    Ok(report_stop(&task, summary, stop, worktree))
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
        answers: Vec::new(),
        is_portable: true,
        withdrawn: Vec::new(),
        retracted: Vec::new(),
        checking: Checking::Never,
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
    if task.stop.is_none() && task.asked.is_empty() && answer.doubts() == Misgivings::Accept {
        task.checking = Checking::Never;
    }
    if !task.asked.is_empty() || task.left_as.is_some() {
        session
            .notes
            .set(history_notes::read(project).unwrap_or_default());
        let leftovers = leave_doubts(&session, &record, &mut task)?;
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
    let read_config = || project.repo(scope).map(Repo::read_config);
    let go_on = || answer_conflict(&session, &record, task, &stop, answer);
    project.cores.beside(read_config, go_on).1
}

fn answer_conflict(
    session: &Session<'_>,
    record: &OpenRecord,
    mut task: UpgradeTask,
    stop: &UpgradeStop,
    answer: Answer,
) -> Result<UpgradeReport> {
    let Session { project, scope, .. } = *session;
    session
        .notes
        .set(history_notes::read(project).unwrap_or_default());
    let look = || open::answer(project, record, &stop.opening, answer);
    // For a skip, the worktree is looked through once, at the last moment.
    let (tree, leftovers) = match answer {
        Answer::Skip => (project.repo(scope)?.store.tree_of(stop.opening.head)?, None),
        Answer::Continue(_) => look().map(|(tree, leftovers)| (tree, Some(leftovers)))?,
    };
    let given = task.begin_answer(&project.settings.invocation);
    given.conflict = Some(stop.opening.before);
    given.resolved = (answer != Answer::Skip).then_some(tree);
    if answer != Answer::Skip && !stop.opening.guessed.is_empty() && !stop.is_early {
        note_guess(&mut task, stop, AUTO);
    }
    let mut note = None;
    let has_commits =
        answer != Answer::Skip && open::worktree(project)?.head()? != stop.opening.head;
    if has_commits {
        // An upgrade keeps the message of what it rewrites.
        let takes_note = task.backport.is_some() || !stop.is_rewritten;
        note = open::note(project, scope, &stop.opening)?.filter(|_| takes_note);
    }
    let solution = Solution {
        tree,
        proposed: None,
        note: note.as_deref(),
    };
    session.answers().note(&mut task, stop, solution)?;
    let keep = |next: Option<&UpgradeStop>, summary: &UpgradeSummary| {
        let mut leftovers = match leftovers {
            Some(leftovers) => leftovers,
            None if session.is_untouched() => Leftovers::default(),
            None => look()?.1,
        };
        if has_commits && note.is_none() {
            leftovers.add("the messages of the commits that you made");
        }
        // The topic may have changed meanwhile.
        let is_settled = |change: &UpgradedChange| {
            summary
                .changes
                .iter()
                .any(|it| it.is_same_change(change) && it.status != Upgraded::Conflict)
        };
        let is_unused = stop.is_rewritten
            && !stop.is_early
            && answer != Answer::Skip
            && !stop.change.iter().all(is_settled);
        if is_unused || next.is_some_and(|it| it.is_about_the_same_as(stop)) {
            leftovers.add("your answer, which is for the change as it was");
        }
        leftovers.keep(project, scope, record)
    };
    session.go_on(Some(record.clone()), task, keep)
}

/// Ends a stop for doubts.
fn leave_doubts(
    session: &Session<'_>,
    record: &OpenRecord,
    task: &mut UpgradeTask,
) -> Result<Leftovers> {
    task.asked.clear();
    let mut leftovers = Leftovers::default();
    if task.left_as.take() != session.worktree_tree(record)? {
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
        None => leave_doubts(&session, &record, &mut task)?,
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
