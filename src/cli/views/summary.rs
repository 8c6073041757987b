//! What `build`, `plan` and `push` say: a few lines, and one if there was nothing to do.

use anstyle::Style;
use serde::Serialize;

use super::{doubts, padded, tally, widest};
use crate::build::publish::push::{PushStatus, Pushed, Sent};
use crate::build::report::{ChangeReport, RecipeReport, Status, StepReport, StepStatus};
use crate::build::{Outcome, Outcomes};
use crate::cli::exit::Exit;
use crate::cli::output::{BAD, GOOD, NOTABLE, Output, QUIET, STRONG, StyledLine};
use crate::error::Cause;
use crate::error::Error;
use crate::support::text::{count, some_of};

/// With more conflicts, each gets only a line.
pub const MOST_EXPLAINED: usize = 10;

/// The JSON of `build` and `plan`, with whatever else a command has to say.
#[derive(Serialize)]
pub struct JsonReport<'a, T> {
    recipes: Vec<&'a RecipeReport>,
    #[serde(flatten)]
    more: T,
}

pub fn report<T>(outcomes: &Outcomes, more: T) -> JsonReport<'_, T> {
    JsonReport {
        recipes: outcomes.values().map(|outcome| &outcome.report).collect(),
        more,
    }
}

/// The worst of the recipes' exit codes.
pub fn exit(outcomes: &Outcomes) -> Exit {
    outcomes.values().map(exit_of).max().unwrap_or(Exit::Done)
}

fn exit_of(outcome: &Outcome) -> Exit {
    match &outcome.error {
        Some(error) => Exit::of(error),
        None if outcome.report.status.is_ok() => Exit::Done,
        None => Exit::Failed,
    }
}

pub fn style_of(status: StepStatus) -> Style {
    match status {
        StepStatus::Applied | StepStatus::Passed => GOOD,
        StepStatus::Resolved | StepStatus::Pending => NOTABLE,
        StepStatus::Landed | StepStatus::Skipped => QUIET,
        StepStatus::Conflict | StepStatus::Failed => BAD,
    }
}

/// Lines that start with a status and a name, and go on beneath the first.
pub struct StatusTable {
    width: usize,
    pub lines: Vec<StyledLine>,
}

impl StatusTable {
    pub fn for_names<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> Self {
        Self {
            width: widest(names).min(40),
            lines: Vec::new(),
        }
    }

    pub fn row(
        &mut self,
        style: Style,
        status: &str,
        name: &str,
        details: impl IntoIterator<Item = String>,
    ) {
        let details: Vec<_> = details.into_iter().collect();
        let mut lines = details.iter().flat_map(|text| text.lines());
        let first = StyledLine::styled(style, format_args!("{status:>8}"))
            .and(STRONG, format_args!("  {}", padded(name, self.width)))
            .then(format_args!("  {}", lines.next().unwrap_or_default()));
        let indent = 8 + 2 + self.width + 2;
        self.lines.push(first.hanging(indent));
        for line in lines {
            self.lines
                .push(StyledLine::from(format!("{:indent$}{line}", "")).hanging(indent + 2));
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tense {
    /// What a build would do, with the reasons.
    Planned,
    Done,
}

pub fn print(out: &Output, outcomes: &Outcomes, tense: Tense) {
    print_warnings(out, outcomes);
    print_errors(out, outcomes);

    let is_routine = |it: &Outcome| {
        it.report.status == Status::Fresh && it.report.open_doubts().next().is_none()
    };
    if outcomes.values().all(is_routine) && outcomes.len() != 1 && out.verbose == 0 {
        let recipes = count(outcomes.len(), "recipe");
        let line =
            StyledLine::styled(QUIET, "   fresh").then(format_args!("  {recipes}, nothing to do"));
        return out.say([line]);
    }

    let shown: Vec<_> = outcomes
        .values()
        .filter(|outcome| !out.quiet || !outcome.report.status.is_ok())
        .filter(|outcome| outcome.report.status != Status::Doubt || out.verbose > 0)
        .collect();
    let open: Vec<_> = outcomes
        .values()
        .flat_map(|it| it.report.open_doubts())
        .collect();
    let mut table = StatusTable::for_names(shown.iter().map(|outcome| &outcome.report.name));
    let conflicts: usize = shown
        .iter()
        .map(|it| conflict_lines(&it.report).len())
        .sum();
    let stuck = shown
        .iter()
        .filter(|it| it.report.status == Status::Conflict)
        .count();
    let is_brief = conflicts > MOST_EXPLAINED && out.verbose == 0;
    for outcome in shown {
        let report = &outcome.report;
        let mut details = match report.status {
            Status::Conflict if is_brief => conflict_lines(report),
            _ => result_lines(outcome),
        };
        let has_reasons = report.status.is_ok() && !report.reasons.is_empty();
        if has_reasons && out.verbose > 0 {
            details.push(format!("because {}", report.reasons.join(", ")));
        } else if has_reasons && tense == Tense::Planned {
            details.push(format!("because {}", some_of(&report.reasons)));
        }
        if out.verbose > 0 {
            for step in &report.steps {
                details.extend(step_lines(step, out.verbose));
            }
            let stuck = report.steps.iter().filter(|it| it.is_stuck());
            let problems = stuck.map(|it| &it.problem).chain([&report.problem]);
            details.extend(problems.flatten().map(code_line));
        }
        let style = recipe_style(report.status);
        table.row(style, report.status.name(), &report.name, details);
    }
    out.show(table.lines);
    if conflicts > MOST_EXPLAINED {
        let more = if is_brief {
            "`-v` explains each, and "
        } else {
            ""
        };
        let total = format!(
            "{} in {}",
            count(conflicts, "conflict"),
            count(stuck, "recipe")
        );
        out.show([format!("{total}; {more}`recipe resolve` opens the first")]);
    }
    out.show(doubts::lines(open));
}

/// One for each conflict.
fn conflict_lines(report: &RecipeReport) -> Vec<String> {
    let mut lines = Vec::new();
    for step in report
        .steps
        .iter()
        .filter(|it| it.is_stuck() && it.status == StepStatus::Conflict)
    {
        let changes = step
            .changes
            .iter()
            .filter(|it| it.status == StepStatus::Conflict);
        let mut named: Vec<_> = changes
            .map(|it| format!("{} ({}) in {}", step.title(), it.name(), some_of(&it.paths)))
            .collect();
        if named.is_empty() {
            named.push(format!("{} in {}", step.title(), some_of(&step.paths)));
        }
        lines.append(&mut named);
    }
    lines
}

fn print_warnings(out: &Output, outcomes: &Outcomes) {
    for outcome in outcomes.values() {
        let report = &outcome.report;
        out.warn_of(&report.name, &report.all_warnings());
    }
}

pub fn print_errors(out: &Output, outcomes: &Outcomes) {
    let errors = outcomes
        .values()
        .filter(|outcome| outcome.report.status == Status::Failed)
        .filter_map(|outcome| outcome.error.clone());
    if let Err(error) = Error::all(errors.collect()) {
        out.error(&error);
    }
}

fn recipe_style(status: Status) -> Style {
    match status {
        Status::Built => GOOD,
        Status::Stale => NOTABLE,
        Status::Fresh => QUIET,
        Status::Doubt | Status::Conflict | Status::Failed | Status::Refused | Status::Blocked => {
            BAD
        }
    }
}

/// The commit and what went into it, or why there is none.
fn result_lines(outcome: &Outcome) -> Vec<String> {
    let report = &outcome.report;
    let commit = match report.commit {
        Some(commit) => commit.short(),
        None => "pending".to_owned(),
    };
    match report.status {
        Status::Fresh => vec![commit],
        Status::Built | Status::Stale | Status::Doubt => {
            let mut lines = vec![format!("{commit}  {}", tally::of(report))];
            for step in &report.steps {
                lines.extend(
                    step.rules
                        .iter()
                        .map(|it| format!("{}: {it}", step.title())),
                );
            }
            lines
        }
        // The whole error is on standard error.
        Status::Failed if outcome.error.is_some() => {
            let message: String = report.problem.iter().map(Error::to_string).collect();
            message.lines().take(1).map(str::to_owned).collect()
        }
        _ => messages_and_help(report),
    }
}

pub fn messages_and_help(report: &RecipeReport) -> Vec<String> {
    let mut texts = Vec::new();
    for step in report.steps.iter().filter(|step| step.is_stuck()) {
        texts.extend(step.problem.iter().map(Error::to_string));
        texts.extend(later_conflicts(step));
        texts.extend(step.problem.as_ref().and_then(|it| it.words().help));
    }
    texts.extend(report.problem.iter().flat_map(message_and_help));
    texts
}

fn code_line(error: &Error) -> String {
    format!("code: {}", error.diagnostic.code())
}

fn message_and_help(error: &Error) -> impl Iterator<Item = String> {
    std::iter::once(error.to_string()).chain(error.words().help)
}

/// Those of a step after its first.
fn later_conflicts(step: &StepReport) -> Vec<String> {
    let conflicts = step
        .changes
        .iter()
        .filter(|it| it.status == StepStatus::Conflict);
    let mut lines = Vec::new();
    for change in conflicts.skip(1) {
        lines.push(format!(
            "then {} has a conflict in {}",
            change.name(),
            some_of(&change.paths)
        ));
    }
    let followers = step.changes.iter().filter(|it| it.follows.is_some());
    let names: Vec<_> = followers.map(ChangeReport::name).collect();
    if !names.is_empty() {
        lines.push(format!(
            "only waiting for an earlier conflict: {}",
            some_of(&names)
        ));
    }
    lines
}

/// A step, and beneath it its resolutions and the changes that stand out; with `-vv`, all of them.
fn step_lines(step: &StepReport, verbose: u8) -> Vec<String> {
    let status = step.status.name();
    let title = step.title().lines().next().unwrap_or_default();
    let cached = if step.cached { " (cached)" } else { "" };
    let mut lines = vec![format!("{status:8}  {} {title}{cached}", step.kind)];
    for name in &step.resolutions {
        let mark = if step.proposed.contains(name) {
            " (proposed)"
        } else {
            ""
        };
        lines.push(format!("{:10}by {name}{mark}", ""));
    }
    if step.clean_after_missing != Some(true) {
        lines.extend(
            unhelpful_causes(step.causes.as_deref().unwrap_or_default())
                .map(|it| format!("{:10}{it}", "")),
        );
    }
    for change in &step.changes {
        let stands_out = change.status != step.status || change.fuzz > 0 || change.three_way;
        if stands_out || verbose > 1 {
            lines.push(format!("{:10}{}", "", change_line(change)));
        }
    }
    lines
}

/// The commits that a change builds on. Its message lists them only if they would end its conflict.
pub fn unhelpful_causes(causes: &[Cause]) -> impl Iterator<Item = String> {
    let missing = causes.iter().filter(|it| it.missing);
    missing.map(|it| format!("builds on {} \"{}\"", it.commit.short(), it.subject))
}

fn change_line(change: &ChangeReport) -> String {
    let name = change.name();
    let line = format!("{:8}  {name}", change.status.name());
    let notes = change_notes(change);
    if notes.is_empty() {
        line
    } else {
        format!("{line} ({})", notes.join(", "))
    }
}

fn change_notes(change: &ChangeReport) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(earlier) = &change.follows {
        notes.push(format!("after {earlier}"));
    }
    if change.offset != 0 {
        notes.push(format!("offset {}", change.offset));
    }
    if change.fuzz > 0 {
        notes.push(format!("fuzz {}", change.fuzz));
    }
    if change.three_way {
        notes.push("three-way".to_owned());
    }
    if let Some(commit) = change.upstream_commit {
        notes.push(format!("as {}", commit.short()));
    }
    if let Some(upstream) = change.upstream {
        notes.push(upstream.name().to_owned());
    }
    if change.cached {
        notes.push("cached".to_owned());
    }
    notes
}

pub fn print_pushes(out: &Output, pushes: &[Pushed]) {
    let shown: Vec<_> = pushes
        .iter()
        .filter(|push| !out.quiet || !push.is_ok())
        .collect();
    let mut table = StatusTable::for_names(shown.iter().map(|push| &push.name));
    for push in shown {
        let (style, status) = match push.status {
            PushStatus::Pushed => (GOOD, "pushed"),
            PushStatus::Stale => (NOTABLE, "to push"),
            PushStatus::Fresh => (QUIET, "fresh"),
            PushStatus::Refused => (BAD, "refused"),
            PushStatus::Failed => (BAD, "failed"),
            PushStatus::Blocked => (BAD, "blocked"),
        };
        table.row(style, status, &push.name, push_lines(out, push));
    }
    out.show(table.lines);
}

/// A first push sends all of upstream's history, which only `-v` lists in full.
fn sent_lines(out: &Output, sends: &[Sent]) -> Vec<String> {
    let (of_base, own): (Vec<_>, Vec<_>) = sends.iter().partition(|it| it.base);
    let line = |it: &Sent| format!("sends: {} {}", it.commit.short(), it.subject);
    let mut lines: Vec<_> = own.into_iter().map(line).collect();
    if out.verbose > 0 {
        lines.extend(of_base.into_iter().map(line));
    } else if !of_base.is_empty() {
        let subjects: Vec<_> = of_base.iter().map(|it| &it.subject).collect();
        lines.push(format!("sends of the base: {}", some_of(&subjects)));
    }
    lines
}

fn push_lines(out: &Output, push: &Pushed) -> Vec<String> {
    let commit = match push.commit {
        Some(commit) => commit.short(),
        None => "-".repeat(7),
    };
    let branch = push.branch.trim_start_matches("refs/heads/");
    let mut lines = vec![format!("{commit}  {} {branch}", push.remote)];
    if let Some(url) = &push.url {
        lines[0] += &format!(" at {url}");
    }
    let difference = &push.difference;
    for (verb, subjects) in [
        ("adds", &difference.adds),
        ("replaces", &difference.replaces),
        ("removes", &difference.removes),
    ] {
        if !subjects.is_empty() {
            lines.push(format!("{verb}: {}", some_of(subjects)));
        }
    }
    lines.extend(sent_lines(out, &push.sends));
    lines.extend(push.problem.iter().flat_map(message_and_help));
    lines.extend(
        push.problem
            .iter()
            .filter(|_| out.verbose > 0)
            .map(code_line),
    );
    lines
}
